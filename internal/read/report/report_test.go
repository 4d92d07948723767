package report

import (
	"bytes"
	"flag"
	"fmt"
	"io"
	"net/netip"
	"os"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/miekg/dns"
	"golang.org/x/net/html"

	"github.com/dnscapd/dnscapd/cdns"
	"github.com/dnscapd/dnscapd/cdnswriter"
	"github.com/dnscapd/dnscapd/dnsmsg"
	"github.com/dnscapd/dnscapd/internal/read/archive"
	"github.com/dnscapd/dnscapd/internal/read/geo"
	"github.com/dnscapd/dnscapd/internal/read/selection"
	"github.com/dnscapd/dnscapd/internal/testkit/mmdb"
	"github.com/dnscapd/dnscapd/internal/testkit/stored"
)

var example = flag.String("example", "", "write the page in the manual's picture to this `file`")

func check(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// A request is a report on one file.
type request struct {
	file      []byte
	selection selection.Selection
}

func (r request) write(t testing.TB, w io.Writer) error {
	files, err := archive.Open(t.Context(), []string{"-"}, archive.Options{Stdin: bytes.NewReader(r.file)})
	if err != nil {
		return err
	}
	defer files.Close()
	check(t, Write(t.Context(), w, files, &r.selection))
	return nil
}

func (r request) text(t testing.TB) string {
	t.Helper()
	var page bytes.Buffer
	check(t, r.write(t, &page))
	return visibleText(t, &page)
}

var (
	inertElements = strings.Fields("html head meta title style body header main footer section div h1 h2 h3 p span code " +
		"ul li dl dt dd table tbody tr th td figure figcaption svg line text rect path")
	inertAttributes = strings.Fields("lang charset http-equiv name content class style colspan role aria-label " +
		"x y x1 x2 y1 y2 dx dy width height d viewBox preserveAspectRatio")
)

// visibleText parses a page as a browser does, and returns the words of its
// body. It fails if anything could run or load, or if a number went wrong.
func visibleText(t testing.TB, page io.Reader) string {
	t.Helper()
	document, err := html.Parse(page)
	check(t, err)
	var words []string
	for n := range document.Descendants() {
		if n.Type == html.ElementNode && !slices.Contains(inertElements, n.Data) {
			t.Errorf("the page has a <%s>", n.Data)
		}
		for _, a := range n.Attr {
			broken := func(word string) bool { return strings.Contains(a.Val, word) }
			if !slices.Contains(inertAttributes, a.Key) || slices.ContainsFunc([]string{"NaN", "Inf", "ZgotmplZ", "url("}, broken) {
				t.Errorf("<%s> has %s=%q", n.Data, a.Key, a.Val)
			}
		}
		if n.Type == html.TextNode && n.Parent.Data != "style" && n.Parent.Data != "title" {
			words = append(words, strings.Fields(n.Data)...)
		}
	}
	return strings.Join(words, " ")
}

// expect looks for phrases in a page's text, or for the lack of those after a "!".
func expect(t *testing.T, text string, phrases ...string) {
	t.Helper()
	for _, phrase := range append(phrases, "!NaN", "!Inf", "!%!") {
		if words, unwanted := strings.CutPrefix(phrase, "!"); strings.Contains(text, words) == unwanted {
			t.Errorf("want %q in\n%s", phrase, text)
		}
	}
}

func TestFloodWithinADay(t *testing.T) {
	// Over the whole day, the flood's zone is not even among the top three.
	g := newTraffic(t, "ns1").day(40).send(3*time.Hour, 4*time.Minute, 4000, flood("shop.example"))
	expect(t, request{file: g.bytes()}.text(t),
		"2026-03-01 03:00 to 03:04 UTC Random-subdomain flood on shop.example.", "widely spread",
		"Queries a second 17.1 usually 0.39", "Unanswered 39% usually 0%", "What stood out", "close up", "Zones example.com.")
}

func TestFindings(t *testing.T) {
	const start = 20 * time.Minute
	hour := func(t *testing.T) *traffic { return newTraffic(t, "ns1").send(0, 50*time.Minute, 6000, ordinary) }
	surge := func(change source) func(*testing.T) *traffic {
		return func(t *testing.T) *traffic {
			return hour(t).send(start, 2*time.Minute, 3600, func(g *traffic, it *cdns.Item) {
				ordinary(g, it)
				change(g, it)
			})
		}
	}
	for name, test := range map[string]struct {
		traffic func(*testing.T) *traffic
		want    []string
	}{
		"steady": {hour, []string{"No burst stands out", "6,000 queries came in 50 min", "!usually"}},
		"nothing but a flood": {
			func(t *testing.T) *traffic {
				return newTraffic(t, "").send(0, 10*time.Second, 5000, flood("example.com"))
			},
			[]string{"00:00:00 to 00:00:10 UTC Random-subdomain flood on example.com.", "Queries a second 500 New names 100% Unanswered 40% NXDOMAIN 60%"},
		},
		"deep zone":      {surge(flood("eu.cdn.example.co.uk")), []string{"flood on eu.cdn.example.co.uk.", "Zones example.co.uk. 3,600", "Subzones cdn.example.co.uk. 3,600 38%"}},
		"below the root": {surge(flood("")), []string{"00:20 to 00:22 UTC Flood of random names"}},
		"wildcard": {
			surge(func(g *traffic, it *cdns.Item) { it.Name = g.name("%x.example.org", g.random.Uint32()) }),
			[]string{"Random-subdomain flood on example.org."},
		},
		"one name": {
			surge(func(g *traffic, it *cdns.Item) { it.Name, it.Type = g.name("BIG.example"), dnsmsg.Type(dns.TypeANY) }),
			[]string{"Surge: queries for big.example.", "at 16 times the rate", "Name big.example. 9", "!Zone big.example.", "Type ANY 9", "!flood"},
		},
		"one client": {
			surge(func(_ *traffic, it *cdns.Item) { it.Client = netip.MustParseAddr("2001:db8:9::9") }),
			[]string{"Surge: queries from 2001:db8:9::9", "came from 2001:db8:9::/48", "Client 2001:db8:9::9 9", "!Network 2001:db8:9::/48"},
		},
		"two clients": {
			surge(func(g *traffic, it *cdns.Item) {
				it.Client = netip.AddrFrom4([4]byte{198, 18, 7, byte(g.random.IntN(2))})
			}),
			[]string{"Surge: queries from 198.18.7.", " and 198.18.7.", "Network 198.18.7.0/24"},
		},
		"five networks": {
			surge(func(g *traffic, it *cdns.Item) {
				it.Client = netip.AddrFrom4([4]byte{198, 18, byte(g.random.IntN(5)), byte(g.random.Uint32())})
			}),
			[]string{
				"Surge: queries from 5 client networks", "from 198.18.0.0/24", "from 198.18.1.0/24", "from 198.18.2.0/24",
				"from 198.18.3.0/24", "from 198.18.4.0/24", "Network 198.18.0.0/24", "Network 198.18.4.0/24", "!from 192.0.2.0/24",
			},
		},
		"more of the same": {surge(func(*traffic, *cdns.Item) {}), []string{"Surge with no single cause"}},
		"more of the same junk": {
			func(t *testing.T) *traffic {
				junk := func(g *traffic, it *cdns.Item) { pick(g, flood(""), ordinary)(g, it) }
				return newTraffic(t, "").send(0, 50*time.Minute, 6000, junk).send(start, 2*time.Minute, 3600, junk)
			},
			[]string{"Surge with no single cause"},
		},
		"two floods": {
			func(t *testing.T) *traffic {
				return surge(flood("a.example"))(t).send(2*start, time.Minute, 900, flood("b.example"))
			},
			[]string{"00:20 to 00:22 UTC Random-subdomain flood on a.example.", "00:40 to 00:41 UTC Random-subdomain flood on b.example."},
		},
		"most of the time": {
			func(t *testing.T) *traffic {
				return newTraffic(t, "").send(0, 10*time.Minute, 1200, ordinary).send(time.Minute, 7*time.Minute, 9000, flood("a.example"))
			},
			[]string{"00:01 to 00:08 UTC Random-subdomain flood on a.example.", "usually 2"},
		},
		"ragged ends": {
			func(t *testing.T) *traffic {
				return newTraffic(t, "").send(99*time.Millisecond, 102*time.Millisecond, 2000, ordinary)
			},
			[]string{"No burst stands out"},
		},
		"stray times": {
			func(t *testing.T) *traffic {
				const century = 100 * 365 * 24 * time.Hour
				return surge(flood("a.example"))(t).send(-century/2, 0, 1, ordinary).send(2*century, 0, 1, ordinary)
			},
			[]string{"00:20 to 00:22 UTC Random-subdomain flood on a.example.", "usually 2 "},
		},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			expect(t, request{file: test.traffic(t).bytes()}.text(t), test.want...)
		})
	}
}

func TestExamplesOfAFlood(t *testing.T) {
	g := newTraffic(t, "").send(0, 10*time.Minute, 1200, ordinary).send(time.Minute, time.Minute, 900, flood("a.example"))
	text := request{file: g.bytes()}.text(t)
	if !regexp.MustCompile(`Names such as( [0-9a-f]+\.a\.example\.){3} Queries`).MatchString(text) {
		t.Errorf("no examples in\n%s", text)
	}
}

func TestSidesAreApart(t *testing.T) {
	as := func(role dnsmsg.Role, fill source) source {
		return func(g *traffic, it *cdns.Item) {
			fill(g, it)
			it.Present, it.Role = it.Present|cdns.QRType, role
			if role == dnsmsg.RoleResolver {
				it.Present |= cdns.ServerAddress
				it.Client, it.Server = netip.MustParseAddr("10.0.0.53"), netip.MustParseAddr("10.9.9.9")
			}
		}
	}
	g := newTraffic(t, "").send(0, time.Minute, 300, as(dnsmsg.RoleClient, ordinary)).send(0, time.Minute, 700, as(dnsmsg.RoleResolver, flood("a.example")))
	clients, upstream, _ := strings.Cut(request{file: g.bytes()}.text(t), "Queries sent upstream")
	expect(t, clients, "Queries from clients", "Queries 300 ", "Client networks 192.0.2.0/24", "!10.0.0.", "!flood")
	expect(t, upstream, "flood on a.example. 700 queries went out", "100% went to 10.9.9.9.", "Servers 10.9.9.9 700", "!10.0.0.", "!Client")
}

func TestATransferIsOneQuery(t *testing.T) {
	first := stored.Pair(0, "example.org.", dns.TypeAXFR, 0)
	first.Transport = dnsmsg.TCP
	exchanges := []stored.Exchange{first}
	for i := range 50 {
		exchanges = append(exchanges, stored.Continuing(first, time.Duration(i)*time.Millisecond))
	}
	// The names would only repeat the zones.
	expect(t, request{file: stored.Bytes(t, cdnswriter.DefaultOptions(), exchanges...)}.text(t),
		"Queries 1 Unanswered", "Zones example.org. 1 100% Top-level", "Query types AXFR 1 100%", "Transports tcp 1 100%")
}

func TestDetectorSlides(t *testing.T) {
	g := newTraffic(t, "").send(0, 20*time.Minute, 2400, ordinary).send(time.Minute, time.Minute, 900, flood("a.example"))
	files, err := archive.Open(t.Context(), []string{"-"}, archive.Options{Stdin: bytes.NewReader(g.bytes())})
	check(t, err)
	defer files.Close()
	d, selector := NewDetector(nil, false), new(selection.Selection).NewSelector()
	batch := d.NewBatch()
	for b := range files.Blocks(t.Context(), archive.Request{}) {
		if found := d.Findings(); len(found) > 0 && found[0].Alarm {
			t.Errorf("before the flood: %+v", found)
		}
		for at := range selector.Select(b) {
			batch.Add(at)
		}
		batch.Flush()
	}
	if f := d.Findings()[0]; !f.Alarm || f.Subject != "a.example." || !f.Start.Equal(midnight.Add(time.Minute)) {
		t.Errorf("with the flood: %+v", f)
	}
	d.Forget(midnight.Add(5 * time.Minute))
	if f := d.Findings()[0]; f.Alarm || !f.Start.Equal(midnight.Add(5*time.Minute)) {
		t.Errorf("after the flood: %+v", f)
	}
}

func few(t testing.TB, omit cdns.Fields) []byte {
	options := cdnswriter.DefaultOptions()
	options.Parameters.Storage.Hints &^= omit
	lost, orphan := stored.Pair(time.Second, "WWW.example.org.", dns.TypeAAAA, 0), stored.Pair(0, "example.net.", dns.TypeA, dns.RcodeNotAuth)
	lost.Response, lost.Client, lost.Transport, orphan.Query = nil, "2001:db8::1", dnsmsg.TCP, nil
	return stored.Bytes(t, options, lost, orphan, stored.Exchange{Malformed: []byte{1}},
		stored.Pair(2*time.Second, "www.example.org.", dns.TypeA, 0), stored.Pair(3*time.Second, "no.example.org.", dns.TypeA, dns.RcodeNameError))
}

func TestCounts(t *testing.T) {
	expect(t, request{file: few(t, 0)}.text(t),
		"Queries 4 1 by response only Unanswered 1 25% of queries Median latency 1 ms", "Unique names 3 75% of queries", "Clients 2 networks: 2", "Malformed 1 ",
		"Zones example.org. 3 75% example.net. 1 25%", "Names www.example.org. 2 50%", "Client networks 192.0.2.0/24 3 75% 2001:db8::/48 1 25%",
		"Query types A 3 75% AAAA 1 25%", "NOERROR 1 25% NOTAUTH 1 25% NXDOMAIN 1 25% unanswered 1 25%", "Transports udp 3 75% tcp 1 25%",
		"Servers 198.51.100.53 3 75% 2001:db8::53 1 25%", "!Subzones", "!upstream",
		"!Approximate", "!random sample", "!Countries")
}

func TestSelection(t *testing.T) {
	r := request{file: few(t, 0), selection: selection.Selection{Since: stored.Start.Add(time.Second), Types: []dnsmsg.Type{1}}}
	expect(t, r.text(t), "--since 2026-03-01T12:00:01Z --type A", "Queries 2 ", "Malformed 0 ")
}

func TestAbsentFields(t *testing.T) {
	expect(t, request{file: stored.Bytes(t, cdnswriter.DefaultOptions())}.text(t), "There are no queries", "Queries 0 ", "!a second")
	expect(t, request{file: few(t, ^cdns.TransactionID)}.text(t), "Queries 4 ", "!Unanswered", "!NXDOMAIN", "!Latency", "!Zones", "!Clients")
	for field := cdns.Fields(1); field < cdns.AllFields; field <<= 1 {
		expect(t, request{file: few(t, field)}.text(t), "Queries 4 ")
	}
}

func TestLosses(t *testing.T) {
	g := newTraffic(t, "ns1")
	for i, drops := range []uint64{0, 1000, 234, 0, 5} {
		g.block.Statistics.Drops, g.block.Statistics.Malformed = drops, 2
		g.send(time.Duration(i)*time.Minute, time.Minute, 10, ordinary)
	}
	expect(t, request{file: g.bytes()}.text(t),
		"dropped 1,239 packets", "00:01 to 00:03 UTC ns1 1,234 2026-03-01 00:04 to 00:05 UTC ns1 5", "Malformed 10 ")
	expect(t, request{file: g.bytes(), selection: selection.Selection{Since: midnight.Add(210 * time.Second)}}.text(t), "dropped 5 packets")
	afterLastItem := selection.Selection{Since: midnight.Add(5*time.Minute - time.Microsecond)}
	expect(t, request{file: g.bytes(), selection: afterLastItem}.text(t), "dropped 5 packets")
}

func TestCautions(t *testing.T) {
	options := cdnswriter.DefaultOptions()
	options.Parameters.Storage.Sampled, options.Parameters.Storage.ClientPrefixIPv4 = true, 16
	file := stored.Bytes(t, options, stored.Pair(0, "example.", dns.TypeA, 0))
	expect(t, request{file: file[:len(file)-1]}.text(t), "is sampled", "stored as prefixes", "192.0.0.0/16 1 100%", "!Clients", "cut short")
}

func TestHostileText(t *testing.T) {
	const attack = `</style></svg></td><script>alert(1)</script>"'`
	places, err := geo.Open(stored.Write(t, t.TempDir(), "as.mmdb", mmdb.Bytes(6, map[string]mmdb.Map{
		"198.18.0.0/15": mmdb.AS(64496, "<img src=x onerror=f()>\u202e"), "192.0.2.0/24": mmdb.Country("NL"),
	})))
	check(t, err)
	g := newTraffic(t, "<a href=//x>\x1b").send(0, 10*time.Minute, 1200, ordinary).send(time.Minute, time.Minute, 3000, flood(attack+`.\000\255.{{.}}`))
	const shown = `</style></svg></td><script>alert\(1\)</script>\034'.\000\255.{{.}}.`
	r := request{file: g.bytes(), selection: selection.Selection{Places: places}}
	expect(t, r.text(t), "flood on "+shown, "Zone "+shown, `from <a href=//x>\027`, "AS64496 <img src=x onerror=f()>\ufffd 3,000", "Countries NL")
}

func TestManyNames(t *testing.T) {
	g := newTraffic(t, "").send(0, time.Minute, maxRanked+1, flood("example.com"))
	expect(t, request{file: g.bytes()}.text(t), "Names Approximate: too many to count each", "Zones example.com. 32,769 100% Names")
	g.send(0, time.Minute, 100, func(g *traffic, it *cdns.Item) {
		ordinary(g, it)
		it.Name = g.name("late.example")
	})
	expect(t, request{file: g.bytes()}.text(t), "Names late.example. 100 0.3% Approximate: these counts may be up to 1 too low")
}

// TestExample also shows that the same input gives the same page.
func TestExample(t *testing.T) {
	scale := 1
	if *example != "" {
		scale = 300
	}
	g := newTraffic(t, "ns1.example.net").day(float64(10 * scale))
	for i, n := range []int{38, 61, 66, 64, 67, 65, 58, 33} {
		if i == 3 || i == 4 {
			g.block.Statistics.Drops, g.block.Statistics.Malformed = uint64(3*n*scale/100), uint64(n)
		}
		g.send(3*time.Hour+time.Duration(i)*time.Minute, time.Minute, n*scale, flood("shop.example"))
	}
	var first, second bytes.Buffer
	check(t, request{file: g.bytes()}.write(t, &first))
	check(t, request{file: g.bytes()}.write(t, &second))
	if first.String() != second.String() {
		t.Error("two pages of the same input differ")
	}
	if *example != "" {
		check(t, os.WriteFile(*example, first.Bytes(), 0o666))
	}
}

func FuzzWrite(f *testing.F) {
	f.Add(few(f, 0))
	f.Add(few(f, cdns.TimeOffset|cdns.SignatureFlags))
	f.Fuzz(func(t *testing.T, file []byte) {
		var page bytes.Buffer
		if (request{file: file}).write(t, &page) == nil {
			visibleText(t, &page)
		}
	})
}

func BenchmarkWrite(b *testing.B) {
	const n = 200000
	for name, fill := range map[string]source{"ordinary": ordinary, "flood": flood("example.com")} {
		r := request{file: newTraffic(b, "ns1").send(0, time.Minute, n, fill).bytes()}
		b.Run(fmt.Sprint(name, n), func(b *testing.B) {
			for b.Loop() {
				check(b, r.write(b, io.Discard))
			}
		})
	}
}
