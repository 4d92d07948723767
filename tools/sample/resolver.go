package main

import (
	"fmt"
	"math/rand/v2"
	"net/netip"
	"slices"
	"time"

	"github.com/miekg/dns"

	"github.com/dnscapd/dnscapd/internal/testkit/packets"
)

const (
	resolverSpan = 5 * time.Minute
	floodStart   = 4*time.Minute + 30*time.Second
	cacheTTL     = 20 * time.Second
)

var resolverAddress = netip.MustParseAddr("192.0.2.53")

// An upstream is an authoritative server that the resolver asks.
type upstream struct {
	address netip.Addr
	delay   time.Duration // the least; it takes up to twice as long
}

var (
	nearServer = upstream{netip.MustParseAddr("198.51.100.1"), 4 * time.Millisecond}
	farServer  = upstream{netip.MustParseAddr("198.51.100.2"), 40 * time.Millisecond}
	slowServer = upstream{netip.MustParseAddr("198.51.100.3"), 400 * time.Millisecond}
)

// A question has no data if its name does not exist.
type question struct {
	name   string
	qtype  uint16
	data   string
	server upstream
}

// questions has the most popular first.
var questions = []question{
	{"www.example.com.", dns.TypeA, "203.0.113.80", nearServer},
	{"www.example.com.", dns.TypeAAAA, "2001:db8:80::80", nearServer},
	{"cdn.example.net.", dns.TypeA, "203.0.113.9", slowServer},
	{"www.example.org.", dns.TypeA, "203.0.113.43", farServer},
	{"example.com.", dns.TypeMX, "10 mail.example.com.", nearServer},
	{"wpad.example.com.", dns.TypeA, "", nearServer},
	{"updates.example.net.", dns.TypeA, "203.0.113.9", slowServer},
}

// A resolver records the packets of a caching resolver's two sides.
type resolver struct {
	capture packets.Capture
	random  *rand.Rand
	cached  map[question]time.Time // when the answer came
}

// resolverSample returns five minutes at a resolver. One upstream server is
// slow, and at the end two clients flood a zone with random names.
func resolverSample() []byte {
	r := resolver{random: rand.New(rand.NewPCG(1, 2)), cached: make(map[question]time.Time)}
	for at := time.Duration(0); at < resolverSpan; at += 50 * time.Millisecond {
		client := netip.AddrFrom4([4]byte{192, 0, 2, byte(10 + r.favourLow(12))})
		r.resolve(packets.Start.Add(at), client, questions[r.favourLow(len(questions))])
	}
	for at := floodStart; at < resolverSpan; at += 5 * time.Millisecond {
		client := netip.AddrFrom4([4]byte{203, 0, 113, byte(200 + r.favourLow(2))})
		name := fmt.Sprintf("%08x.shop.example.org.", r.random.Uint32())
		r.resolve(packets.Start.Add(at), client, question{name, dns.TypeA, "", farServer})
	}
	slices.SortStableFunc(r.capture.Records, func(a, b packets.Record) int { return a.Time.Compare(b.Time) })
	return r.capture.Pcap()
}

// favourLow returns a number below n, and low ones more often.
func (r *resolver) favourLow(n int) int {
	return min(r.random.IntN(n), r.random.IntN(n))
}

func (r *resolver) resolve(asked time.Time, client netip.Addr, q question) {
	const work = 100 * time.Microsecond
	known := asked.Add(work)
	if known.Sub(r.cached[q]) > cacheTTL {
		delay := q.server.delay + time.Duration(r.random.Int64N(int64(q.server.delay)))
		r.cached[q] = known.Add(delay)
		r.exchange(known, r.cached[q], resolverAddress, q.server.address, q)
	}
	if r.cached[q].After(known) {
		known = r.cached[q]
	}
	r.exchange(asked, known.Add(work), client, resolverAddress, q)
}

func (r *resolver) exchange(asked, answered time.Time, client, server netip.Addr, q question) {
	var answers []string
	if q.data != "" {
		answers = append(answers, fmt.Sprintf("%s %.0f IN %s %s", q.name, cacheTTL.Seconds(), dns.Type(q.qtype), q.data))
	}
	from, to := netip.AddrPortFrom(client, uint16(32768+r.random.IntN(28000))), netip.AddrPortFrom(server, 53)
	query := packets.Query(uint16(r.random.Uint32()), q.name, q.qtype)
	response := packets.Response(query, answers...)
	if server == resolverAddress {
		const authoritative, recursionAvailable = 0x04, 0x80
		response[2] &^= authoritative
		response[3] |= recursionAvailable
	}
	r.capture.Now = asked
	r.capture.Add(packets.UDP(from, to, query))
	r.capture.Now = answered
	r.capture.Add(packets.UDP(to, from, response))
}
