package matcher

import (
	"encoding/binary"
	"fmt"
	"math"
	"slices"
	"testing"
	"time"

	"github.com/miekg/dns"

	"github.com/dnscapd/dnscapd/dnsmsg"
	"github.com/dnscapd/dnscapd/internal/testkit/dnsgen"
)

// A sample describes a message. Its serial number travels as trailing bytes.
type sample struct {
	serial   int
	time     int64
	response bool
	id, port uint16
	name     string // "" for no question
	qtype    uint16
}

func (s *sample) message() *dnsmsg.Message {
	msg := dns.Msg{MsgHdr: dns.MsgHdr{Id: s.id, Response: s.response}}
	if s.name != "" {
		msg.Question = []dns.Question{{Name: s.name, Qtype: s.qtype, Qclass: dns.ClassINET}}
	}
	data, err := msg.Pack()
	if err != nil {
		panic(err)
	}
	return dnsgen.Parsed(s.time, dnsmsg.Flow{ClientPort: s.port}, append(data, byte(s.serial>>16), byte(s.serial>>8), byte(s.serial)))
}

var usual = Options{QueryTimeout: 5 * time.Second, SkewTimeout: 10 * time.Microsecond}

func TestAdvanceRunsTimeouts(t *testing.T) {
	var left int
	m := New(usual, func(Item) { left++ })
	const start = int64(time.Hour)
	m.Add((&sample{time: start, name: "a."}).message())
	m.Add((&sample{time: start, name: "b.", response: true}).message())
	for _, step := range []struct {
		at    time.Duration
		stats Stats
		left  int
	}{
		{-time.Minute, Stats{OFIFO: 1, RFIFO: 1}, 0}, // the clock may lag behind the messages
		{10 * time.Microsecond, Stats{OFIFO: 1, RFIFO: 1}, 0},
		{11 * time.Microsecond, Stats{OFIFO: 2}, 0},
		{5 * time.Second, Stats{OFIFO: 2}, 0},
		{5*time.Second + 1, Stats{}, 2},
	} {
		m.Advance(start + int64(step.at))
		oldest, waiting := m.Oldest()
		if m.Stats() != step.stats || left != step.left || waiting != (left == 0) || waiting && oldest != start {
			t.Errorf("at %v: %+v, %d left, oldest %d", step.at, m.Stats(), left, oldest)
		}
	}
}

func TestClockSteppingBackOnAQuietNetworkClosesAll(t *testing.T) {
	var left int
	m := New(usual, func(Item) { left++ })
	m.Advance(int64(2 * time.Hour))
	m.Add((&sample{time: int64(2 * time.Hour), name: "a."}).message())
	if m.Advance(int64(time.Hour)); left != 1 {
		t.Error("the query still waits")
	}
}

func TestLateMessageIsNoStepBack(t *testing.T) {
	const now = int64(time.Hour)
	got, _ := match(Options{QueryTimeout: time.Second, Lateness: 5 * time.Second}, []*sample{
		{serial: 1, time: now, name: "a."},
		{serial: 2, time: now - int64(4*time.Second), name: "b."},
		{serial: 3, time: now, name: "a.", response: true},
	})
	if want := []pairing{{1, 3}, {2, 0}}; !slices.Equal(got, want) {
		t.Errorf("got %v, want %v", got, want)
	}
}

func TestMalformedKeepsItsPlaceAndMovesNoTime(t *testing.T) {
	var got []string
	m := New(usual, func(it Item) { got = append(got, fmt.Sprint(it.Query != nil, it.Response != nil, it.Malformed != nil)) })
	m.Add((&sample{time: 1, name: "a."}).message())
	m.Add(dnsgen.Parsed(int64(time.Hour), dnsmsg.Flow{}, make([]byte, 2*len(dataPage{}))))
	m.Add((&sample{time: 2, name: "a.", response: true}).message())
	if want := []string{"true true false", "false false true"}; !slices.Equal(got, want) {
		t.Errorf("got %q, want %q", got, want)
	}
}

func TestRolesAreKeptApart(t *testing.T) {
	var pairs int
	m := New(usual, func(it Item) {
		if it.Query != nil && it.Response != nil && it.Query.Report.Role == it.Response.Report.Role {
			pairs++
		}
	})
	for i, role := range []dnsmsg.Role{dnsmsg.RoleResolver, dnsmsg.RoleAuthoritative, dnsmsg.RoleAuthoritative, dnsmsg.RoleResolver} {
		msg := (&sample{name: "a.", response: i >= 2}).message()
		msg.Report = &dnsmsg.Report{Role: role}
		m.Add(msg)
	}
	if pairs != 2 {
		t.Errorf("%d pairs within a role, want 2", pairs)
	}
}

// A walk along the list of one primary ID would make this take hours. The
// positions start just short of wrapping around.
func TestFloodOfOnePortAndID(t *testing.T) {
	const n = 100_000
	var pairs int
	m := New(usual, func(it Item) {
		if serialOf(it.Query) == serialOf(it.Response) {
			pairs++
		}
	})
	m.ordered.head = math.MaxUint32 - 8*entriesPerPage + 1
	m.ordered.tail, m.ordered.indexes[byPrimary].head, m.ordered.indexes[byQuestion].head = m.ordered.head, m.ordered.head, m.ordered.head
	for i := 1; i <= n; i++ {
		m.Add((&sample{serial: i, name: fmt.Sprint(i, ".example.")}).message())
	}
	for i := n; i > 0; i-- {
		m.Add((&sample{serial: i, name: fmt.Sprint(i, ".EXAMPLE."), response: true}).message())
	}
	if pairs != n {
		t.Errorf("%d pairs, want %d", pairs, n)
	}
}

func TestAnsweredQueriesDoNotPushOpenOnesOut(t *testing.T) {
	const window = 200
	o := usual
	o.MemoryBudget = 2 * window * (entryCost + 30)
	var samples []*sample
	for i := 1; i <= 20*window; i++ {
		samples = append(samples, &sample{serial: i, id: uint16(i), name: "a."})
		if i > window/2+1 {
			samples = append(samples, &sample{serial: i - window/2, id: uint16(i - window/2), name: "a.", response: true})
		}
	}
	got, stats := match(o, append(samples, &sample{serial: 1, id: 1, name: "a.", response: true}))
	if stats.EarlyTimeouts > 0 || !slices.Contains(got, pairing{1, 1}) {
		t.Errorf("the first query did not wait for its response: %+v", stats)
	}
}

func TestMemoryStaysWithinBudget(t *testing.T) {
	for _, response := range []bool{false, true} {
		o, left := usual, 0
		o.MemoryBudget = 2 << 20
		m := New(o, func(Item) { left++ })
		msg := (&sample{name: "a.", response: response}).message()
		const n = 200_000
		for i := range n {
			binary.BigEndian.PutUint32(msg.Flow.Client[:], uint32(i))
			m.Add(msg)
		}
		held := 0
		for _, q := range []*queue{&m.ordered, &m.overtaken, &m.rfifo} {
			held += q.length() * (entryCost - messageCost)
			for _, page := range q.store.full {
				if page.data != nil {
					held += len(page.data)
				} else {
					held += len(messagePage{}) * messageCost
				}
			}
		}
		// The oldest pages of a queue are partly free.
		if s := m.Stats(); held > o.MemoryBudget+2*len(dataPage{}) || int(s.EarlyTimeouts) != left || left+s.OFIFO+s.RFIFO != n {
			t.Errorf("responses %v: %d bytes held, %d left, %+v", response, held, left, s)
		}
	}
}

func BenchmarkHalfUnanswered(b *testing.B) {
	m := New(usual, func(Item) {})
	query, response := (&sample{name: "www.example."}).message(), (&sample{name: "www.example.", response: true}).message()
	b.ReportAllocs()
	for i := uint32(0); b.Loop(); i++ {
		query.Time += 8000
		binary.BigEndian.PutUint32(query.Flow.Client[:], i)
		if m.Add(query); i%2 == 0 {
			response.Time, response.Flow = query.Time, query.Flow
			m.Add(response)
		}
	}
}

func TestOldestIsTheEarliestInAnyQueue(t *testing.T) {
	m := New(Options{QueryTimeout: time.Minute, SkewTimeout: time.Second}, func(Item) {})
	const start = int64(time.Hour)
	expect := func(what string, want int64) {
		t.Helper()
		if got, ok := m.Oldest(); !ok || got != want {
			t.Errorf("%s: the oldest is at %d, want %d", what, got, want)
		}
	}
	m.Add((&sample{time: start, name: "early.", response: true}).message())
	for i := range 3 * entriesPerPage {
		m.Add((&sample{time: start + 1, id: uint16(i), name: "a."}).message())
	}
	expect("a response that waits", start)
	m.Advance(start + int64(2*time.Second))
	expect("a response behind open queries", start)
	m.Add((&sample{time: start - 1, name: "late."}).message())
	expect("a query that came late", start-1)
}

func TestOvertakeReleasesFinishedItems(t *testing.T) {
	var got []pairing
	m := New(usual, func(it Item) { got = append(got, pairing{serialOf(it.Query), serialOf(it.Response)}) })
	for i, s := range []*sample{
		{name: "slow."}, {name: "a."}, {name: "a.", response: true},
		{name: "young."}, {name: "b."}, {name: "b.", response: true},
	} {
		s.serial, s.time = i+1, int64(i+1)
		m.Add(s.message())
	}
	m.Overtake(4)
	m.Add((&sample{serial: 7, time: 7, name: "slow.", response: true}).message())
	if want := []pairing{{2, 3}, {1, 7}}; !slices.Equal(got, want) {
		t.Errorf("got %v, want %v", got, want)
	}
	if oldest, _ := m.Oldest(); oldest != 4 {
		t.Errorf("the oldest is at %d, want 4", oldest)
	}
}
