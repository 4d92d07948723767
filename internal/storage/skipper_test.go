package storage

import (
	"net/netip"
	"slices"
	"testing"

	"github.com/miekg/dns"
	"pgregory.net/rapid"

	"github.com/dnscapd/dnscapd/config"
	"github.com/dnscapd/dnscapd/dnsmsg"
	"github.com/dnscapd/dnscapd/internal/testkit/property"
)

func TestClientsAreFoundAsByALinearSearch(t *testing.T) {
	address := rapid.Custom(func(t *rapid.T) netip.Addr {
		last := rapid.Byte().Draw(t, "last")
		if rapid.Bool().Draw(t, "IPv6") {
			return netip.AddrFrom16([16]byte{0: 0x20, 15: last})
		}
		return netip.AddrFrom4([4]byte{192, 0, 2, last})
	})
	property.Check(t, func(t *rapid.T) {
		var c config.CDNS
		for _, a := range rapid.SliceOf(address).Draw(t, "listed") {
			c.SkipClients = append(c.SkipClients, netip.PrefixFrom(a, a.BitLen()-rapid.IntRange(0, 7).Draw(t, "host bits")).Masked())
		}
		client := address.Draw(t, "client")
		want := slices.ContainsFunc(c.SkipClients, func(p netip.Prefix) bool { return p.Contains(client) })
		if s := NewSkipper(&c); s.SkipsClient(client) != want || s.SkipsClient(netip.AddrFrom16(client.As16())) != want {
			t.Fatalf("%v in %v: want %t", client, c.SkipClients, want)
		}
	})
}

func TestTransfersAreRememberedWithinABound(t *testing.T) {
	s := NewSkipper(&config.CDNS{SkipNames: []string{"org."}})
	const transfers = 3*maxTransfers + 1
	for id := range uint16(transfers) {
		s.Exchange(&Exchange{Transaction: Transaction{ID: id}, Name: []byte("\x03org\x00"), Type: dnsmsg.Type(dns.TypeAXFR)})
	}
	for id, want := range map[uint16]Verdict{0: Store, transfers - maxTransfers: SkipName, transfers - 1: SkipName, transfers: Store} {
		if got := s.Exchange(&Exchange{Transaction: Transaction{ID: id}}); got != want {
			t.Errorf("a later message of transfer %d: got %d, want %d", id, got, want)
		}
	}
}

func TestTwoListsOfOnlyNames(t *testing.T) {
	if got := commonSubtrees([]string{"org.", "a.net.", "com."}, []string{"a.org.", "net."}); !slices.Equal(got, []string{"a.net.", "a.org."}) {
		t.Errorf("got %q", got)
	}
	if got := commonSubtrees([]string{"org."}, []string{"net."}); !slices.Equal(got, []string{"net."}) {
		t.Errorf("with nothing in common, got %q", got)
	}
}

// Whatever a payload holds, the two lists of names are each other's opposite.
func FuzzMalformed(f *testing.F) {
	f.Add([]byte("\x00\x00\x00\x00\x00\x01\x00\x00\x00\x00\x00\x00\x01a\x03ORG\x00"))
	f.Add([]byte("\x00\x00\x00\x00\x00\x01\x00\x00\x00\x00\x00\x00\x3f"))
	names := []string{"org."}
	skip, only := NewSkipper(&config.CDNS{SkipNames: names}), NewSkipper(&config.CDNS{OnlyNames: names})
	f.Fuzz(func(t *testing.T, payload []byte) {
		if verdict := skip.Malformed(netip.Addr{}, payload); verdict == only.Malformed(netip.Addr{}, payload) {
			t.Errorf("both lists give %d", verdict)
		}
	})
}
