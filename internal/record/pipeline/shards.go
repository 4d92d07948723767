package pipeline

import (
	"context"
	"encoding/binary"
	"math"
	"sync"
	"sync/atomic"

	"github.com/dnscapd/dnscapd/dnsmsg"
	"github.com/dnscapd/dnscapd/matcher"
)

// The number of shards shows in the order of the items, so it is the same on
// every machine.
const (
	shardBits  = 2
	shardCount = 1 << shardBits
)

// A shard is a matcher with its part of the traffic.
type shard struct {
	matcher *matcher.Matcher
	pending []*dnsmsg.Message // not yet given to the matcher
	output  *shardOutput
	// direct, if not nil, takes the items in place of output.
	direct func(matcher.Item)
}

func (s *shard) take(it matcher.Item) {
	if s.direct != nil {
		s.direct(it)
	} else {
		s.output.items = append(s.output.items, s.output.store.keep(it))
	}
}

func (s *shard) match() {
	for _, m := range s.pending {
		s.matcher.Add(m)
		s.output.ends = append(s.output.ends, len(s.output.items))
	}
	s.pending = s.pending[:0]
}

// A shardSet shares messages out by their client and ID, and has the shards
// match them in parallel before the sequencer goes on. The items are emitted when a
// round ends, in the order of the messages that released them.
type shardSet struct {
	emit    func(matcher.Item)
	lend    func(*round) // says which round holds the items that are emitted next
	workers int
	options matcher.Options
	shards  [shardCount]*shard
	rounds  *pool[round]
	// matching counts the shards that have work left.
	matching sync.WaitGroup

	round   *round  // nil until it is needed
	start   int64   // of the round
	order   []uint8 // the shard of each of the round's messages
	bytes   int     // of the round's messages
	pending int
	copies  messageStore // of pending messages that were not lent
}

func newShardSet(b budget, emit func(matcher.Item), lend func(*round)) *shardSet {
	set := &shardSet{emit: emit, lend: lend, workers: b.decoders}
	set.rounds = newPool(b.rounds, func() *round { return &round{pool: set.rounds} })
	for i := range set.shards {
		s := new(shard)
		s.matcher = matcher.New(matcher.Options{}, s.take)
		set.shards[i] = s
	}
	return set
}

func (set *shardSet) setOptions(o matcher.Options) {
	set.options = o
	set.shareBudget()
}

// shareBudget goes mostly by what each shard holds, since a flood with one port
// and ID falls to one shard.
func (set *shardSet) shareBudget() {
	var total int64
	for _, s := range set.shards {
		total += int64(s.matcher.Stats().OFIFO)
	}
	base := total/(8*shardCount) + 1
	for _, s := range set.shards {
		o := set.options
		o.Unordered = true
		o.MemoryBudget = int(int64(o.MemoryBudget) * (int64(s.matcher.Stats().OFIFO) + base) / (total + shardCount*base))
		s.matcher.SetOptions(o)
	}
}

// shardOf has no seed, so that the same input gives the same order.
func shardOf(m *dnsmsg.Message) uint8 {
	key := uint64(binary.LittleEndian.Uint32(m.Flow.Client[:])^binary.LittleEndian.Uint32(m.Flow.Client[12:]))<<16 | uint64(m.Flow.ClientPort)
	if m.WellFormed() {
		key = key<<16 | uint64(m.ID())
	}
	return uint8(key * 0x9e3779b97f4a7c15 >> (64 - shardBits))
}

// endsRound reports whether m belongs to the next round.
func (set *shardSet) endsRound(m *dnsmsg.Message) bool {
	return len(set.order) >= roundMessages || set.bytes >= roundBytes || m.Time-set.start > roundTime && m.WellFormed()
}

// add takes a message that stays valid until match is called.
func (set *shardSet) add(m *dnsmsg.Message) {
	i := shardOf(m)
	set.shards[i].pending = append(set.shards[i].pending, m)
	set.order = append(set.order, i)
	set.bytes += len(m.Data)
	set.pending++
}

func (set *shardSet) addCopy(m *dnsmsg.Message) { set.add(set.copies.keepMessage(m)) }

// match gives the pending messages to the matchers.
func (set *shardSet) match() {
	if set.pending > 0 {
		set.matchAnd(nil)
	}
}

// matchAnd also calls then, unless it is nil, for each shard's matcher.
func (set *shardSet) matchAnd(then func(*matcher.Matcher)) {
	if set.round == nil {
		set.round = set.rounds.get()
		set.round.hold()
		for i, s := range set.shards {
			s.output = &set.round.outputs[i]
		}
	}
	var next atomic.Int32
	work := func() {
		for i := next.Add(1) - 1; i < shardCount; i = next.Add(1) - 1 {
			set.shards[i].match()
			if then != nil {
				then(set.shards[i].matcher)
			}
			set.matching.Done()
		}
	}
	// The sequencer takes part, as the messages are in its core's cache. It does not
	// wait for a helper that finds no free core.
	label(context.Background(), "shards")
	set.matching.Add(shardCount)
	for range min(set.workers, shardCount) - 1 {
		go work()
	}
	work()
	set.matching.Wait()
	label(context.Background(), "sequencer")
	set.pending = 0
	set.copies.reset()
}

// endRound is matchAnd, and then emits the round's items.
func (set *shardSet) endRound(then func(*matcher.Matcher)) {
	set.matchAnd(then)
	set.lend(set.round)
	set.round.emit(set.order, set.emit)
	set.lend(nil)
	set.round.release()
	set.round, set.order, set.bytes = nil, set.order[:0], 0
	set.shareBudget()
}

// advance ends the round, and begins the next at now. After a pause it runs the
// timeouts in steps, so that no round has more than roundTime's worth of them.
func (set *shardSet) advance(now int64) {
	if len(set.order) > 0 && now-set.start > 2*roundTime {
		set.endRound(nil)
	}
	for timeout := int64(set.options.QueryTimeout); now-set.start > 2*roundTime; {
		oldest, waiting := set.oldest()
		if !waiting || timeout <= 0 || now-oldest <= timeout+roundTime {
			break
		}
		set.advanceTo(max(set.start, oldest+timeout) + roundTime)
	}
	set.advanceTo(now)
}

func (set *shardSet) advanceTo(now int64) {
	set.endRound(func(m *matcher.Matcher) { m.Advance(now) })
	set.start = max(set.start, now)
}

// timeOutAll lets the open queries leave in the order of their times.
func (set *shardSet) timeOutAll() {
	set.advance(set.start + 2*roundTime + max(int64(set.options.QueryTimeout), 0))
}

func (set *shardSet) overtake(t int64) { set.endRound(func(m *matcher.Matcher) { m.Overtake(t) }) }

// flush gives take all that waits. The round must have just ended.
func (set *shardSet) flush(take func(matcher.Item)) {
	for _, s := range set.shards {
		s.direct = take
		s.matcher.Flush()
		s.direct = nil
	}
}

// oldest returns the earliest time of what waits in the matchers.
func (set *shardSet) oldest() (oldest int64, waiting bool) {
	oldest = math.MaxInt64
	for _, s := range set.shards {
		if t, ok := s.matcher.Oldest(); ok {
			oldest, waiting = min(oldest, t), true
		}
	}
	return oldest, waiting
}
