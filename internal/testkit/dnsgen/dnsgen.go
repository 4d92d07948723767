// Package dnsgen draws DNS messages for property tests. Their parts come from
// short lists, so that names and records repeat as they do in real traffic.
package dnsgen

import (
	"fmt"
	"net/netip"
	"strings"

	"github.com/miekg/dns"
	"pgregory.net/rapid"

	"github.com/dnscapd/dnscapd/dnsmsg"
)

var parser = dnsmsg.NewParser()

// Parsed returns data as a message that a parser has seen.
func Parsed(t int64, flow dnsmsg.Flow, data []byte) *dnsmsg.Message {
	m := &dnsmsg.Message{Time: t, Flow: flow, Data: data, HopLimit: 64}
	_ = parser.Parse(m) // malformed ones are wanted too
	return m
}

func pick[T any](t *rapid.T, label string, values ...T) T {
	return rapid.SampledFrom(values).Draw(t, label)
}

// Name draws a fully qualified name.
func Name(t *rapid.T) string {
	labels := rapid.SliceOfN(rapid.SampledFrom([]string{"a", "A", "www", "ns1"}), 0, 2).Draw(t, "labels")
	return strings.Join(append(labels, pick(t, "zone", "example.", "EXAMPLE.", "invalid.")), ".")
}

// Flow draws the ends of an exchange.
func Flow(t *rapid.T) dnsmsg.Flow {
	ends := pick(t, "ends", [2]string{"192.0.2.1", "198.51.100.53"}, [2]string{"192.0.2.200", "198.51.100.54"},
		[2]string{"2001:db8:1:2::3", "2001:db8::53"})
	return dnsmsg.NewFlow(netip.AddrPortFrom(netip.MustParseAddr(ends[0]), pick[uint16](t, "port", 53, 40000)),
		netip.AddrPortFrom(netip.MustParseAddr(ends[1]), 53), pick(t, "transport", dnsmsg.UDP, dnsmsg.TCP))
}

// Records draws the records of a section.
func Records(t *rapid.T) (records []dns.RR) {
	for range pick(t, "records", 0, 0, 1, 3) {
		rdata := pick(t, "rdata", "A 192.0.2.7", "AAAA 2001:db8::7", "NS %s", "MX 10 %s", `TXT "\192\012 Text"`,
			"SOA %[1]s Admin.%[1]s 1 2 3 4 5", "SRV 0 0 53 %s", `NAPTR 1 1 "U" "Sip" "" %s`, "NSEC %s A")
		if strings.Contains(rdata, "%") {
			rdata = fmt.Sprintf(rdata, Name(t))
		}
		rr, err := dns.NewRR(fmt.Sprintf("%s %d %s", Name(t), pick(t, "ttl", 0, 300), rdata))
		if err != nil {
			t.Fatal(err)
		}
		records = append(records, rr)
	}
	return records
}

// Message draws a query or a response.
func Message(t *rapid.T, response bool) *dns.Msg {
	m := &dns.Msg{Compress: rapid.Bool().Draw(t, "compress"), MsgHdr: dns.MsgHdr{
		Id:               rapid.Uint16().Draw(t, "id"),
		Response:         response,
		Opcode:           pick(t, "opcode", dns.OpcodeQuery, dns.OpcodeQuery, dns.OpcodeUpdate),
		Rcode:            pick(t, "rcode", dns.RcodeSuccess, dns.RcodeNameError),
		RecursionDesired: rapid.Bool().Draw(t, "rd"),
		Authoritative:    rapid.Bool().Draw(t, "aa"),
	}}
	for range pick(t, "questions", 1, 1, 1, 0, 2) {
		m.Question = append(m.Question, dns.Question{Name: Name(t), Qtype: pick(t, "qtype", dns.TypeA, 65000), Qclass: dns.ClassINET})
	}
	m.Answer, m.Ns, m.Extra = Records(t), Records(t), Records(t)
	if rapid.Bool().Draw(t, "edns") {
		opt := m.SetEdns0(1232, rapid.Bool().Draw(t, "do")).IsEdns0()
		opt.Option = pick(t, "options", nil, []dns.EDNS0{&dns.EDNS0_NSID{Code: dns.EDNS0NSID, Nsid: "ab"}})
		m.Rcode = pick(t, "extended", m.Rcode, dns.RcodeBadCookie)
	}
	return m
}

// Pack returns a message's bytes.
func Pack(t interface{ Fatal(...any) }, m *dns.Msg) []byte {
	data, err := m.Pack()
	if err != nil {
		t.Fatal(err)
	}
	return data
}
