package shard

import (
	"cmp"
	"time"

	"github.com/dnscapd/dnscapd/dnsmsg"
	"github.com/dnscapd/dnscapd/internal/prefetch"
	"github.com/dnscapd/dnscapd/matcher"
)

// A Parallel calls work for 0 to n-1, in any goroutines, and returns after all calls have.
type Parallel func(n int, work func(i int))

const (
	// leastRun is how many messages pay for waking other cores.
	leastRun = 128
	// maxLag is how far a frame of a run may be behind, which is less than any step back.
	maxLag = int64(time.Second)
	// lookAhead is how many messages have their memory asked for at once.
	lookAhead = 8
)

// ahead is a shard's part of a run, and what it made of that.
type ahead struct {
	working  bool
	messages []*dnsmsg.Message
	keys     []matcher.Key

	items   []matcher.Item
	ends    []int // how many items there were after each message
	retired []matcher.Page
	// The caller has come to so many of the messages, and been given so many items.
	reached, emitted int
}

// matchRun has the shards take the lent messages from a frame on. The run ends where
// anything else may reach them: at the next tick, at a time so early that it may be a
// step back, at a UDP message that is not lent, or where the budget is shared.
func (s *set) matchRun(b *Batch, start int, earliest, nextTick int64, parallel Parallel) {
	for _, each := range s.shards[:udpShards] {
		each.ahead.reset()
	}
	for i, room := start, s.room(); i < len(b.frames) && s.matchedAhead < room; i++ {
		f := &b.frames[i]
		if i > start && (f.interrupts || f.time >= nextTick || f.time < earliest) {
			break
		}
		if f.msg != nil {
			a := &s.shards[f.shard].ahead
			a.messages, a.keys = append(a.messages, f.msg), append(a.keys, b.keys[i])
			s.matchedAhead++
		}
	}
	s.unshared += s.matchedAhead
	if s.matchedAhead >= leastRun {
		parallel(udpShards, func(i int) { s.shards[i].workAhead() })
		return
	}
	for _, each := range s.shards[:udpShards] {
		each.workAhead()
	}
}

func (a *ahead) reset() {
	*a = ahead{messages: a.messages[:0], keys: a.keys[:0], items: a.items[:0], ends: a.ends[:0], retired: a.retired[:0]}
}

func (s *shard) workAhead() {
	a := &s.ahead
	a.working = true
	for i, msg := range a.messages {
		if i%lookAhead == 0 {
			s.Expect(prefetch.Run(a.keys, i+lookAhead, lookAhead))
			for _, soon := range prefetch.Run(a.messages, i+lookAhead, lookAhead) {
				prefetch.Start(soon.Data)
			}
			for _, later := range prefetch.Run(a.messages, i+2*lookAhead, lookAhead) {
				prefetch.Pair(later, later)
			}
		}
		s.Borrow(msg, a.keys[i])
		a.ends = append(a.ends, len(a.items))
	}
	a.working = false
}

func (s *shard) emit(it matcher.Item) {
	if s.ahead.working {
		s.ahead.items = append(s.ahead.items, it)
	} else {
		s.set.out.Emit(it)
	}
}

func (s *shard) retire(page matcher.Page) {
	if s.ahead.working {
		s.ahead.retired = append(s.ahead.retired, page)
	} else {
		s.set.out.Retire(page)
	}
}

// emitNext gives out what the shard's next message released.
func (a *ahead) emitNext(out *Output) {
	for ; a.emitted < a.ends[a.reached]; a.emitted++ {
		if soon := a.emitted + lookAhead/2; soon < len(a.items) {
			first := a.items[soon].First()
			prefetch.Pair(first, cmp.Or(a.items[soon].Response, first))
		}
		out.Emit(a.items[a.emitted])
	}
	if a.reached++; a.reached == len(a.ends) {
		for _, page := range a.retired {
			out.Retire(page)
		}
	}
}
