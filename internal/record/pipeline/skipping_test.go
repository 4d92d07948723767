package pipeline

import (
	"net/netip"
	"testing"

	"github.com/miekg/dns"

	"github.com/dnscapd/dnscapd/internal/testkit/dnsgen"
	"github.com/dnscapd/dnscapd/internal/testkit/packets"
	"github.com/dnscapd/dnscapd/internal/testkit/records"
)

func TestListsLeaveOutWholeExchanges(t *testing.T) {
	var c packets.Capture
	client, server, checker := packets.Client4, packets.Server4, netip.MustParseAddrPort("203.0.113.9:5000")
	bare := dnsgen.Wire(0x8001, 0, 0, "") // a response without a question
	id := uint16(bare[0])<<8 | uint16(bare[1])

	c.Add(packets.UDP(client, server, packets.Query(id, "Health.Example.ORG.", dns.TypeA)), packets.UDP(server, client, bare))
	c.Add(answeredWith(id+1, "www.example.org.", dns.TypeTXT, "")...)
	c.Add(answeredWith(id+2, "example.net.", 40000, "")...) // a lone query and a malformed response
	check := packets.Query(id, "example.com.", dns.TypeA)
	asked := packets.UDP(checker, server, check)
	c.Add(asked, packets.UDP(server, checker, packets.Response(check)), packets.UDP(checker, server, []byte{1}))
	c.Add(packets.ICMP(server.Addr(), checker.Addr(), 3, 3, asked))
	transfer := packets.Query(id, "example.org.", dns.TypeAXFR)
	session := &packets.Session{Client: client, Server: server}
	c.Add(session.Open()...)
	c.Add(session.FromClient(packets.ACK, packets.Framed(transfer)))
	c.Add(session.FromServer(packets.ACK, packets.Framed(packets.Response(transfer), bare, bare)))

	type counts struct{ pairs, queryOnly, responseOnly, malformed, events, skipped uint64 }
	for _, test := range []struct {
		sets []string
		want counts
	}{
		{nil, counts{4, 1, 2, 2, 1, 0}},
		{[]string{"cdns.skip_clients=203.0.113.8/30"}, counts{3, 1, 2, 1, 0, 3}},
		{[]string{"cdns.skip_names=health.example.org"}, counts{3, 1, 2, 2, 1, 2}},
		{[]string{"cdns.skip_names=example.org,NET."}, counts{1, 0, 0, 1, 1, 10}},
		{[]string{"cdns.only_names=example.org"}, counts{3, 0, 2, 0, 1, 5}},
		{[]string{"cdns.only_names=org", "cdns.skip_names=health.example.org"}, counts{2, 0, 2, 0, 1, 7}},
	} {
		out, s := converted(t, load(t, test.sets...), c.Pcap())
		if got := (counts{s.Pairs, s.QueryOnly, s.ResponseOnly, s.Malformed, s.AddressEvents, s.Skipped}); got != test.want {
			t.Errorf("%q: got %+v, want %+v", test.sets, got, test.want)
		}
		if stored := records.Of(t, out); uint64(len(stored.Items)) != s.Items || uint64(len(stored.Malformed)) != s.Malformed {
			t.Errorf("%q: the file has %d items and %d malformed messages, but %+v", test.sets, len(stored.Items), len(stored.Malformed), s)
		}
	}
}

func TestClientBehindAProxyIsSkippedByItsOwnAddress(t *testing.T) {
	const header = "\r\n\r\n\x00\r\nQUIT\n\x21\x12\x00\x0c" + "\xcb\x00\x71\x09\xc0\x00\x02\x35\x13\x88\x00\x35"
	query := packets.Query(1, "example.", dns.TypeA)
	var c packets.Capture
	c.Add(toServer(append([]byte(header), query...)), toClient(packets.Response(query)))
	proxy := packets.Client4.Addr().String()
	for listed, want := range map[string]uint64{"203.0.113.9": 2, proxy: 0} {
		if _, s := converted(t, load(t, "capture.proxies="+proxy, "cdns.skip_clients="+listed), c.Pcap()); s.Skipped != want {
			t.Errorf("with %s listed, got %+v", listed, s)
		}
	}
}
