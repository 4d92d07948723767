//go:build linux

package main

import (
	"net/netip"
	"testing"

	"github.com/miekg/dns"

	"github.com/dnscapd/dnscapd/internal/testkit/netns"
	"github.com/dnscapd/dnscapd/internal/testkit/packets"
)

// Each packet is handled by another CPU than the one before, and so goes to another ring.
func TestExchangesAcrossRingsArePaired(t *testing.T) {
	t.Parallel()
	ns := netns.New(t)
	wire := ns.Wire("eth0")
	d := startDaemon(t, ns, t.TempDir(), onEth0("capture.rings=4")...)

	const rounds = 20
	var all [][]byte
	for i := range uint16(rounds) {
		client, server := netip.AddrPortFrom(packets.Client4.Addr(), 2000+i), packets.Server4
		query := packets.Query(i, "a.example.", dns.TypeA)
		response := packets.Response(query, "a.example. 60 A 192.0.2.1")
		asked, answered := packets.UDP(client, server, query), packets.UDP(server, client, response)
		all = append(all, asked, answered, asked)
		all = append(all, packets.Fragments(answered, uint32(i), 24)...)
		all = append(all, (&packets.Session{Client: client, Server: server}).Exchange(query, response)...)
	}
	cpus := netns.Pin(t)
	for _, packet := range all {
		cpus.MoveToNext()
		wire.Send(packets.Ethernet(packet))
	}
	cpus.Release()

	d.awaitMetric(`items_total{match="pair"`, 3*rounds)
	d.awaitMetric("packets_total", len(all))
	if items := d.stop().Items; len(items) != 3*rounds {
		t.Errorf("%d items are stored, want %d", len(items), 3*rounds)
	}
}
