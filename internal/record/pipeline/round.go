package pipeline

import (
	"sync/atomic"
	"time"

	"github.com/dnscapd/dnscapd/internal/prefetch"
	"github.com/dnscapd/dnscapd/matcher"
)

// A round ends at the first of these bounds on its input. None depends on where
// a batch ends, which differs from run to run for a pipe.
const (
	roundMessages = 2048
	roundBytes    = 512 << 10
	roundTime     = int64(20 * time.Millisecond)
	// roundSize is about the memory of a full round.
	roundSize = 3 * (roundBytes + 128*roundMessages) / 2
)

// A round holds the items that the shards made of a stretch of the input. The
// encoders read them where they are, and the last to finish gives the round back.
type round struct {
	outputs [shardCount]shardOutput
	holders atomic.Int32
	pool    *pool[round]
}

// A shardOutput is one shard's part of a round.
type shardOutput struct {
	items []matcher.Item
	ends  []int // how many items there were after each of the shard's messages
	store messageStore
}

// emit takes the shard of each of the round's messages.
func (r *round) emit(order []uint8, emit func(matcher.Item)) {
	for i := range r.outputs { // which other cores have written
		prefetch.Slice(r.outputs[i].store.messages)
	}
	var messages, items [shardCount]int // emitted so far
	for _, i := range order {
		out := &r.outputs[i]
		for ; items[i] < out.ends[messages[i]]; items[i]++ {
			emit(out.items[items[i]])
		}
		messages[i]++
	}
	for i := range r.outputs {
		for _, it := range r.outputs[i].items[items[i]:] {
			emit(it)
		}
	}
}

func (r *round) hold() { r.holders.Add(1) }

func (r *round) release() {
	if r.holders.Add(-1) > 0 {
		return
	}
	size := 0
	for i := range r.outputs {
		out := &r.outputs[i]
		clear(out.items)
		out.items, out.ends = out.items[:0], out.ends[:0]
		out.store.reset()
		size += out.store.size()
	}
	if size > 2*roundSize { // a burst of timeouts has made it grow
		r.outputs = [shardCount]shardOutput{}
	}
	r.pool.put(r)
}
