package pipeline

import (
	"github.com/dnscapd/dnscapd/cdns"
	"github.com/dnscapd/dnscapd/dnsmsg"
	"github.com/dnscapd/dnscapd/internal/prefetch"
	"github.com/dnscapd/dnscapd/internal/record/spool"
	"github.com/dnscapd/dnscapd/internal/record/tally"
	"github.com/dnscapd/dnscapd/matcher"
)

// An item batch is full at either bound, so that it stays in a core's cache.
const (
	itemBatchMessages = 1024
	itemBatchBytes    = 256 << 10
	// itemBatchSize is about the memory of a full batch.
	itemBatchSize = itemBatchBytes + 128*itemBatchMessages
)

// An itemBatch carries items from the sequencer to an encoder, and then perhaps
// says what to do with the block. Their messages are in its store or its round.
type itemBatch struct {
	items  []matcher.Item
	events []dnsmsg.Event
	store  messageStore
	round  *round // or nil
	then   instruction
}

// An instruction has the encoder write its block.
type instruction struct {
	action action
	// statistics has what was counted since the previous instruction.
	statistics cdns.Statistics
	end        int64 // of the collection period so far
	// next, if not nil, is the file that begins after a finished block.
	next *spool.File
}

type action uint8

const (
	none       action = iota
	checkpoint        // save the block as it is, against a crash
	finish            // write the block; the job is over
)

func newItemBatch() *itemBatch { return new(itemBatch) }

func (b *itemBatch) reset() {
	if b.round != nil {
		b.round.release()
		b.store = messageStore{} // little is copied while there are rounds
	}
	clear(b.items)
	b.store.reset()
	*b = itemBatch{items: b.items[:0], events: b.events[:0], store: b.store}
}

// fits reports whether there is room for two messages of size bytes together.
func (b *itemBatch) fits(size int) bool {
	return len(b.store.messages)+len(b.events)+2 <= itemBatchMessages && len(b.store.arena)+size <= itemBatchBytes
}

func (b *itemBatch) addCopy(it matcher.Item) {
	if b.store.arena == nil {
		b.store = messageStore{make([]dnsmsg.Message, 0, itemBatchMessages), make([]byte, 0, itemBatchBytes)}
	}
	b.items = append(b.items, b.store.keep(it))
}

// itemsAhead is how long before its turn an item's memory is asked for.
const itemsAhead = 4

// expect fetches the item at an index, if there is one, from the core that wrote it.
func (b *itemBatch) expect(i int) {
	if i >= len(b.items) {
		return
	}
	it := b.items[i]
	prefetch.Slice(it.First().Data)
	if it.Query != nil && it.Response != nil {
		prefetch.Slice(it.Response.Data)
	}
}

// count adds the exchanges to t, unless that is nil.
func (b *itemBatch) count(t *tally.Tally, scratch *tally.Batch) {
	if t == nil {
		return
	}
	for _, it := range b.items {
		if it.Malformed == nil {
			t.Add(scratch, it)
		}
	}
	t.Count(scratch)
}
