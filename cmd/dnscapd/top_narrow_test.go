//go:build linux

package main

import (
	"net/netip"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/miekg/dns"

	"github.com/dnscapd/dnscapd/internal/read/selection"
	"github.com/dnscapd/dnscapd/internal/read/top"
	"github.com/dnscapd/dnscapd/internal/testkit/packets"
)

// resolverFile has both sides of a resolver, with names whose rows are hard to select.
func resolverFile(t *testing.T) string {
	var capture packets.Capture
	resolver, upstream := netip.MustParseAddrPort("192.0.2.53:53"), netip.MustParseAddrPort("203.0.113.1:53")
	names := append([]string{".", "com.", "example.com.", "WWW.example.com.", "www.example.com.", "a.www.example.com.", "co.uk.", "a.co.uk."}, hostileNames...)
	for i, name := range names {
		client := netip.AddrPortFrom(netip.AddrFrom4([4]byte{198, 51, 100, byte(i % 2 * 200)}), 4000)
		query := packets.Query(uint16(i), name, []uint16{dns.TypeA, dns.TypeMX}[i%2])
		response := packets.Response(query)
		response[3] |= []byte{dns.RcodeSuccess, dns.RcodeServerFailure, dns.RcodeNameError}[i%3]
		capture.Add(packets.UDP(client, resolver, query), packets.UDP(resolver, client, response))
		if i < 4 {
			capture.Add(packets.UDP(netip.AddrPortFrom(resolver.Addr(), 5000), upstream, query))
		}
	}
	dir := t.TempDir()
	file := filepath.Join(dir, "it's $HOME.cdns")
	output(t, "dnscapd", append(set("capture.role=resolver", "capture.own_addresses=[192.0.2.53]"),
		"convert", writeFile(t, filepath.Join(dir, "in.pcap"), string(capture.Pcap())), "-o", file)...)
	return file
}

// Each row, the view that it narrows to, and that view's command in a shell count the same.
func TestTopsCommandSelectsTheSame(t *testing.T) {
	t.Parallel()
	file := resolverFile(t)
	source, err := top.OpenFiles(t.Context(), []string{file}, time.Time{})
	if err != nil {
		t.Fatal(err)
	}
	sidesOf := func(view top.View, err error) []*top.Side {
		if err != nil {
			t.Fatal(err)
		}
		snapshot, err := view.Once(t.Context())
		if err != nil {
			t.Fatal(err)
		}
		return snapshot.Sides
	}
	expect := func(sides []*top.Side, i int, want uint64) {
		t.Helper()
		dumped := output(t, "env", "GORACE=atexit_sleep_ms=0", "sh", "-c", sides[i].Command)
		if lines := strings.Count(dumped, "#53 "); sides[i].Queries != want || uint64(lines) != want {
			t.Errorf("the row has %d, its view %d, and %s has %d", want, sides[i].Queries, sides[i].Command, lines)
		}
	}
	all := top.View{Source: source, Window: time.Minute, Dump: []string{"dnscapd", "dump", file}}
	// The zone and the network of these items are wider than the selection.
	some := all
	some.Selection.Names = []selection.Name{{Zone: []byte("\x03www\x07example\x03com\x00")}}
	some.Selection.Clients = []netip.Prefix{netip.MustParsePrefix("198.51.100.128/25")}
	for _, view := range []top.View{all, some} {
		for i, side := range sidesOf(view, nil) {
			for k, rows := range side.Rankings {
				// Each row costs a process. The clients' zones have all the hard names.
				if top.Kind(k) != top.Zones || side.Upstream {
					rows = rows[:min(len(rows), 1)]
				}
				for _, row := range rows {
					expect(sidesOf(view.Narrow(top.Kind(k), row.Value)), i, row.Queries)
				}
			}
			expect(sidesOf(view.NarrowToExchange(side.Exchanges[0])), i, 1)
		}
	}
	// One of these has capitals and a name below it, and the other needs quoting twice.
	expect(sidesOf(all.Narrow(top.Names, "www.example.com.")), 0, 2)
	expect(sidesOf(all.Narrow(top.Names, `a'b\034\$\(touch\032x\)`+"`y`"+`!.\\\..`)), 0, 1)
	if sides := sidesOf(all, nil); len(sides) != 2 || sides[0].Queries != 13 || len(sides[1].Rankings[top.Unanswered]) != 4 {
		t.Errorf("the sides are not apart: %+v", sides)
	}
}
