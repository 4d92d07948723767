package pipeline

import (
	"github.com/dnscapd/dnscapd/cdns"
	"github.com/dnscapd/dnscapd/dnsmsg"
	"github.com/dnscapd/dnscapd/internal/prefetch"
	"github.com/dnscapd/dnscapd/internal/record/spool"
	"github.com/dnscapd/dnscapd/matcher"
)

// A parcel is full at either bound, so that it stays in a core's cache.
const (
	parcelEntries = 1024
	parcelBytes   = 256 << 10
	// parcelSize is about the memory of a full parcel.
	parcelSize = parcelBytes + 128*parcelEntries
)

// A parcel carries copies of items from the sequencer to an encoder, and then
// perhaps says what to do with the block.
type parcel struct {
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
	carryOn  action = iota
	keepSafe        // save the block as it is, against a crash
	finish          // write the block; the job is over
)

func newParcel() *parcel {
	return &parcel{
		messages: make([]dnsmsg.Message, 0, parcelEntries),
		answered: make([]bool, 0, parcelEntries),
		arena:    make([]byte, 0, parcelBytes),
	}
}

func (p *parcel) reset() {
	*p = parcel{messages: p.messages[:0], answered: p.answered[:0], events: p.events[:0], arena: p.arena[:0]}
}

// fits reports whether there is room for two messages of size bytes together.
func (p *parcel) fits(size int) bool {
	return len(p.messages)+len(p.events)+2 <= parcelEntries && len(p.arena)+size <= parcelBytes
}

func (p *parcel) add(m *dnsmsg.Message, answered bool) {
	// An encoder had this memory last, most likely on another core.
	prefetch.Spare(p.arena, 1024, len(m.Data))
	prefetch.Spare(p.messages, 8, 1)
	start := len(p.arena)
	p.arena = append(p.arena, m.Data...)
	p.messages, p.answered = append(p.messages, *m), append(p.answered, answered)
	p.messages[len(p.messages)-1].Data = p.arena[start:]
}

// item returns the item that starts at message i, and where the next one does.
func (p *parcel) item(i int) (_ matcher.Item, next int) {
	switch m := &p.messages[i]; {
	case p.answered[i]:
		return matcher.Item{Query: m, Response: &p.messages[i+1]}, i + 2
	case !m.WellFormed():
		return matcher.Item{Malformed: m}, i + 1
	case m.IsResponse():
		return matcher.Item{Response: m}, i + 1
	default:
		return matcher.Item{Query: m}, i + 1
	}
}
