package shard

import (
	"cmp"
	"encoding/binary"
	"math/rand/v2"
	"slices"
	"sync"
	"testing"
	"time"

	"github.com/miekg/dns"

	"github.com/dnscapd/dnscapd/dnsmsg"
	"github.com/dnscapd/dnscapd/internal/testkit/dnsgen"
	"github.com/dnscapd/dnscapd/internal/testkit/packets"
	"github.com/dnscapd/dnscapd/matcher"
)

var options = matcher.Options{QueryTimeout: time.Second, SkewTimeout: 200 * time.Microsecond, MemoryBudget: leastBudget}

// An arrival is a frame with one message.
type arrival struct {
	*dnsmsg.Message
	notDNS   bool // only its time counts
	lent     bool
	stepBack bool // the caller's clock steps back at it
}

// traffic makes up arrivals. Each message has its number in its last four bytes.
type traffic struct {
	arrivals []arrival
	random   *rand.Rand
	now      int64
}

func newTraffic() *traffic {
	return &traffic{random: rand.New(rand.NewPCG(1, 2)), now: int64(time.Hour)}
}

var (
	query    = packets.Query(0, "a.example.", dns.TypeA)
	response = packets.Response(query)
)

// add sends one port in twenty over TCP, and one UDP message in 300 in fragments.
func (tr *traffic) add(data []byte, port int, after time.Duration) {
	tr.now += int64(after)
	flow := dnsmsg.Flow{ClientPort: uint16(port)}
	if port%20 == 19 {
		flow.Transport = dnsmsg.TCP
	}
	msg := dnsgen.Parsed(tr.now, flow, binary.BigEndian.AppendUint32(slices.Clone(data), uint32(len(tr.arrivals)+1)))
	lent := flow.Transport == dnsmsg.UDP && msg.WellFormed() && tr.random.IntN(300) > 0
	tr.arrivals = append(tr.arrivals, arrival{Message: msg, lent: lent})
}

// flood lasts longer than the timeout. Its ports repeat, and its responses come early, late or twice.
func (tr *traffic) flood() {
	const gap, ports = 15 * time.Microsecond, 30_000
	for i := range 80_000 {
		switch port, kind := i%ports, tr.random.IntN(20); {
		case kind < 10:
			tr.add(query, port, gap)
		case kind < 16:
			tr.add(query, port, gap)
			tr.add(response, port, gap)
		case kind == 16:
			tr.add(response, port, gap)
			tr.add(query, port, gap)
		case kind == 17:
			tr.add(query[:13], port, gap)
		default:
			tr.add(response, tr.random.IntN(ports), gap)
		}
	}
}

// calm has exchanges whose responses come in the opposite order.
func (tr *traffic) calm(exchanges int) {
	for port := 40_000; port < 40_000+exchanges; port += 2 {
		tr.add(query, port, time.Millisecond)
		tr.add(query, port+1, time.Millisecond)
		tr.add(response, port+1, time.Millisecond)
		tr.add(response, port, time.Millisecond)
	}
}

// An emission is an item by the numbers of its messages, and when it left.
type emission struct {
	first, response uint32
	time            int64 // of the first
	arrival         int
}

func numberOf(m *dnsmsg.Message) uint32 {
	if m == nil {
		return 0
	}
	return binary.BigEndian.Uint32(m.Data[len(m.Data)-4:])
}

func emissionOf(it matcher.Item, arrival int) emission {
	return emission{numberOf(it.First()), numberOf(it.Response), it.First().Time, arrival}
}

// freeAndOverwrite has another matcher fill the page, as far as the pools allow.
func freeAndOverwrite(page matcher.Page) {
	page.Free()
	other, junk := matcher.New(matcher.Options{}, func(matcher.Item) {}), dnsgen.Parsed(0, dnsmsg.Flow{}, make([]byte, 256))
	other.Add(dnsgen.Parsed(0, dnsmsg.Flow{}, query)) // which holds back the rest
	for range 1023 {
		other.Add(junk)
	}
}

type result struct {
	emissions   []emission
	floods      int
	endsInFlood bool
	parallel    int   // runs
	oldest      int64 // of what waited at the end
	stats       matcher.Stats
}

// match gives the arrivals to a matcher in batches of at most the given size.
func match(o matcher.Options, arrivals []arrival, batchSize int) (r result) {
	var next int
	m := New(Output{
		Emit:   func(it matcher.Item) { r.emissions = append(r.emissions, emissionOf(it, next)) },
		Retire: freeAndOverwrite,
	}, func(n int, work func(int)) {
		r.parallel++
		var workers sync.WaitGroup
		for i := range n {
			workers.Go(func() { work(i) })
		}
		workers.Wait()
	})
	m.floodQueries = 2000
	m.SetOptions(o)
	var b Batch
	for batch := range slices.Chunk(arrivals, batchSize) {
		b.Reset(len(batch))
		for _, a := range batch {
			if a.lent {
				b.Lend(a.Message)
			} else {
				b.Skip(a.Time, a.Flow.Transport == dnsmsg.UDP && a.WellFormed())
			}
		}
		for i, a := range batch {
			if a.stepBack {
				m.Flush()
			}
			calm := m.shards == nil
			m.Observe(a.Time)
			if b.Lends(i) {
				m.Borrow(&b, i)
			} else if !a.notDNS {
				m.Add(a.Message)
			}
			if calm && m.shards != nil {
				r.floods++
			}
			next++
		}
		m.Return(2)
	}
	r.oldest, _ = m.Oldest()
	r.endsInFlood = m.shards != nil
	m.Flush()
	r.stats = m.Stats()
	return r
}

func byFirst(a, b emission) int { return cmp.Compare(a.first, b.first) }

// pairings leaves out the order.
func pairings(emissions []emission) []emission {
	emissions = slices.Clone(emissions)
	for i := range emissions {
		emissions[i].arrival = 0
	}
	slices.SortFunc(emissions, byFirst)
	return emissions
}

// twoFloods ends the first by a calm, and the second with the input.
func twoFloods() *traffic {
	tr := newTraffic()
	tr.flood()
	tr.calm(1000)
	tr.flood()
	return tr
}

// matchInOne is match for a plain matcher, and gives no times of leaving.
func matchInOne(arrivals []arrival) (emissions []emission) {
	one := matcher.New(options, func(it matcher.Item) { emissions = append(emissions, emissionOf(it, 0)) })
	for _, a := range arrivals {
		if !a.notDNS {
			one.Add(a.Message)
		}
	}
	one.Flush()
	return emissions
}

func TestShardsPairAsOneMatcherDoes(t *testing.T) {
	arrivals := twoFloods().arrivals
	for i := 1000; i < len(arrivals); i += 20_000 {
		stray := *arrivals[i].Message
		stray.Time += int64(900 * time.Millisecond)
		arrivals[i] = arrival{Message: &stray, notDNS: true}
	}
	want := matchInOne(arrivals)
	got := match(options, arrivals, 2000)
	if !slices.Equal(pairings(got.emissions), pairings(want)) {
		t.Error("the items differ")
	}
	if got.floods != 2 || got.parallel == 0 || got.stats != (matcher.Stats{}) {
		t.Errorf("%d floods and %d parallel runs left %+v", got.floods, got.parallel, got.stats)
	}
}

func TestWorkingAheadChangesNothing(t *testing.T) {
	tr := newTraffic()
	tr.flood()
	step := len(tr.arrivals)
	tr.now -= int64(time.Minute)
	tr.flood()
	tr.arrivals[step].stepBack = true
	for _, a := range tr.arrivals {
		a.Time -= tr.random.Int64N(int64(300 * time.Microsecond))
	}
	want := match(options, tr.arrivals, 1)
	for _, batchSize := range []int{77, 5000} {
		if got := match(options, tr.arrivals, batchSize); !slices.Equal(got.emissions, want.emissions) || got.floods != 2 {
			t.Errorf("batches of %d give other items, or at other times, in %d floods", batchSize, got.floods)
		}
	}
}

func TestOrderReturnsAfterAFlood(t *testing.T) {
	tr := newTraffic()
	tr.flood()
	tr.calm(2000)
	r := match(options, tr.arrivals, 2000)
	if last := r.emissions[len(r.emissions)-1000:]; r.floods != 1 || !slices.IsSortedFunc(last, byFirst) {
		t.Errorf("after %d floods, the last items are out of order", r.floods)
	}
}

// ask sends queries that get no response.
func (tr *traffic) ask(queries int, gap time.Duration) {
	for port := range queries {
		tr.add(query, port, gap)
	}
}

func TestQueriesTimeOutNearlyInOrder(t *testing.T) {
	for name, then := range map[string]func(*traffic){
		"the end of the input": func(*traffic) {},
		"a short pause":        func(tr *traffic) { tr.ask(1, 500*time.Millisecond) },
		"a long pause":         func(tr *traffic) { tr.ask(1, 20*time.Second) },
		"the end of the flood": func(tr *traffic) { tr.ask(500, 4*time.Millisecond) },
	} {
		tr := newTraffic()
		tr.ask(60_000, 10*time.Microsecond)
		then(tr)
		r, latest := match(options, tr.arrivals, 2000), int64(0)
		for _, e := range r.emissions {
			if latest = max(latest, e.time); latest-e.time > 2*tick || r.floods != 1 {
				t.Fatalf("at %s, after %d floods, a query leaves %v late", name, r.floods, time.Duration(latest-e.time))
			}
		}
	}
}

func TestQuietShardKeepsUp(t *testing.T) {
	const gap, tcpPort = 10 * time.Microsecond, 19
	tr := newTraffic()
	flood := func(queries int) {
		for i := range queries {
			tr.add(query, i*2, gap) // over UDP
		}
	}
	flood(50_000)
	unanswered := uint32(len(tr.arrivals) + 1)
	tr.add(query, tcpPort, gap)
	tr.add(query, tcpPort+20, gap)
	tr.add(response, tcpPort+20, gap)
	flood(120_000)
	r := match(options, tr.arrivals, 2000)
	for number, longest := range map[uint32]int64{unanswered: int64(options.QueryTimeout) + tick, unanswered + 1: 2 * tick} {
		e := r.emissions[slices.IndexFunc(r.emissions, func(e emission) bool { return e.first == number })]
		if waited := tr.arrivals[min(e.arrival, len(tr.arrivals)-1)].Time - e.time; waited > longest+int64(gap) {
			t.Errorf("message %d waited for %v", number, time.Duration(waited))
		}
	}
	if waited := time.Duration(tr.now - r.oldest); r.floods != 1 || waited.Round(time.Millisecond) != options.QueryTimeout {
		t.Errorf("after %d floods, the oldest query has waited for %v", r.floods, waited)
	}
}

func TestShardsHaveNearlyAllTheBudgetAndNoMore(t *testing.T) {
	for _, ports := range []int{1, 50_000} {
		tr := newTraffic()
		for i := range 200_000 {
			tr.add(query, i%ports, 2*time.Microsecond)
		}
		one := matcher.New(options, func(matcher.Item) {})
		for _, a := range tr.arrivals {
			one.Add(a.Message)
		}
		r := match(options, tr.arrivals, 2000)
		held, most := len(tr.arrivals)-int(r.stats.EarlyTimeouts), one.Stats().OFIFO
		if r.floods != 1 || held > most || held < most*7/8 {
			t.Errorf("from %d ports, in %d floods, the shards held %d queries and one matcher %d", ports, r.floods, held, most)
		}
	}
}

func TestFloodLeavesRoomForOtherShards(t *testing.T) {
	const tcpPort = 19
	for name, c := range map[string]struct {
		gap              time.Duration // of the flood
		queries, padding int           // over TCP
	}{
		"large queries":             {15 * time.Microsecond, 100, 40_000},
		"a burst":                   {15 * time.Microsecond, 3000, 0},
		"a flood beyond the budget": {4 * time.Microsecond, 100, 1000},
	} {
		tr := newTraffic()
		flood := func(queries int) {
			for i := range queries {
				tr.add(query, i*2, c.gap) // over UDP
			}
		}
		flood(int(800 * time.Millisecond / c.gap))
		for i := range c.queries {
			tr.add(slices.Concat(query, make([]byte, c.padding)), tcpPort+20*i, 0)
			flood(c.padding / 400)
		}
		flood(int(200 * time.Millisecond / c.gap))
		for i := range c.queries {
			tr.add(response, tcpPort+20*i, 0)
		}
		r := match(options, tr.arrivals, 2000)
		pairs := slices.DeleteFunc(r.emissions, func(e emission) bool { return e.response == 0 || e.response == e.first })
		if len(pairs) != c.queries || r.floods != 1 {
			t.Errorf("%s: %d of %d pairs, in %d floods", name, len(pairs), c.queries, r.floods)
		}
	}
}

func TestFloodOfLargeQueriesEndsOnlyOnceTheyAreFew(t *testing.T) {
	tr := newTraffic()
	tr.ask(60_000, 10*time.Microsecond)
	for port := range 600 {
		tr.add(slices.Concat(query, make([]byte, 20_000)), port, 3*time.Millisecond)
	}
	if r := match(options, tr.arrivals, 2000); r.floods != 1 || !r.endsInFlood {
		t.Errorf("after %d floods, megabytes were copied back", r.floods)
	}
}

func TestBudgetIsSharedWhileTheTimeStandsStill(t *testing.T) {
	tr := newTraffic()
	for i := range 110_000 {
		if i < 50_000 {
			tr.add(query, 1, 10*time.Microsecond)
		} else {
			tr.add(query, 1, 0)
		}
	}
	r := match(options, tr.arrivals, 2000)
	if r.floods != 1 || r.stats.EarlyTimeouts > 0 {
		t.Errorf("%d early timeouts in %d floods", r.stats.EarlyTimeouts, r.floods)
	}
	for range 50_000 {
		tr.add(query, tr.random.IntN(8), 0)
	}
	if !slices.Equal(match(options, tr.arrivals, 3000).emissions, match(options, tr.arrivals, 77).emissions) {
		t.Error("the early timeouts depend on the batches")
	}
}
