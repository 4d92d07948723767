package geo

import (
	"cmp"
	"strconv"
	"strings"
)

// A record holds the fields of interest, as MaxMind and IPinfo lay them out.
// Those whose type differs between databases can hold any value.
type record struct {
	// Country is a map at MaxMind. At IPinfo it is a code, or else a name.
	Country           any `maxminddb:"country"`
	RegisteredCountry struct {
		Code string `maxminddb:"iso_code"`
	} `maxminddb:"registered_country"`
	ASN          uint32 `maxminddb:"autonomous_system_number"`
	Organization string `maxminddb:"autonomous_system_organization"`
	Traits       struct {
		ASN          uint32 `maxminddb:"autonomous_system_number"`
		Organization string `maxminddb:"autonomous_system_organization"`
	} `maxminddb:"traits"`

	// These are IPinfo's.
	CountryCode any `maxminddb:"country_code"`
	ASNText     any `maxminddb:"asn"`
	ASName      any `maxminddb:"as_name"`
	Name        any `maxminddb:"name"`
}

func (r *record) place() Place {
	place := Place{
		// An anycast network, such as a public resolver's, may have only the last.
		Country: cmp.Or(countryCode(r.CountryCode), countryCode(r.Country), countryCode(r.RegisteredCountry.Code)),
		ASN:     cmp.Or(r.ASN, r.Traits.ASN, parseASN(text(r.ASNText))),
	}
	if place.ASN != 0 {
		place.Organization = cmp.Or(r.Organization, r.Traits.Organization, text(r.ASName), text(r.Name))
	}
	return place
}

// text returns "" for a value of another type.
func text(value any) string {
	s, _ := value.(string)
	return s
}

// countryCode returns a code only if it is one, so that it never needs escaping.
func countryCode(value any) string {
	if fields, ok := value.(map[string]any); ok {
		value = fields["iso_code"]
	}
	code := text(value)
	if len(code) != 2 || strings.ContainsFunc(code, func(r rune) bool { return r < 'A' || r > 'Z' }) {
		return ""
	}
	return code
}

// parseASN reads the form AS174, and returns zero for what is no AS number.
func parseASN(s string) uint32 {
	n, err := strconv.ParseUint(strings.TrimPrefix(s, "AS"), 10, 32)
	if err != nil {
		return 0
	}
	return uint32(n)
}
