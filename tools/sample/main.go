// Sample writes the made-up capture that the README and the tests convert, or
// with -resolver the larger one of docs/on-call.md.
package main

//go:generate go run . ../../testdata/sample.pcap

import (
	"flag"
	"fmt"
	"log"
	"net/netip"
	"os"
	"strings"
	"time"

	"github.com/miekg/dns"

	"github.com/dnscapd/dnscapd/internal/testkit/packets"
)

func main() {
	ofResolver := flag.Bool("resolver", false, "write five minutes of a resolver's traffic")
	flag.Parse()
	if flag.NArg() != 1 {
		log.Fatal("usage: sample [-resolver] OUTPUT.pcap")
	}
	capture := sample
	if *ofResolver {
		capture = resolverSample
	}
	if err := os.WriteFile(flag.Arg(0), capture(), 0o644); err != nil {
		log.Fatal(err)
	}
}

// zone is what the server is asked for. Where there is no data, there is no name.
var zone = []struct {
	name  string
	qtype uint16
	data  string
}{
	{"www.example.com.", dns.TypeA, "203.0.113.80"},
	{"www.example.com.", dns.TypeAAAA, "2001:db8:80::80"},
	{"example.com.", dns.TypeMX, "10 mail.example.com."},
	{"example.org.", dns.TypeNS, "ns1.example.net."},
	{"missing.example.com.", dns.TypeA, ""},
	{"example.net.", dns.TypeTXT, `"v=spf1 -all"`},
	{"mail.example.com.", dns.TypeA, "203.0.113.25"},
}

func sample() []byte {
	var c packets.Capture
	for i := range 40 {
		ordinaryExchange(&c, i)
		c.Wait(250 * time.Millisecond)
	}
	fragmentedResponse(&c)
	mishaps(&c)
	return c.Pcap()
}

// ordinaryExchange uses IPv6 every third time and TCP every eighth.
func ordinaryExchange(c *packets.Capture, i int) {
	client, server := netip.AddrFrom4([4]byte{192, 0, 2, byte(10 + i%5)}), packets.Server4
	if i%3 == 2 {
		client, server = netip.MustParseAddr(fmt.Sprintf("2001:db8:c::%d", 10+i%4)), packets.Server6
	}
	from := netip.AddrPortFrom(client, uint16(50000+i*97))

	entry := zone[i%len(zone)]
	var answers []string
	if entry.data != "" {
		answers = append(answers, fmt.Sprintf("%s 300 IN %s %s", entry.name, dns.Type(entry.qtype), entry.data))
	}
	query := packets.Query(uint16(1000+i*1237), entry.name, entry.qtype)
	response := packets.Response(query, answers...)

	if i%8 == 7 {
		session := packets.Session{Client: from, Server: server, ClientSeq: uint32(i) << 24, ServerSeq: uint32(i) << 20}
		c.Add(session.Exchange(query, response)...)
	} else {
		c.Add(packets.UDP(from, server, query), packets.UDP(server, from, response))
	}
}

func fragmentedResponse(c *packets.Capture) {
	var answers []string
	for _, letter := range "abcdefgh" {
		answers = append(answers, "large.example.com. 300 IN TXT "+strings.Repeat(string(letter), 200))
	}
	query := packets.Query(1, "large.example.com.", dns.TypeTXT)
	c.Add(packets.UDP(packets.Client6, packets.Server6, query))
	response := packets.UDP(packets.Server6, packets.Client6, packets.Response(query, answers...))
	c.Add(packets.Fragments(response, 1, 1232)...)
}

func mishaps(c *packets.Capture) {
	const unreachable, port = 3, 3
	client, server := packets.Client4, packets.Server4
	c.Add(packets.UDP(client, server, packets.Query(2, "unanswered.example.com.", dns.TypeA)))

	query := packets.Query(3, "gone.example.com.", dns.TypeA)
	response := packets.UDP(server, client, packets.Response(query))
	c.Add(packets.UDP(client, server, query), response, packets.ICMP(client.Addr(), server.Addr(), unreachable, port, response))

	c.Add(packets.UDP(client, server, packets.Query(4, "malformed.example.com.", dns.TypeA)[:20]))

	session := packets.Session{Client: client, Server: server}
	c.Add(session.Open()...)
	c.Add(session.FromClient(packets.RST, nil))
}
