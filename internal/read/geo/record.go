package geo

import (
	"cmp"
	"strings"
)

// A record holds the fields of interest, as MaxMind's databases lay them out.
type record struct {
	Country           country `maxminddb:"country"`
	RegisteredCountry country `maxminddb:"registered_country"`
	ASN               uint32  `maxminddb:"autonomous_system_number"`
	Organization      string  `maxminddb:"autonomous_system_organization"`
	Traits            struct {
		ASN          uint32 `maxminddb:"autonomous_system_number"`
		Organization string `maxminddb:"autonomous_system_organization"`
	} `maxminddb:"traits"`
}

type country struct {
	Code string `maxminddb:"iso_code"`
}

func (r *record) place() Place {
	place := Place{
		// An anycast network, such as a public resolver's, may have only the second.
		Country: cmp.Or(r.Country.valid(), r.RegisteredCountry.valid()),
		ASN:     cmp.Or(r.ASN, r.Traits.ASN),
	}
	if place.ASN != 0 {
		place.Organization = cmp.Or(r.Organization, r.Traits.Organization)
	}
	return place
}

// valid returns the code only if it is one, so that it never needs escaping.
func (c country) valid() string {
	if len(c.Code) != 2 || strings.ContainsFunc(c.Code, func(r rune) bool { return r < 'A' || r > 'Z' }) {
		return ""
	}
	return c.Code
}
