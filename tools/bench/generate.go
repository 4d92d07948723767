//go:build linux

package main

import (
	"errors"
	"fmt"
	"math/rand/v2"
	"net/netip"
	"os"
	"path/filepath"
	"time"

	"github.com/miekg/dns"

	"github.com/dnscapd/dnscapd/internal/testkit/packets"
)

const (
	queries = 500_000
	gap     = 10 * time.Microsecond
	zones   = 1500
)

// generate writes three made-up captures: a registry's referrals, a flood of
// random names of which half get no answer, and a resolver's answers.
func generate(dir string) ([]string, error) {
	random := rand.New(rand.NewPCG(8618, 1))
	popular := rand.NewZipf(random, 1.2, 1, zones-1)
	referral := func() (query, response *dns.Msg) {
		zone := fmt.Sprintf("zone%d.example.", popular.Uint64())
		query = new(dns.Msg).SetQuestion(fmt.Sprintf("host%d.%s", random.IntN(50), zone), dns.TypeA).SetEdns0(1232, true)
		response = new(dns.Msg).SetReply(query)
		for i := range byte(4) {
			server := fmt.Sprintf("ns%d.%s", i, zone)
			response.Ns = append(response.Ns, &dns.NS{Hdr: header(zone, dns.TypeNS), Ns: server})
			response.Extra = append(response.Extra, &dns.A{Hdr: header(server, dns.TypeA), A: []byte{203, 0, 113, i}})
		}
		return query, response.SetEdns0(1232, true)
	}
	flood := func() (query, response *dns.Msg) {
		query = new(dns.Msg).SetQuestion(fmt.Sprintf("%012x.example.", random.Uint64()>>16), dns.TypeA)
		if random.IntN(2) == 0 {
			response = new(dns.Msg).SetRcode(query, dns.RcodeNameError)
			response.Ns = []dns.RR{&dns.SOA{Hdr: header("example.", dns.TypeSOA), Ns: "ns.example.", Mbox: "admin.example."}}
		}
		return query, response
	}
	paths := []string{filepath.Join(dir, "referrals.pcap"), filepath.Join(dir, "random-names.pcap"), filepath.Join(dir, "cached-answers.pcap")}
	return paths, errors.Join(
		writeCapture(paths[0], random, referral),
		writeCapture(paths[1], random, flood),
		writeCapture(paths[2], random, newResolver(random).exchange))
}

func header(name string, rrType uint16) dns.RR_Header {
	return dns.RR_Header{Name: name, Rrtype: rrType, Class: dns.ClassINET, Ttl: 86400}
}

// writeCapture holds little at a time, as a child's peak memory starts at its parent's.
func writeCapture(path string, random *rand.Rand, next func() (query, response *dns.Msg)) (err error) {
	file, err := os.Create(path)
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, file.Close()) }()
	var c packets.Capture
	fileHeader := c.Pcap()
	_, err = file.Write(fileHeader)
	for i := 0; i < queries && err == nil; i++ {
		c.Now = packets.Start.Add(time.Duration(i) * gap)
		client := netip.AddrPortFrom(netip.AddrFrom4([4]byte{198, 18, byte(random.Uint32()), byte(random.Uint32())}), uint16(1024+random.IntN(60000)))
		query, response := next()
		id := uint16(random.Uint32())
		err = add(&c, client, packets.Server4, id, query)
		if response != nil && err == nil {
			c.Wait(gap/2 - packets.Step)
			err = add(&c, packets.Server4, client, id, response)
		}
		if err == nil && (i+1)%1000 == 0 {
			_, err = file.Write(c.Pcap()[len(fileHeader):])
			c.Records = c.Records[:0]
		}
	}
	return err
}

func add(c *packets.Capture, from, to netip.AddrPort, id uint16, m *dns.Msg) error {
	m.Id, m.Compress = id, true
	data, err := m.Pack()
	c.Add(packets.UDP(from, to, data))
	return err
}
