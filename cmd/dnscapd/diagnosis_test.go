//go:build linux

package main

import (
	"testing"

	"github.com/miekg/dns"

	"github.com/dnscapd/dnscapd/internal/testkit/packets"
)

func TestDaemonSaysWhatLooksWrongAndCountsWhatItSkips(t *testing.T) {
	t.Parallel()
	ns := newHost(t)
	wire := ns.Wire("eth0")
	d := startDaemon(t, ns, t.TempDir(), onEth0("matcher.query_timeout=10ms", "cdns.skip_names=skipped.example")...)
	send := func(payload []byte) {
		wire.Send(packets.Ethernet(packets.UDP(packets.Client4, packets.Server4, payload)))
	}
	d.awaitMetric("suspicion", 0)
	for id := range uint16(20) {
		send(packets.Query(id, "kept.example.", dns.TypeA))
	}
	skipped := packets.Query(100, "a.skipped.example.", dns.TypeA)
	send(skipped)
	send(skipped[:len(skipped)-1])
	send([]byte{1})

	d.awaitMetric(`suspicion{kind="one_sided"`, 1)
	d.awaitLog("queries have no response")
	d.awaitMetric("suspicion", 1)
	d.awaitMetric(`messages_skipped_total{reason="name"`, 2)
	d.awaitMetric(`malformed_reasons_total{reason="bad_size"`, 1)
	d.awaitMetric("malformed_reasons_total", 1)
	d.checkBooks()
	if content := d.stop(); len(content.Items) != 20 || len(content.Malformed) != 1 {
		t.Errorf("got %d items and %d malformed messages", len(content.Items), len(content.Malformed))
	}
}
