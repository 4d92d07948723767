package pipeline

import (
	"cmp"

	"github.com/dnscapd/dnscapd/cdns"
	"github.com/dnscapd/dnscapd/dnsmsg"
	"github.com/dnscapd/dnscapd/internal/prefetch"
	"github.com/dnscapd/dnscapd/internal/record/spool"
	"github.com/dnscapd/dnscapd/internal/record/tally"
	"github.com/dnscapd/dnscapd/matcher"
)

// An item batch is full at any of these bounds, so that it stays in a core's cache.
const (
	itemBatchItems = 2048
	// These two are for its copies.
	itemBatchMessages = 1024
	itemBatchBytes    = 256 << 10
	// itemBatchSize is about the memory of a full batch.
	itemBatchSize = itemBatchBytes + 128*itemBatchMessages
)

// An itemBatch carries items from the sequencer to an encoder, and then perhaps
// says what to do with the block. Their messages are in its store or its inputs.
type itemBatch struct {
	items  []matcher.Item
	events []placedEvent
	store  messageStore
	// borrows says that it will hold inputs once it is sent.
	borrows bool
	inputs  []*inputBatch
	then    instruction
}

// A placedEvent keeps its place among the items, so that no block depends on
// where batches end.
type placedEvent struct {
	event       dnsmsg.Event
	itemsBefore int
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

func newItemBatch() *itemBatch {
	return &itemBatch{items: make([]matcher.Item, 0, itemBatchItems)}
}

func (b *itemBatch) reset() {
	for _, input := range b.inputs {
		input.release()
	}
	clear(b.inputs)
	clear(b.items)
	b.store.reset()
	*b = itemBatch{items: b.items[:0], events: b.events[:0], store: b.store, inputs: b.inputs[:0]}
}

// fits reports whether there is room for two messages of size bytes together.
func (b *itemBatch) fits(size int) bool {
	return len(b.items) < itemBatchItems &&
		len(b.store.messages)+len(b.events)+2 <= itemBatchMessages && len(b.store.arena)+size <= itemBatchBytes
}

// itemsAhead is how many items have their memory asked for at once.
const itemsAhead = 4

// expect fetches, from the cores that wrote them, the items after the run that starts
// at an index: the data of the next run, and the messages of the one after that.
func (b *itemBatch) expect(i int) {
	for _, it := range prefetch.Run(b.items, i+2*itemsAhead, itemsAhead) {
		first := it.First()
		prefetch.Pair(first, cmp.Or(it.Response, first))
	}
	for _, it := range prefetch.Run(b.items, i+itemsAhead, itemsAhead) {
		prefetch.Slice(it.First().Data)
		if it.Query != nil && it.Response != nil {
			prefetch.Slice(it.Response.Data)
		}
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
