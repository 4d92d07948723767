//go:build linux

package main

import (
	"fmt"
	"math/rand/v2"
	"net"

	"github.com/miekg/dns"
)

const (
	sites     = 200_000
	providers = 40
)

// A resolver makes up answers from a cache. A name always has the same records,
// but its addresses rotate and its TTLs count down, so few responses are alike.
type resolver struct {
	random  *rand.Rand
	popular *rand.Zipf
	asked   int
}

func newResolver(random *rand.Rand) *resolver {
	return &resolver{random: random, popular: rand.NewZipf(random, 1.05, 8, sites-1)}
}

func (r *resolver) exchange() (query, response *dns.Msg) {
	r.asked++
	site := r.popular.Uint64()
	// What the site has published follows from its number alone.
	facts := rand.New(rand.NewPCG(site, 8618))
	domain := fmt.Sprintf("site%x.example.", facts.Uint32())
	name := []string{"", "www.", "www.", "api.", "static.", "mail."}[facts.IntN(6)] + domain
	qtype := []uint16{dns.TypeA, dns.TypeA, dns.TypeA, dns.TypeAAAA, dns.TypeAAAA, dns.TypeHTTPS}[r.random.IntN(6)]
	mistyped := r.random.IntN(20) == 0
	if mistyped {
		name = fmt.Sprintf("%x.%s", r.random.Uint32(), domain)
	}

	query = new(dns.Msg).SetQuestion(name, qtype)
	response = new(dns.Msg).SetReply(query)
	response.RecursionAvailable = true
	if mistyped {
		response.Rcode = dns.RcodeNameError
	} else {
		r.answer(response, facts)
	}
	if mistyped || qtype == dns.TypeHTTPS {
		soa := &dns.SOA{Hdr: r.cached(domain, dns.TypeSOA, facts), Ns: "ns1." + domain, Mbox: "hostmaster." + domain, Serial: uint32(site)}
		response.Ns = []dns.RR{soa}
	}
	if r.random.IntN(3) > 0 {
		query.SetEdns0(1232, false)
		response.SetEdns0(1232, false)
	}
	return query, response
}

// answer adds a chain of up to three aliases, and the addresses at its end.
func (r *resolver) answer(response *dns.Msg, facts *rand.Rand) {
	name, qtype := response.Question[0].Name, response.Question[0].Qtype
	for range facts.IntN(4) {
		target := fmt.Sprintf("e%d.edge.cdn%d.example.", facts.IntN(100_000), facts.IntN(providers))
		response.Answer = append(response.Answer, &dns.CNAME{Hdr: r.cached(name, dns.TypeCNAME, facts), Target: target})
		name = target
	}
	count, network, hdr := 1+facts.IntN(6), facts.Uint32(), r.cached(name, qtype, facts)
	first := r.random.IntN(count)
	for i := range count {
		host := byte(network) + byte((first+i)%count)
		switch qtype {
		case dns.TypeA:
			response.Answer = append(response.Answer, &dns.A{Hdr: hdr, A: net.IP{10, byte(network >> 16), byte(network >> 8), host}})
		case dns.TypeAAAA:
			address := net.IP{0x20, 0x01, 0x0d, 0xb8, byte(network >> 16), byte(network >> 8), 15: host}
			response.Answer = append(response.Answer, &dns.AAAA{Hdr: hdr, AAAA: address})
		}
	}
}

// cached returns a header with what is left of the record's TTL.
func (r *resolver) cached(name string, rrType uint16, facts *rand.Rand) dns.RR_Header {
	ttl := []int{20, 60, 300, 300, 3600, 86400}[facts.IntN(6)]
	// The cache ages faster than the capture, to stand for a server with less traffic.
	age := facts.IntN(ttl) + r.asked/5000
	hdr := header(name, rrType)
	hdr.Ttl = uint32(ttl - age%ttl)
	return hdr
}
