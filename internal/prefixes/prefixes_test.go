package prefixes

import (
	"net/netip"
	"testing"
)

func TestLongest(t *testing.T) {
	var list []netip.Prefix
	for _, p := range []string{"192.0.2.0/24", "192.0.2.53/32", "::/0", "2001:db8::/32", "192.0.2.0/24"} {
		list = append(list, netip.MustParsePrefix(p))
	}
	table := New(list)
	for address, want := range map[string]int{"192.0.2.1": 0, "192.0.2.53": 1, "::1": 2, "2001:db8::1": 3, "198.51.100.1": -1} {
		if got, ok := table.Longest(netip.MustParseAddr(address)); ok != (want >= 0) || ok && got != want {
			t.Errorf("%s: got %d, %t; want %d", address, got, ok, want)
		}
	}
}
