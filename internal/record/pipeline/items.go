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

// An itemBatch carries copies of items from the sequencer to an encoder, and then
// perhaps says what to do with the block.
type itemBatch struct {
	messages []dnsmsg.Message
	answered []bool // beside messages: the next one is this query's response
	events   []dnsmsg.Event
	arena    []byte
	then     instruction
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
	return &itemBatch{
		messages: make([]dnsmsg.Message, 0, itemBatchMessages),
		answered: make([]bool, 0, itemBatchMessages),
		arena:    make([]byte, 0, itemBatchBytes),
	}
}

func (b *itemBatch) reset() {
	*b = itemBatch{messages: b.messages[:0], answered: b.answered[:0], events: b.events[:0], arena: b.arena[:0]}
}

// fits reports whether there is room for two messages of size bytes together.
func (b *itemBatch) fits(size int) bool {
	return len(b.messages)+len(b.events)+2 <= itemBatchMessages && len(b.arena)+size <= itemBatchBytes
}

func (b *itemBatch) add(m *dnsmsg.Message, answered bool) {
	// An encoder had this memory last, most likely on another core.
	prefetch.Spare(b.arena, 1024, len(m.Data))
	prefetch.Spare(b.messages, 8, 1)
	start := len(b.arena)
	b.arena = append(b.arena, m.Data...)
	b.messages, b.answered = append(b.messages, *m), append(b.answered, answered)
	b.messages[len(b.messages)-1].Data = b.arena[start:]
}

// item returns the item that starts at message i, and where the next one does.
func (b *itemBatch) item(i int) (_ matcher.Item, next int) {
	switch m := &b.messages[i]; {
	case b.answered[i]:
		return matcher.Item{Query: m, Response: &b.messages[i+1]}, i + 2
	case !m.WellFormed():
		return matcher.Item{Malformed: m}, i + 1
	case m.IsResponse():
		return matcher.Item{Response: m}, i + 1
	default:
		return matcher.Item{Query: m}, i + 1
	}
}

// count adds the exchanges to t, unless that is nil.
func (b *itemBatch) count(t *tally.Tally, scratch *tally.Batch) {
	if t == nil {
		return
	}
	for i := 0; i < len(b.messages); {
		var it matcher.Item
		if it, i = b.item(i); it.Malformed == nil {
			t.Add(scratch, it)
		}
	}
	t.Count(scratch)
}
