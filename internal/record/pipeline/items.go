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

const (
	// An item batch is full at either bound.
	itemBatchItems = 2048 // and events
	itemBatchPages = 2
	// itemBatchSize is about the memory of a full batch, with its pages.
	itemBatchSize = 512 << 10
)

// An itemBatch carries items from the sequencer to an encoder, and then perhaps
// says what to do with the block. Their messages lie in input batches or in a
// matcher's pages.
type itemBatch struct {
	items  []matcher.Item
	events []placedEvent
	then   instruction

	// borrows says that it will hold inputs once it is sent.
	borrows bool
	inputs  []*inputBatch
	// retired has the pages that no later batch uses.
	retired []matcher.Page
	done    chan struct{} // signals that the encoder has finished with it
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
	return &itemBatch{items: make([]matcher.Item, 0, itemBatchItems), done: make(chan struct{}, 1)}
}

func (b *itemBatch) isFull() bool {
	return len(b.items)+len(b.events) >= itemBatchItems || len(b.retired) >= itemBatchPages
}

// finish is the encoder's last use of b.
func (b *itemBatch) finish() {
	for _, input := range b.inputs {
		input.release()
	}
	clear(b.inputs)
	clear(b.items)
	b.done <- struct{}{}
}

// reset needs b and all batches before it to be finished.
func (b *itemBatch) reset() {
	for _, page := range b.retired {
		page.Free()
	}
	clear(b.retired)
	*b = itemBatch{items: b.items[:0], events: b.events[:0], inputs: b.inputs[:0], retired: b.retired[:0], done: b.done}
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
