package geo

import (
	"bytes"
	"net/netip"
	"strings"
	"testing"

	"github.com/dnscapd/dnscapd/cdns"
	"github.com/dnscapd/dnscapd/internal/testkit/mmdb"
	"github.com/dnscapd/dnscapd/internal/testkit/stored"
)

func open(t *testing.T, contents ...[]byte) (*Databases, error) {
	var paths []string
	for _, content := range contents {
		paths = append(paths, stored.Write(t, t.TempDir(), "test.mmdb", content))
	}
	return Open(paths...)
}

var countries = mmdb.Bytes(6, map[string]mmdb.Map{
	"192.0.2.0/25":    mmdb.Country("NL"),
	"192.0.2.128/25":  {"registered_country": mmdb.Map{"iso_code": "AU"}},
	"198.51.100.0/24": mmdb.Country(`",`),
	"2001:db8::/32":   {"country": mmdb.Map{"iso_code": "JP"}, "traits": mmdb.AS(4200000000, "Six")},
})

func TestLookup(t *testing.T) {
	d, err := open(t, countries, mmdb.Bytes(4, map[string]mmdb.Map{
		"192.0.2.0/26": mmdb.AS(64496, "Four"), "192.0.2.64/26": mmdb.Country("DE"), "203.0.113.0/24": mmdb.Country("BR"),
	}))
	if err != nil {
		t.Fatal(err)
	}
	for range 2 { // the second time from the cache
		for address, want := range map[string]Place{
			"192.0.2.1": {"NL", 64496, "Four"}, "::ffff:192.0.2.1": {"NL", 64496, "Four"}, "192.0.2.65": {Country: "NL"},
			"192.0.2.129": {Country: "AU"}, "203.0.113.1": {Country: "BR"}, "2001:db8::1": {"JP", 4200000000, "Six"},
			"198.51.100.1": {}, "10.0.0.1": {}, "fe80::1": {},
		} {
			if got := d.Lookup(netip.MustParseAddr(address)); got != want {
				t.Errorf("%s is at %+v, want %+v", address, got, want)
			}
		}
	}
	if got := d.Lookup(netip.Addr{}); got != (Place{}) || d.Err() != nil {
		t.Errorf("no address is at %+v; error %v", got, d.Err())
	}

	client, block := netip.MustParseAddr("192.0.2.1"), &cdns.Block{Parameters: new(cdns.Parameters)}
	if n := testing.AllocsPerRun(10, func() { d.Client(block, client) }); n > 0 || d.Client(block, client).ASN != 64496 {
		t.Errorf("got %+v with %v allocations", d.Client(block, client), n)
	}
	if block.Parameters.Storage.Anonymized = true; d.Client(block, client) != (Place{}) {
		t.Error("a pseudonym has a place")
	}
}

func TestNoDatabase(t *testing.T) {
	d, err := Open()
	if err != nil || d.Err() != nil || d.Lookup(netip.IPv6Loopback()) != (Place{}) {
		t.Errorf("got %v, %v", d, err)
	}
}

func TestOpenRefuses(t *testing.T) {
	for name, content := range map[string][]byte{
		"empty": nil, "text": []byte("network,country\n"), "cut": countries[len(countries)/2:],
		"of another kind": mmdb.Bytes(4, map[string]mmdb.Map{"192.0.2.0/24": {"domain": "example.org"}}),
	} {
		if _, err := open(t, countries, content); err == nil || !strings.Contains(err.Error(), "test.mmdb") {
			t.Errorf("%s: got %v", name, err)
		}
	}
}

func TestDamageIsReported(t *testing.T) {
	// The text now claims to be a pointer, to beyond the file.
	d, err := open(t, bytes.Replace(countries, []byte("\x42JP"), []byte("\x2fJP"), 1))
	if err != nil {
		t.Fatal(err)
	}
	if got := d.Lookup(netip.MustParseAddr("2001:db8::1")); got != (Place{}) || d.Err() == nil {
		t.Errorf("got %+v and the error %v", got, d.Err())
	}
}

func TestIPinfoLayouts(t *testing.T) {
	for want, record := range map[Place]mmdb.Map{
		{"US", 174, "Lite"}: {"country": "United States", "country_code": "US", "asn": "AS174", "as_name": "Lite"},
		{"NL", 1, "Both"}:   {"country": "NL", "country_name": "Netherlands", "asn": "AS1", "as_name": "Both"},
		{"", 64496, "Only"}: {"asn": "AS64496", "name": "Only"},
		{Country: "DE"}:     {"country": "DE", "asn": "", "name": uint32(1)},
		{Country: "FR"}:     {"country": "FR", "asn": "AS4294967296", "as_name": "Too large"},
	} {
		d, err := open(t, mmdb.Bytes(6, map[string]mmdb.Map{"192.0.2.0/24": record}))
		if got := d.Lookup(netip.MustParseAddr("192.0.2.1")); err != nil || got != want {
			t.Errorf("%v gives %+v and the error %v", record, got, err)
		}
	}
}
