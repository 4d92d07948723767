package config

import (
	"fmt"
	"strings"
	"unicode"

	"github.com/miekg/dns"

	"github.com/dnscapd/dnscapd/dnsmsg"
)

// maxZones bounds the series that metrics.zones makes.
const maxZones = 1000

var zones = checked(setOf(word(parseZone, quote)), checkZones)

func parseZone(zone string) (string, error) {
	if strings.HasPrefix(zone, "*.") {
		return "", fmt.Errorf("%q needs no wildcard: a zone counts all names below it", zone)
	}
	if strings.ContainsFunc(zone, func(r rune) bool { return r > unicode.MaxASCII }) {
		return "", fmt.Errorf("%q is not ASCII: write it as queries have it, with xn--", zone)
	}
	return strings.ToLower(zone), nil
}

func checkZones(list []string) error {
	if len(list) > maxZones {
		return fmt.Errorf("%d zones are more than the %d that may be listed", len(list), maxZones)
	}
	seen := make(map[string]string)
	for _, zone := range list {
		var name [255]byte
		size, err := dns.PackDomainName(dns.Fqdn(zone), name[:], 0, nil, false)
		if err != nil || dnsmsg.NameSize(name[:]) != size {
			return fmt.Errorf("%q is not a domain name", zone)
		}
		key := string(dnsmsg.AppendLower(nil, name[:size]))
		if first, twice := seen[key]; twice {
			return fmt.Errorf("%q and %q are the same zone", first, zone)
		}
		seen[key] = zone
	}
	return nil
}
