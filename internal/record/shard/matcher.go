// Package shard keeps a flood of unanswered queries from being the work of one core.
//
// One matcher does the work for as long as few queries are open, and keeps the items
// in order as far as it can. In a flood that order is lost anyway, so several
// matchers share the messages out by client and ID. These shards can work in
// parallel, ahead of the caller. Each item still leaves at the message that
// released it, so no result depends on the workers or on where batches end.
package shard

import (
	"cmp"
	"math"
	"slices"
	"time"

	"github.com/dnscapd/dnscapd/dnsmsg"
	"github.com/dnscapd/dnscapd/matcher"
)

const (
	// A flood begins when so many open queries have been overtaken, and ends
	// when a quarter of that is left.
	floodQueries = 16 << 10
	// leastBudget leaves room for the memory that the shards take when empty.
	leastBudget = 32 << 20
	// tick is how often a flood is looked for, and all shards are given the time.
	tick = int64(20 * time.Millisecond)
)

// An Output takes what leaves a [Matcher], as [matcher.Matcher.Lend] describes.
type Output struct {
	Emit   func(matcher.Item)
	Retire func(matcher.Page)
}

// A Matcher has the methods of a [matcher.Matcher] whose caller finds the steps
// of the clock itself. In a flood, items leave up to two ticks late.
type Matcher struct {
	out      Output
	parallel Parallel
	options  matcher.Options

	single *matcher.Matcher
	shards *set // nil unless there is a flood

	floodQueries int
	// The times are those of the present frame, and of the latest since the last Flush.
	frameTime, latest int64
	nextTick          int64
	earlyTimeouts     uint64 // of earlier floods
}

// New returns a matcher whose shards work through parallel.
func New(out Output, parallel Parallel) *Matcher {
	m := &Matcher{out: out, parallel: parallel, floodQueries: floodQueries, nextTick: math.MinInt64}
	m.single = matcher.New(matcher.Options{}, m.takeFromSingle)
	m.single.Lend(out.Retire)
	return m
}

// SetOptions must not be called within a batch.
func (m *Matcher) SetOptions(o matcher.Options) {
	o.Lateness = math.MaxInt64
	m.options = o
	m.single.SetOptions(o)
	if m.shards != nil {
		m.shards.options = o
		m.shards.shareBudget()
	}
}

// Observe takes each time that the caller's clock takes, before any message of it.
// As in one matcher, only a well-formed message or Advance moves the timeouts on.
func (m *Matcher) Observe(t int64) { m.frameTime, m.latest = t, max(m.latest, t) }

func (m *Matcher) moveTime(now int64) {
	if now >= m.nextTick {
		m.tick(now)
	}
}

func (m *Matcher) tick(now int64) {
	m.nextTick = now + min(tick, math.MaxInt64-now)
	switch {
	case m.shards != nil:
		m.shards.advance(now)
		// Ending takes two more copies of all that waits.
		if m.shards.overtaken() < m.floodQueries/4 && m.shards.bytes() < m.options.MemoryBudget/16 {
			m.endFlood()
		}
	case m.single.Overtaken() >= m.floodQueries && m.options.MemoryBudget >= leastBudget:
		m.shards = newSet(m.options, m.out, now)
		m.single.Flush() // into the shards, now that there are some
		m.shards.advance(now)
	}
}

// takeFromSingle passes on to new shards what may still find a partner.
func (m *Matcher) takeFromSingle(it matcher.Item) {
	if m.shards != nil && isLone(it) {
		m.shards.takeOver(it.First())
	} else {
		m.out.Emit(it)
	}
}

func isLone(it matcher.Item) bool { return (it.Query == nil) != (it.Response == nil) }

// endFlood gives what may still find a partner back to the single matcher.
func (m *Matcher) endFlood() {
	var lone []dnsmsg.Message
	m.removeShards().flush(func(it matcher.Item) {
		if !isLone(it) {
			m.out.Emit(it)
			return
		}
		msg := *it.First()
		msg.Data = slices.Clone(msg.Data) // its page is about to be retired
		lone = append(lone, msg)
	})
	slices.SortStableFunc(lone, func(a, b dnsmsg.Message) int { return cmp.Compare(a.Time, b.Time) })
	for i := range lone {
		m.single.Add(&lone[i])
	}
}

func (m *Matcher) removeShards() *set {
	shards := m.shards
	m.shards = nil
	m.earlyTimeouts += shards.stats().EarlyTimeouts
	return shards
}

// Add takes a message that is in no batch.
func (m *Matcher) Add(msg *dnsmsg.Message) {
	if msg.WellFormed() {
		// No tick may come within a run, and a run ends by the times of frames.
		m.moveTime(min(msg.Time, m.frameTime))
	}
	if m.shards != nil {
		m.shards.add(msg)
	} else {
		m.single.Add(msg)
	}
}

// Expect says that the n frames of b from an index on will come soon.
func (m *Matcher) Expect(b *Batch, frame, n int) {
	if m.shards == nil {
		b.expect(m.single, frame, n)
	}
}

// Borrow takes the message of a frame that b lends. It must be called for each
// of those in turn.
func (m *Matcher) Borrow(b *Batch, frame int) {
	m.moveTime(b.frames[frame].time)
	if m.shards == nil {
		m.single.Borrow(b.frames[frame].msg, b.keys[frame])
		return
	}
	if m.shards.matchedAhead == 0 {
		m.shards.matchRun(b, frame, max(m.latest, m.nextTick)-maxLag, m.nextTick, m.parallel)
	}
	m.shards.matchedAhead--
	m.shards.shards[b.frames[frame].shard].ahead.emitNext(&m.out)
}

// Return ends a batch, and returns how many of the latest are still needed.
func (m *Matcher) Return(limit int) (needed int) {
	for each := range m.all {
		needed = max(needed, each.Return(limit))
	}
	return needed
}

// all yields the single matcher, and any shards.
func (m *Matcher) all(yield func(*matcher.Matcher) bool) {
	if yield(m.single) && m.shards != nil {
		m.shards.all(yield)
	}
}

// Advance runs the timeouts while no message arrives.
func (m *Matcher) Advance(now int64) {
	m.moveTime(now)
	m.single.Advance(now)
}

// Flush times out all that is waiting.
func (m *Matcher) Flush() {
	if m.shards != nil {
		shards := m.removeShards()
		shards.runTimeouts(math.MaxInt64)
		shards.flush(m.out.Emit)
	}
	m.single.Flush()
	m.latest, m.nextTick = 0, math.MinInt64
}

// Overtake emits the finished items that queries from before t hold back.
func (m *Matcher) Overtake(t int64) {
	for each := range m.all {
		each.Overtake(t)
	}
}

// Oldest returns the earliest time among the waiting items, if any waits.
func (m *Matcher) Oldest() (oldest int64, waiting bool) {
	for each := range m.all {
		if t, ok := each.Oldest(); ok && (!waiting || t < oldest) {
			oldest, waiting = t, true
		}
	}
	return oldest, waiting
}

// Stats returns the present queue lengths and counts.
func (m *Matcher) Stats() matcher.Stats {
	total := matcher.Stats{EarlyTimeouts: m.earlyTimeouts}
	for each := range m.all {
		total = AddStats(total, each.Stats())
	}
	return total
}

// AddStats returns the statistics of two matchers together.
func AddStats(a, b matcher.Stats) matcher.Stats {
	return matcher.Stats{OFIFO: a.OFIFO + b.OFIFO, RFIFO: a.RFIFO + b.RFIFO, EarlyTimeouts: a.EarlyTimeouts + b.EarlyTimeouts}
}
