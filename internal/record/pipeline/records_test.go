package pipeline

import (
	"fmt"
	"net/netip"
	"slices"
	"testing"
	"time"

	"github.com/miekg/dns"

	"github.com/dnscapd/dnscapd/cdns"
	"github.com/dnscapd/dnscapd/internal/testkit/packets"
	"github.com/dnscapd/dnscapd/internal/testkit/records"
)

type (
	record       = packets.DnstapRecord
	recordChange func(*record)
)

func millisecond(n int) time.Time { return packets.Start.Add(time.Duration(n) * time.Millisecond) }

// reported returns the record of a query or response for name, always with one ID.
func reported(kind, at int, name string, changes ...recordChange) []byte {
	query := packets.Query(7, name+".", dns.TypeA)
	r := record{Type: kind, Client: netip.AddrPortFrom(packets.Client4.Addr(), 1000), Server: packets.Server4}
	if kind%2 == 1 {
		r.Asked, r.Query = millisecond(at), query
	} else {
		r.Answered, r.Response = millisecond(at), packets.Response(query)
	}
	for _, change := range changes {
		change(&r)
	}
	return r.Frame()
}

func from(client string) recordChange {
	return func(r *record) { r.Client = netip.MustParseAddrPort(client) }
}

func to(server string) recordChange {
	return func(r *record) { r.Server = netip.MustParseAddrPort(server) }
}

func by(identity string) recordChange { return func(r *record) { r.Identity = identity } }

func enclosing(at int, query []byte) recordChange {
	return func(r *record) { r.Asked, r.Query = millisecond(at), query }
}

// exchangesOf gives the role, the time and the delay or fate of each item, sorted.
func exchangesOf(content *records.Content) (exchanges []string) {
	for _, it := range content.Items {
		fate := fmt.Sprint("+", it.Delay.Milliseconds())
		switch it.Flags & (cdns.HasQuery | cdns.HasResponse) {
		case cdns.HasQuery:
			fate = "query"
		case cdns.HasResponse:
			fate = "response"
		}
		exchanges = append(exchanges, fmt.Sprintf("%v %d %s", it.Role, it.Time.Sub(packets.Start).Milliseconds(), fate))
	}
	slices.Sort(exchanges)
	return exchanges
}

func TestRecordsAsServersSendThem(t *testing.T) {
	const aq, ar, rq, rr = packets.AuthQuery, packets.AuthResponse, packets.ResolverQuery, packets.ResolverResponse
	const cq, cr = packets.ClientQuery, packets.ClientResponse
	a, transfer := packets.Query(7, "a.", dns.TypeA), packets.Query(7, "a.", dns.TypeAXFR)
	transferred := func(r *record) { r.TCP, r.Response = true, packets.Response(transfer) }
	for name, c := range map[string]struct {
		records [][]byte
		want    []string
	}{
		"the response has the other role of the side": {
			[][]byte{reported(aq, 0, "a"), reported(cr, 1, "a")}, []string{"authoritative 0 +1"},
		},
		"the other role is another server's": {
			[][]byte{reported(aq, 0, "a", by("one")), reported(cr, 1, "a", by("two"))},
			[]string{"authoritative 0 query", "client 1 response"},
		},
		"each side reports the exchange": {
			[][]byte{reported(rq, 0, "a"), reported(cq, 1, "a"), reported(aq, 2, "a"), reported(ar, 3, "a"), reported(cr, 5, "a"), reported(rr, 7, "a")},
			[]string{"authoritative 2 +1", "client 1 +4", "resolver 0 +7"},
		},
		"each side reports half": {
			[][]byte{reported(rq, 0, "a"), reported(ar, 1, "a")}, []string{"authoritative 1 response", "resolver 0 query"},
		},
		"upstream responses have the newest socket": {
			[][]byte{
				reported(rq, 0, "a", from("0.0.0.0:1")), reported(rq, 1, "b", from("0.0.0.0:2")),
				reported(rq, 2, "a", from("0.0.0.0:3"), to("192.0.2.99:53")),
				reported(rr, 10, "a", from("[::]:4"), to("192.0.2.99:53")), reported(rr, 20, "b", from("0.0.0.0:1")), reported(rr, 30, "a", from("0.0.0.0:2")),
			},
			[]string{"resolver 0 +30", "resolver 1 +19", "resolver 2 +8"},
		},
		"true ports tell equal upstream queries apart": {
			[][]byte{
				reported(rq, 0, "a", from("192.0.2.1:1")), reported(rq, 1, "a", from("192.0.2.1:2")),
				reported(rr, 5, "a", from("192.0.2.1:2")), reported(rr, 9, "a", from("192.0.2.1:1")),
			},
			[]string{"resolver 0 +9", "resolver 1 +4"},
		},
		"a client's port and a known server address count": {
			[][]byte{reported(aq, 0, "a"), reported(ar, 1, "a", from("192.0.2.1:2")), reported(ar, 2, "a", to("192.0.2.99:53"))},
			[]string{"authoritative 0 query", "authoritative 1 response", "authoritative 2 response"},
		},
		"only one record has the server's address": {
			[][]byte{reported(aq, 0, "a", to("[::]:53")), reported(ar, 1, "a")}, []string{"authoritative 0 +1"},
		},
		"the query is only enclosed, and tried twice": {
			[][]byte{reported(ar, 1, "a", enclosing(0, a)), reported(ar, 4, "a", enclosing(2, a))},
			[]string{"authoritative 0 +1", "authoritative 2 +2"},
		},
		"the query comes twice": {
			[][]byte{reported(aq, 0, "a"), reported(aq, 1, "a"), reported(cr, 2, "a", enclosing(0, a)), reported(ar, 4, "a", enclosing(1, a))},
			[]string{"authoritative 0 +2", "authoritative 1 +3"},
		},
		"the query's own record comes last": {
			[][]byte{reported(ar, 1, "a", enclosing(0, a)), reported(aq, 0, "a")}, []string{"authoritative 0 +1"},
		},
		"the query comes again after its timeout": {
			[][]byte{reported(aq, 0, "a"), reported(ar, 9000, "a", enclosing(0, a))},
			[]string{"authoritative 0 query", "authoritative 9000 response"},
		},
		"each message of a transfer encloses the query": {
			[][]byte{reported(ar, 1, "a", enclosing(0, transfer), transferred), reported(ar, 2, "a", enclosing(0, transfer), transferred)},
			[]string{"authoritative 0 +1", "authoritative 2 response"},
		},
		"another thread's records overtake": {
			[][]byte{reported(aq, 0, "a"), reported(ar, 3, "b"), reported(aq, 2500, "c"), reported(ar, 1, "a"), reported(aq, 1, "b")},
			[]string{"authoritative 0 +1", "authoritative 1 +2", "authoritative 2500 query"},
		},
		"the wait for late records lengthens no timeout": {
			[][]byte{reported(aq, 0, "a"), reported(aq, 1200, "a"), reported(ar, 1500, "a"), reported(ar, 1600, "a"), reported(aq, 1700, "a")},
			[]string{"authoritative 0 query", "authoritative 1200 +300", "authoritative 1600 response", "authoritative 1700 query"},
		},
	} {
		file, _ := converted(t, load(t, "matcher.query_timeout=1s"), append(packets.DnstapStart(), slices.Concat(c.records...)...))
		if got := exchangesOf(records.Of(t, file)); !slices.Equal(got, c.want) {
			t.Errorf("%s: got %q, want %q", name, got, c.want)
		}
	}
}

func TestWildcardAddressIsNotKnown(t *testing.T) {
	tap := packets.DnstapStart()
	for i, server := range []string{"0.0.0.0:53", "[::]:53", "[::ffff:0.0.0.0]:53", "192.0.2.99:53"} {
		tap = append(tap, reported(packets.AuthQuery, i, "a", to(server))...)
	}
	file, _ := converted(t, load(t, "capture.server_addresses=192.0.2.53"), tap)
	items := records.Of(t, file).Items
	if len(items) != 3 || slices.ContainsFunc(items, func(it cdns.Item) bool { return it.Server.IsValid() || !it.Client.Is4() }) {
		t.Errorf("got %+v, want three items without a server's address", items)
	}
}

func TestFloodOfReportsWithOneID(t *testing.T) {
	const names = 1000
	tap := packets.DnstapStart()
	for i := range names {
		tap = append(tap, reported(packets.ResolverQuery, 0, fmt.Sprint("n", i))...)
	}
	for i := range names {
		tap = append(tap, reported(packets.ResolverResponse, 1, fmt.Sprint("n", i*7%names), from("0.0.0.0:9"))...)
	}
	if _, summary := converted(t, load(t), tap); summary.Pairs != names || summary.Items != names {
		t.Errorf("summary %+v", summary)
	}
}

func TestManyQueriesComeAfterTheResponsesThatEncloseThem(t *testing.T) {
	const names = 5000
	tap, queries := packets.DnstapStart(), []byte(nil)
	for i := range names {
		name := fmt.Sprint("n", i)
		tap = append(tap, reported(packets.AuthResponse, 1, name, enclosing(0, packets.Query(7, name+".", dns.TypeA)), from(fmt.Sprint("192.0.2.1:", i)))...)
		queries = append(queries, reported(packets.AuthQuery, 0, name, from(fmt.Sprint("192.0.2.1:", i)))...)
	}
	if _, summary := converted(t, load(t), append(tap, queries...)); summary.Pairs != names || summary.Items != names {
		t.Errorf("summary %+v", summary)
	}
}

// FuzzRecords checks that pairing neither loses nor makes up a message. Each two
// bytes choose a record, from so few that most have the same peer.
//
// Fuzz it with -fuzzminimizetime 0. A whole conversion is slow and its coverage
// varies, so minimizing one input can take a minute, which looks like a hang.
func FuzzRecords(f *testing.F) {
	f.Add([]byte("\x00\x00\x01\x00\x02\x11\x03\x21\x04\xff\x05\x80"))
	f.Fuzz(func(t *testing.T, choices []byte) {
		tap, now := packets.DnstapStart(), 0
		for c := range slices.Chunk(choices[:len(choices)&^1], 2) {
			now += int(int8(c[1])>>3) * 100
			tap = append(tap, reported(1+int(c[0]&7)%6, now, fmt.Sprint("n", c[0]>>3&3), by(fmt.Sprint(c[0]>>7)),
				from(fmt.Sprint("192.0.2.1:", c[0]>>5&3)), to([]string{"0.0.0.0:53", "192.0.2.2:53", "192.0.2.3:53", "[::]:53"}[c[1]&3]))...)
		}
		_, s := converted(t, load(t, "matcher.query_timeout=1s"), tap)
		if got := s.Items + s.Pairs; got != uint64(len(choices)/2) {
			t.Errorf("%d records gave %+v", len(choices)/2, s)
		}
	})
}
