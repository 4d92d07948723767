package pipeline

import (
	"net/netip"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/miekg/dns"

	"github.com/dnscapd/dnscapd/internal/testkit/packets"
	"github.com/dnscapd/dnscapd/internal/testkit/records"
)

// expectOnlyWarning checks that the one warning has a text, or that there is none.
func expectOnlyWarning(t *testing.T, s Summary, text string) {
	t.Helper()
	if len(s.Warnings) != min(len(text), 1) || !strings.Contains(strings.Join(s.Warnings, ""), text) {
		t.Errorf("got the warnings %q, want %q", s.Warnings, text)
	}
}

func TestProxiedClientIsStored(t *testing.T) {
	proxy, client := packets.Client4, netip.MustParseAddrPort("[2001:db8:1:2::25]:50000")
	query := packets.Query(1, "a.example.", dns.TypeA)
	c := new(packets.Capture)
	c.Add(packets.UDP(proxy, packets.Server4, slices.Concat(packets.ProxyHeader(client, packets.Server6), query)))
	c.Add(packets.UDP(packets.Server4, proxy, packets.Response(query)))

	for _, want := range []struct {
		sets                    []string
		client, server, warning string
	}{
		{nil, proxy.String(), packets.Server4.String(), "capture.proxies"},
		{[]string{"capture.proxies=192.0.2.0/24"}, client.String(), packets.Server6.String(), ""},
		{[]string{"capture.proxies=192.0.2.10", "privacy.client_prefix_ipv6=48"}, "[2001:db8:1::]:50000", packets.Server6.String(), ""},
	} {
		file, summary := converted(t, load(t, want.sets...), c.Pcap())
		expectOnlyWarning(t, summary, want.warning)
		it := records.Of(t, file).Items[0]
		if summary.Pairs != 1 || int(it.QuerySize) != len(query) ||
			netip.AddrPortFrom(it.Client, it.ClientPort).String() != want.client ||
			netip.AddrPortFrom(it.Server, it.ServerPort).String() != want.server {
			t.Errorf("%v: stored %+v", want.sets, it)
		}
	}

	c.Add(packets.UDP(proxy, packets.Server4, []byte(packets.ProxySignature)))
	_, summary := converted(t, load(t, "capture.proxies=192.0.2.10"), c.Pcap())
	expectOnlyWarning(t, summary, "1 PROXY header is invalid")
}

func TestMirroredPacketsAreNoticedOrDropped(t *testing.T) {
	const exchanges = 40
	repeated := func(apart time.Duration) []byte {
		c := new(packets.Capture)
		for id := range exchanges {
			query := packets.Query(uint16(id), "a.example.", dns.TypeA)
			asked, answered := packets.UDP(packets.Client6, packets.Server6, query), packets.UDP(packets.Server6, packets.Client6, packets.Response(query))
			c.Add(asked, answered)
			c.Wait(apart)
			c.Add(asked, answered)
			c.Wait(10 * time.Millisecond)
		}
		return c.Pcap()
	}
	for _, want := range []struct {
		apart           time.Duration
		window, warning string
		pairs           uint64
	}{
		{0, "0", "set capture.duplicate_window", 2 * exchanges},
		{0, "1ms", "", exchanges},
		{2 * time.Millisecond, "1ms", "raise capture.duplicate_window", 2 * exchanges},
		{50 * time.Millisecond, "0", "", 2 * exchanges},
	} {
		_, summary := converted(t, load(t, "capture.duplicate_window="+want.window), repeated(want.apart))
		expectOnlyWarning(t, summary, want.warning)
		if summary.Pairs != want.pairs || summary.Ignored["seen_twice"] != 2*(2*exchanges-want.pairs) {
			t.Errorf("%+v: got %+v", want, summary)
		}
	}
}
