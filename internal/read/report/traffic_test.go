package report

import (
	"fmt"
	"math"
	"math/rand/v2"
	"net/netip"
	"testing"
	"time"

	"github.com/miekg/dns"

	"github.com/dnscapd/dnscapd/cdns"
	"github.com/dnscapd/dnscapd/cdnswriter"
	"github.com/dnscapd/dnscapd/dnsmsg"
	"github.com/dnscapd/dnscapd/internal/dnstext"
)

var midnight = time.Date(2026, time.March, 1, 0, 0, 0, 0, time.UTC)

// A traffic makes up a file, with a block for each stretch that it is told of.
type traffic struct {
	t      testing.TB
	random *rand.Rand
	block  *cdnswriter.Block
	file   []byte

	flooded int
}

// A source fills in who asks what, and how it ends.
type source func(*traffic, *cdns.Item)

func newTraffic(t testing.TB, host string) *traffic {
	options := cdnswriter.DefaultOptions()
	options.Parameters.Collection.HostID, options.Parameters.Storage.MaxBlockItems = host, 1<<20
	options.Parameters.Storage.Hints |= cdns.QRType
	header, err := cdnswriter.Header(options)
	check(t, err)
	block, err := cdnswriter.NewBlock(options)
	check(t, err)
	return &traffic{t: t, random: rand.New(rand.NewPCG(1, 2)), block: block, file: header}
}

func (g *traffic) bytes() []byte { return append(g.file, cdnswriter.Trailer...) }

// send spreads n queries over a stretch of time after midnight.
func (g *traffic) send(from, length time.Duration, n int, fill source) *traffic {
	const fields = cdns.TimeOffset | cdns.ClientAddress | cdns.Signature | cdns.QueryName | cdns.ResponseDelay |
		cdns.TransportFlags | cdns.SignatureFlags | cdns.QueryClassType | cdns.ResponseRcode
	for i := range n {
		it := cdns.Item{
			Present: fields, Flags: cdns.HasQuery | cdns.HasResponse, Type: dnsmsg.Type(dns.TypeA), Class: dns.ClassINET,
			Time:  midnight.Add(from + length/time.Duration(n)*time.Duration(i)),
			Delay: time.Duration(90e3 * math.Exp(g.random.NormFloat64()/2)),
		}
		fill(g, &it)
		it.IPv6 = it.Client.Is6()
		g.block.AddItem(&it)
	}
	g.block.Start, g.block.End = midnight.Add(from).UnixNano(), midnight.Add(from+length).UnixNano()
	g.file = g.block.Append(g.file)
	g.block.Reset()
	return g
}

// day sends ordinary traffic, lowest at 03:00, with a mean number a minute.
func (g *traffic) day(mean float64) *traffic {
	for m := range 24 * 60 {
		n := mean * (1 - 0.4*math.Cos(2*math.Pi*float64(m-180)/(24*60)))
		g.send(time.Duration(m)*time.Minute, time.Minute, int(n*(1+0.02*g.random.NormFloat64())), ordinary)
	}
	return g
}

func (g *traffic) name(format string, values ...any) []byte {
	name, err := dnstext.ParseName(fmt.Sprintf(format, values...))
	check(g.t, err)
	return name
}

// pick favours the first choices.
func pick[T any](g *traffic, choices ...T) T {
	return choices[int(math.Pow(g.random.Float64(), 2.5)*float64(len(choices)))]
}

func ordinary(g *traffic, it *cdns.Item) {
	zone := pick(g, "example.com", "example.org", "news.example", "mail.example", "example.net", "bank.example", "shop.example", "maps.example")
	it.Name = g.name("%s%s", pick(g, "www.", "", "api.", "cdn.", "mail.", "ns1."), zone)
	it.Type = dnsmsg.Type(pick(g, dns.TypeA, dns.TypeAAAA, dns.TypeAAAA, dns.TypeHTTPS, dns.TypeNS, dns.TypeMX, dns.TypeTXT, dns.TypeDS))
	it.Client = netip.MustParseAddr(pick(g, "192.0.2.", "198.51.100.", "2001:db8:1::", "203.0.113.", "2001:db8:2::") + fmt.Sprint(1+g.random.IntN(200)))
	switch chance := g.random.IntN(100); {
	case chance < 6:
		it.Name, it.ResponseRcode = g.name("old%d.%s", g.random.IntN(20), zone), dns.RcodeNameError
	case chance < 7:
		it.ResponseRcode = dns.RcodeRefused
	case chance < 10:
		it.Transport = dnsmsg.TCP
	}
}

// flood asks for random names from all over, and two in five go unanswered.
func flood(zone string) source {
	return func(g *traffic, it *cdns.Item) {
		it.Name, it.ResponseRcode, it.Delay = g.name("%x.%s", g.random.Uint64()>>16, zone), dns.RcodeNameError, 40*it.Delay
		it.Client = netip.AddrFrom4([4]byte{198, 18 + byte(g.random.IntN(2)), byte(g.random.Uint32()), byte(g.random.Uint32())})
		if g.flooded++; g.flooded%5 < 2 {
			it.Flags, it.Present = cdns.HasQuery, it.Present&^(cdns.ResponseDelay|cdns.ResponseRcode)
		}
	}
}
