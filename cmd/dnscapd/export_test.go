package main

import (
	"bytes"
	"os/exec"
	"testing"

	"github.com/miekg/dns"

	"github.com/dnscapd/dnscapd/cdnswriter"
	"github.com/dnscapd/dnscapd/internal/testkit/mmdb"
	"github.com/dnscapd/dnscapd/internal/testkit/stored"
)

func TestGeoIPFlag(t *testing.T) {
	directory := t.TempDir()
	database := func(name string, record mmdb.Map) string {
		return "--geoip=" + stored.Write(t, directory, name, mmdb.Bytes(6, map[string]mmdb.Map{"192.0.2.0/24": record}))
	}
	common := []string{
		stored.Write(t, directory, "a.cdns", stored.Bytes(t, cdnswriter.DefaultOptions(), stored.Pair(0, "example.", dns.TypeA, 0))),
		database("country,city.mmdb", mmdb.Country("NL")), database("asn.mmdb", mmdb.AS(64496, "Example, Inc.")),
	}
	for want, args := range map[string][]string{
		",NL,64496\n": {"export", "-o", "-", "--format", "csv"},
		`"client_country":"NL","client_asn":64496`: {"dump", "--json"},
		"AS64496 Example, Inc.":                    {"report", "-o", "-"},
	} {
		out, err := exec.CommandContext(t.Context(), "dnscapd", append(args, common...)...).CombinedOutput()
		if err != nil || !bytes.Contains(out, []byte(want)) {
			t.Errorf("%s: %v; want %q in\n%s", args[0], err, want, out)
		}
	}
}
