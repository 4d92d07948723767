package pipeline

import (
	"cmp"
	"slices"

	"github.com/dnscapd/dnscapd/dnsmsg"
	"github.com/dnscapd/dnscapd/matcher"
)

// leastShardedBudget leaves room for the memory that each shard takes when empty.
const leastShardedBudget = 32 << 20

// A packetMatcher matches the messages from packets. One matcher does that for
// as long as it can keep the items in order. Once its budget has given up the
// order, shards take over, which work in parallel. Both changes depend on the
// input alone.
type packetMatcher struct {
	emit    func(matcher.Item)
	options matcher.Options

	single  *matcher.Matcher
	shards  *shardSet
	sharded bool
}

func newPacketMatcher(shards *shardSet, emit func(matcher.Item)) *packetMatcher {
	p := &packetMatcher{emit: emit, shards: shards}
	p.single = matcher.New(matcher.Options{}, p.takeFromSingle)
	return p
}

// takeFromSingle passes on to the shards what they may still find a partner for.
func (p *packetMatcher) takeFromSingle(it matcher.Item) {
	if !p.sharded || !isLone(it) {
		p.emit(it)
		return
	}
	m := it.First()
	if p.shards.endsRound(m) {
		p.shards.advance(m.Time)
	}
	p.shards.addCopy(m)
}

func isLone(it matcher.Item) bool { return (it.Query == nil) != (it.Response == nil) }

func (p *packetMatcher) SetOptions(o matcher.Options) {
	p.options = o
	p.single.SetOptions(o)
	p.shards.setOptions(o)
}

// Add takes a message. If it is lent, it stays valid until Return is called.
func (p *packetMatcher) Add(m *dnsmsg.Message, lent bool) {
	if p.sharded && p.shards.endsRound(m) {
		now := p.shards.start
		if m.WellFormed() {
			now = m.Time
		}
		p.nextRound(now)
	}
	switch {
	case !p.sharded:
		p.single.Add(m)
		if p.single.Crowded() && p.options.MemoryBudget >= leastShardedBudget {
			p.sharded, p.shards.start = true, 0
			p.single.Flush()
		}
	case lent:
		p.shards.add(m)
	default:
		p.shards.addCopy(m)
	}
}

// Return ends the use of all lent messages. When it is called changes no result.
func (p *packetMatcher) Return() { p.shards.match() }

// Advance is that of a matcher, but timeouts may be up to roundTime late.
func (p *packetMatcher) Advance(now int64) {
	if !p.sharded {
		p.single.Advance(now)
	} else if now-p.shards.start > roundTime {
		p.nextRound(now)
	}
}

// nextRound goes back to the single matcher if no query has been open for long.
func (p *packetMatcher) nextRound(now int64) {
	p.shards.advance(now)
	if p.Stats().OFIFO > roundMessages { // which is far cheaper to ask
		return
	}
	if oldest, waiting := p.shards.oldest(); waiting && now-oldest > roundTime {
		return
	}
	var lone []dnsmsg.Message
	p.shards.flush(func(it matcher.Item) {
		if !isLone(it) {
			p.emit(it)
			return
		}
		m := *it.First()
		m.Data = slices.Clone(m.Data)
		lone = append(lone, m)
	})
	p.sharded = false
	slices.SortStableFunc(lone, func(a, b dnsmsg.Message) int { return cmp.Compare(a.Time, b.Time) })
	for i := range lone {
		p.single.Add(&lone[i])
	}
}

func (p *packetMatcher) Flush() {
	if p.sharded {
		p.shards.timeOutAll()
		p.shards.flush(p.emit)
		p.sharded = false
	}
	p.single.Flush()
}

// Overtake emits the finished items that queries from before t hold back.
func (p *packetMatcher) Overtake(t int64) {
	if p.sharded {
		p.shards.overtake(t)
	} else {
		p.single.Overtake(t)
	}
}

// Oldest returns the earliest time of all that has not been emitted.
func (p *packetMatcher) Oldest() (t int64, ok bool) {
	if !p.sharded {
		return p.single.Oldest()
	}
	p.shards.endRound(nil)
	return p.shards.oldest()
}

func (p *packetMatcher) Stats() matcher.Stats {
	total := p.single.Stats()
	for _, s := range p.shards.shards {
		total = addStats(total, s.matcher.Stats())
	}
	return total
}

func addStats(a, b matcher.Stats) matcher.Stats {
	return matcher.Stats{OFIFO: a.OFIFO + b.OFIFO, RFIFO: a.RFIFO + b.RFIFO, EarlyTimeouts: a.EarlyTimeouts + b.EarlyTimeouts}
}
