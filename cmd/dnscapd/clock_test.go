//go:build linux

package main

import (
	"net"
	"net/netip"
	"path/filepath"
	"testing"
	"time"

	"github.com/miekg/dns"

	"github.com/dnscapd/dnscapd/cdns"
	"github.com/dnscapd/dnscapd/internal/testkit/packets"
)

// startDnstapDaemon returns a daemon without interfaces, and a function that
// reports a message of a server to it.
func startDnstapDaemon(t *testing.T, settings ...string) (*liveDaemon, func(server netip.AddrPort, message []byte)) {
	t.Helper()
	socket := filepath.Join(t.TempDir(), "s")
	d := startDaemon(t, newHost(t), t.TempDir(), set(append(settings, "capture.interfaces=[]", "capture.dnstap_socket="+socket)...)...)
	conn, err := net.Dial("unix", socket)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { conn.Close() })
	send := func(frame []byte) {
		if _, err := conn.Write(frame); err != nil {
			t.Fatal(err)
		}
	}
	send(packets.DnstapStart())
	return d, func(server netip.AddrPort, message []byte) {
		send(packets.Dnstap(time.Now(), packets.Client4, server, message))
	}
}

func TestFilteredDnstapKeepsTheClockGoing(t *testing.T) {
	t.Parallel()
	d, report := startDnstapDaemon(t, "matcher.query_timeout=100ms", "capture.server_addresses=["+packets.Server4.Addr().String()+"]")
	query, otherServer := packets.Query(1, "a.example.", dns.TypeA), netip.AddrPortFrom(packets.Server4.Addr().Next(), 53)
	report(packets.Server4, query)
	eventually(t, "the query times out", func() bool {
		report(otherServer, query)
		return d.metric("items_total") == 1
	})
	if content := d.stop(); len(content.Items) != 1 {
		t.Errorf("%d items, want 1", len(content.Items))
	}
}

func TestUnansweredQueryKeepsNoAnswerFromTheDisk(t *testing.T) {
	t.Parallel()
	settings := []string{"matcher.query_timeout=1h", "cdns.flush_interval=100ms", "cdns.rotate_interval=0"}
	unanswered, answered := packets.Query(1, "a.example.", dns.TypeA), packets.Query(2, "b.example.", dns.TypeA)
	// The exchange must be on the disk, where a kill leaves it, while the query before it waits.
	check := func(t *testing.T, d *liveDaemon, makeTraffic func()) {
		d.awaitMetric("items_total", 1)
		for range 3 {
			before := d.sideFileTime()
			eventually(t, "the block is saved again", func() bool {
				makeTraffic()
				return d.sideFileTime().After(before)
			})
		}
		d.kill()
		items := startDaemon(t, newHost(t), d.dir, set("capture.buffer_size=1MiB")...).stop().Items
		if len(items) != 1 || items[0].ID != 2 || !items[0].Present.Has(cdns.ResponseDelay) {
			t.Errorf("recovered %+v, want the answered query", items)
		}
	}
	t.Run("packets", func(t *testing.T) {
		ns := newHost(t)
		wire := ns.Wire("eth0")
		d := startDaemon(t, ns, t.TempDir(), onEth0(settings...)...)
		send := func(from, to netip.AddrPort, message []byte) {
			if _, err := wire.Write(packets.Ethernet(packets.UDP(from, to, message))); err != nil {
				t.Fatal(err)
			}
		}
		send(packets.Client4, packets.Server4, unanswered)
		send(packets.Client4, packets.Server4, answered)
		send(packets.Server4, packets.Client4, packets.Response(answered))
		check(t, d, func() { send(packets.Client4, packets.Server4, unanswered) })
	})
	t.Run("dnstap", func(t *testing.T) {
		d, report := startDnstapDaemon(t, settings...)
		for _, message := range [][]byte{unanswered, answered, packets.Response(answered)} {
			report(packets.Server4, message)
		}
		check(t, d, func() { report(packets.Server4, unanswered) })
	})
}
