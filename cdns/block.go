package cdns

import (
	"iter"
	"slices"
	"time"

	"github.com/dnscapd/dnscapd/internal/schema"
)

// MaxBlockSize is the length of the largest block, in bytes of CBOR, that a
// [Reader] accepts. It bounds the memory that a hostile file can claim.
const MaxBlockSize = 128 << 20

// A Block is a run of items that share tables (RFC 8618 section 7.3.2). It has
// been checked whole, so going through it cannot fail. The block and all that
// it hands out are valid until the next call of a method of its [Reader] that
// reads, and must not be changed.
type Block struct {
	// Number counts the file's blocks from 1. Offset is where the block starts,
	// in bytes of the file after decompression.
	Number int
	Offset int64

	// Parameters is entry ParametersIndex of [Reader.Parameters].
	ParametersIndex int
	Parameters      *Parameters

	// Earliest is the time that the block's offsets count from. Start and End
	// bound the period of collection; they have the private keys -2 and -1.
	// Each is zero if the block does not give it.
	Earliest, Start, End time.Time
	Statistics           Statistics

	raw          []byte
	layout       Layout
	earliest     timestamp
	tables       tables
	items        []storedItem
	malformed    []Malformed
	events       []EventCount
	skipSections bool
	large        bool // the lists took more than largeSize
}

// start returns where a part of the block starts in the decoder's buffer, or
// zero if the block lacks it. The key is an index of [Layout].
func (b *Block) start(d *decoder, key int) int {
	if b.layout[key] == 0 {
		return 0
	}
	return d.start + int(b.layout[key])
}

// Items returns the query/response items in stored order, which need not be
// that of time. It yields the same Item each time, filled anew.
func (b *Block) Items() iter.Seq[*Item] {
	return func(yield func(*Item) bool) {
		var it Item
		for i := range b.items {
			if b.tables.resolve(&it, &b.items[i]); !yield(&it) {
				return
			}
		}
	}
}

// Malformed returns the stored messages that could not be parsed.
func (b *Block) Malformed() iter.Seq[*Malformed] { return each(b.malformed) }

// Events returns the address event counts.
func (b *Block) Events() iter.Seq[*EventCount] { return each(b.events) }

func each[T any](list []T) iter.Seq[*T] {
	return func(yield func(*T) bool) {
		for i := range list {
			if !yield(&list[i]) {
				return
			}
		}
	}
}

// NumItems returns how many values [Block.Items] yields.
func (b *Block) NumItems() int { return len(b.items) }

// NumMalformed returns how many values [Block.Malformed] yields.
func (b *Block) NumMalformed() int { return len(b.malformed) }

// NumEvents returns how many values [Block.Events] yields.
func (b *Block) NumEvents() int { return len(b.events) }

// DropFirst takes the first items and malformed messages out of the block, or all
// if it has fewer. That serves a reader that has seen the block before it was finished.
func (b *Block) DropFirst(items, malformed int) {
	b.items = slices.Delete(b.items, 0, min(items, len(b.items)))
	b.malformed = slices.Delete(b.malformed, 0, min(malformed, len(b.malformed)))
}

// Raw returns the block's CBOR, as it is in the file.
func (b *Block) Raw() []byte { return b.raw }

// Encoded returns the block as it is in the file.
func (b *Block) Encoded() Encoded {
	return Encoded{Number: b.Number, Offset: b.Offset, Data: b.raw, Layout: b.layout}
}

// frame buffers the block that starts at the decoder's position, and notes
// where its parts are.
func (b *Block) frame(d *decoder) {
	b.layout, b.raw, b.Offset = Layout{}, nil, d.base+int64(d.start)
	for key := range d.keys() {
		if key != schema.BlockTables {
			note(d, b.layout[:schema.BlockKeys], key)
			continue
		}
		for table := range d.keys() {
			note(d, b.layout[schema.BlockKeys:], table)
		}
	}
	if d.pos-d.start > MaxBlockSize {
		d.fail(d.start, errTooLarge)
	}
	if d.err == nil {
		b.raw = d.buf[d.start:d.pos:d.pos]
	}
}

// note skips a key's value and keeps its offset, if offsets has a place for it.
func note(d *decoder, offsets []uint32, key int) {
	if 0 <= key && key < len(offsets) {
		offsets[key] = uint32(d.pos - d.start)
	}
	d.skip()
}

func (b *Block) readPreamble(d *decoder, parameters []Parameters) {
	at := b.start(d, schema.BlockPreamble)
	if at == 0 {
		d.failf(d.start, "the block has no block-preamble")
		return
	}
	var seen keySet
	var index uint32
	var start, end timestamp
	d.pos = at
	for key := range d.keys() {
		seen.add(key)
		switch key {
		case schema.PreambleEarliestTime:
			b.earliest = d.timestamp()
		case schema.PreambleParametersIndex:
			index, _ = d.index(len(parameters), "block-parameters")
		case schema.PreambleEndTime:
			end = private(d, d.timestamp)
		case schema.PreambleStartTime:
			start = private(d, d.timestamp)
		default:
			d.skip()
		}
	}
	b.ParametersIndex, b.Parameters = int(index), &parameters[index]
	b.Earliest, b.Start, b.End = time.Time{}, b.privateTime(start), b.privateTime(end)
	if seen.has(schema.PreambleEarliestTime) {
		ns, ok := b.earliest.plus(0, b.Parameters.Storage.TicksPerSecond)
		if !ok {
			d.failf(at, "earliest-time is beyond the year 2262")
		}
		b.Earliest = utc(ns)
	}
}

func (b *Block) privateTime(t timestamp) time.Time {
	if ns, ok := t.plus(0, b.Parameters.Storage.TicksPerSecond); ok && ns != 0 {
		return utc(ns)
	}
	return time.Time{}
}

// reaches reports whether the block has anything as late as t. It reads only
// the time offsets: nothing else says for certain where a block ends.
func (b *Block) reaches(d *decoder, t time.Time) bool {
	if !b.Earliest.Before(t) {
		return true
	}
	for _, at := range [...]int{b.start(d, schema.BlockItems), b.start(d, schema.BlockMalformed)} {
		if at == 0 {
			continue
		}
		d.pos = at
		for range d.elements() {
			for key := range d.keys() {
				if key != schema.ItemTimeOffset { // a malformed message has the same key
					d.skip()
				} else if !utc(b.readTime(d)).Before(t) {
					return true
				}
			}
		}
	}
	return false
}

func (b *Block) readBody(d *decoder) {
	// Reuse would let a series of blocks fill each list to the limit in turn.
	if b.large {
		b.tables, b.items, b.malformed, b.events = tables{}, nil, nil, nil
	}
	b.Statistics = Statistics{}
	if d.pos = b.start(d, schema.BlockStatistics); d.pos != 0 {
		b.Statistics = d.statistics()
	}
	b.tables.read(d, func(table int) int { return b.start(d, schema.BlockKeys+table) }, b.skipSections)
	b.readItems(d)
	b.events = readArray(d, b.start(d, schema.BlockEvents), b.events, func() EventCount { return b.tables.event(d) })
	b.malformed = readArray(d, b.start(d, schema.BlockMalformed), b.malformed, func() Malformed { return b.readMalformed(d) })
	b.large = d.decoded > largeSize
}
