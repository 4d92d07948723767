package cdns

import (
	"encoding/binary"
	"math"
	"time"

	"github.com/dnscapd/dnscapd/internal/prefetch"
	"github.com/dnscapd/dnscapd/internal/schema"
)

func (b *Block) readItems(d *decoder) {
	b.items = b.items[:0]
	if d.pos = b.start(d, schema.BlockItems); d.pos == 0 {
		return
	}
	clock, whole := b.wholeTicks()
	for left := d.expect(majorArray); d.more(&left); {
		if b.items = grow(d, b.items, storedItem{}); d.err != nil {
			return
		}
		if it := &b.items[len(b.items)-1]; !whole || !b.readUsualItem(d, it, clock) {
			*it = b.readItem(d)
		}
	}
}

// A tickClock converts ticks that are whole nanoseconds, without a division.
type tickClock struct{ earliest, tick int64 }

func (b *Block) wholeTicks() (c tickClock, ok bool) {
	perSecond := b.Parameters.Storage.TicksPerSecond
	if b.Earliest.IsZero() || uint64(time.Second)%perSecond != 0 {
		return c, false
	}
	c = tickClock{b.Earliest.UnixNano(), int64(uint64(time.Second) / perSecond)}
	return c, c.earliest <= math.MaxInt64-c.tick*math.MaxUint32
}

// An itemWindow is long enough for any item that readUsualItem takes.
type itemWindow [512]byte

// uintSizes has, for each first byte of an unsigned integer of up to 32 bits,
// the length of that integer.
var uintSizes = func() (sizes [256]uint8) {
	for first := range 24 {
		sizes[first] = 1
	}
	sizes[24], sizes[25], sizes[26] = 2, 3, 5
	return sizes
}()

// entry reads a map entry with a key of one byte. Its size is 1 unless its value
// is such an integer. It has no branch, as the lengths cannot be predicted.
func (w *itemWindow) entry(at uint) (key byte, value uint32, size uint) {
	word := binary.BigEndian.Uint64(w[at%256:])
	first := byte(word >> 48)
	size = uint(uintSizes[first])
	value = uint32(word << 16 >> 32 >> ((40 - 8*size) % 64))
	if size == 1 {
		value = uint32(first)
	}
	return byte(word >> 56), value, 1 + size
}

// readUsualItem is a fast path for [Block.readItem], which it must agree with. It
// takes a sound item of small unsigned integers, and leaves all others unread.
func (b *Block) readUsualItem(d *decoder, it *storedItem, clock tickClock) bool {
	const mapOfNone = majorMap << 5
	if len(d.buf)-d.pos < len(itemWindow{}) {
		return false
	}
	w, t := (*itemWindow)(d.buf[d.pos:]), &b.tables
	entries, at := w[0]-mapOfNone, uint(1)
	if entries > schema.ItemResponseSections+1 {
		return false
	}
	var values [schema.ItemProcessing]uint32
	var present Fields
	for range entries {
		key, value, size := w.entry(at)
		if int(key) < len(values) && size > 1 && present>>key&1 == 0 {
			values[key], present, at = value, present|1<<key, at+size
			continue
		}
		sections, answers := &it.query, QueryAnswers
		if key == schema.ItemResponseSections {
			sections, answers = &it.response, ResponseAnswers
		}
		lists := w[at%256+1] - mapOfNone
		if key != schema.ItemQuerySections && key != schema.ItemResponseSections || lists > 3 {
			return false
		}
		at += 2
		for range lists {
			section, index, size := w.entry(at)
			if section < schema.SectionAnswer || section > schema.SectionAdditional || size == 1 {
				return false
			}
			if !b.skipSections {
				if int(index) >= len(t.recordLists.ends) {
					return false
				}
				sections[section] = t.recordLists.spanAt(index)
			}
			present, at = present|answers<<(section-schema.SectionAnswer), at+size
		}
	}
	it.client, it.signature, it.name = values[schema.ItemClientAddress], values[schema.ItemSignature], values[schema.ItemQueryName]
	if at > 256 || values[schema.ItemClientPort]|values[schema.ItemTransactionID] > math.MaxUint16 ||
		values[schema.ItemHopLimit] > math.MaxUint8 ||
		present.Has(ClientAddress) && int(it.client) >= len(t.addresses) ||
		present.Has(Signature) && int(it.signature) >= len(t.signatures) ||
		present.Has(QueryName) && (int(it.name) >= len(t.strings) || !t.isName(it.name)) {
		return false
	}
	it.present, it.delay = present, int64(values[schema.ItemDelay])*clock.tick
	if present.Has(TimeOffset) {
		it.time = clock.earliest + int64(values[schema.ItemTimeOffset])*clock.tick
	}
	it.clientPort, it.id = uint16(values[schema.ItemClientPort]), uint16(values[schema.ItemTransactionID])
	it.hopLimit = uint8(values[schema.ItemHopLimit])
	it.querySize, it.responseSize = values[schema.ItemQuerySize], values[schema.ItemResponseSize]
	d.pos += int(at)
	return true
}

// A Ref is what an item says without a look into the block's tables. Work that
// depends only on a client, a name or a signature can so be done once for each.
type Ref struct {
	// Present is as in [Item].
	Present Fields
	// Time is in nanoseconds since the Unix epoch.
	Time  int64
	Delay time.Duration
	// Within a block, items with the same number have the same value. Zero is
	// for a field that is absent, and the others are small enough to index a slice.
	Client, Name, Signature uint32
}

// Ref returns the Ref of item i, which counts from 0.
func (b *Block) Ref(i int) Ref {
	stored := &b.items[i]
	r := Ref{Present: stored.present, Time: stored.time, Delay: time.Duration(stored.delay)}
	var ipv6 uint32
	if stored.present.Has(Signature) {
		s := &b.tables.signatures[stored.signature]
		r.Signature, r.Present, ipv6 = 1+stored.signature, r.Present|s.present, uint32(s.transport&1)
	}
	if stored.present.Has(ClientAddress) {
		// One stored prefix can serve both IP versions.
		r.Client = 1 + 2*stored.client + ipv6
	}
	if stored.present.Has(QueryName) {
		r.Name = 1 + stored.name
	}
	return r
}

// Item sets every field of it to those of item i, which counts from 0.
func (b *Block) Item(i int, it *Item) {
	b.prefetchAfter(i)
	b.tables.resolve(it, &b.items[i])
}

// prefetchAfter loads the table entries of an item that will soon be asked for,
// and the name of a nearer one, whose entry has arrived.
func (b *Block) prefetchAfter(i int) {
	const ahead = 4
	if i+ahead >= len(b.items) {
		return
	}
	t, far, near := &b.tables, &b.items[i+ahead], &b.items[i+ahead/2]
	if far.present.Has(Signature|ClientAddress|QueryName) && near.present.Has(QueryName) {
		prefetch.Line(&t.signatures[far.signature].present)
		prefetch.Line(&t.signatures[far.signature].transport)
		prefetch.Line(&t.addresses[far.client])
		prefetch.Line(&t.strings[far.name])
		prefetch.Line(&t.strings[near.name][0])
	}
}
