package privacy

import (
	"net/netip"
	"testing"
)

func TestAnsweringServersAreRememberedWithinBounds(t *testing.T) {
	s := Servers{Ports: []uint16{53}}
	answer := func(server netip.Addr) { s.Observe(Exchange{server, 4000, 53, true, true}) }
	isKnown := func(server netip.Addr) bool { return s.Observe(Exchange{server, 4000, 53, false, true}) }
	once, busy, other := netip.MustParseAddr("192.0.2.1"), netip.MustParseAddr("192.0.2.2"), netip.MustParseAddr("2001:db8::")
	answer(once)
	answer(busy)
	for range 3 * maxAnswering {
		other = other.Next()
		if answer(other); !isKnown(busy) {
			t.Fatal("a busy server was forgotten")
		}
	}
	if isKnown(once) || len(s.recent)+len(s.earlier) > 2*maxAnswering {
		t.Errorf("%d servers are remembered, the oldest too", len(s.recent)+len(s.earlier))
	}
}
