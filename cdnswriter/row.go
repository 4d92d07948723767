package cdnswriter

import (
	"encoding/binary"
	"math"
	"slices"

	"github.com/dnscapd/dnscapd/cdns"
)

// A row writes an item or a table entry, which is a map of integers and of such maps.
// These are most of a file. A row is passed by value so that it stays in registers, and
// its offsets are bytes so that they need no bounds checks.
type row struct {
	room  *[maxRowSize + 8]byte
	start uint8
	// filled has where the row ends in its low byte, and its entries in the high one.
	filled uint16
}

// maxRowSize is more than any item or signature takes.
const maxRowSize = math.MaxUint8 + 1

func (e *encoder) beginRow() row {
	if cap(e.buf)-len(e.buf) < maxRowSize+8 {
		e.buf = slices.Grow(e.buf, maxRowSize+8)
	}
	return row{room: (*[maxRowSize + 8]byte)(e.buf[len(e.buf):cap(e.buf)]), filled: 1}
}

func (r row) end() uint8     { return uint8(r.filled) }
func (r row) entries() uint8 { return uint8(r.filled >> 8) }

// oneEntry counts an entry in filled.
const oneEntry = 1 << 8

func (e *encoder) endRow(r row) {
	r.room[r.start] = majorMap | r.entries()
	e.buf = e.buf[:len(e.buf)+int(r.end())]
}

// beginMap returns a row for the map under key, which endMap then takes.
func (r row) beginMap(key byte) row {
	r.room[r.end()] = key
	return row{room: r.room, start: r.end() + 1, filled: uint16(r.end() + 2)}
}

func (r row) endMap(inner row) row {
	r.room[inner.start] = majorMap | inner.entries()
	r.filled = r.filled&^0xff + oneEntry + uint16(inner.end())
	return r
}

// A packed is an unsigned integer, ready to be written without a branch on its form. From
// the top, it has a byte for the key, five for the CBOR, and what it adds to a row's
// filled. Zero is no entry.
type packed uint64

// packedBytes has the integers that take one byte or two.
var packedBytes = func() (all [256]packed) {
	for n := range packed(len(all)) {
		all[n] = 24<<48 | n<<40 | oneEntry | 3
		if n < 24 {
			all[n] = n<<48 | oneEntry | 2
		}
	}
	return all
}()

func pack(n uint32) packed {
	if n > math.MaxUint16 {
		return 26<<48 | packed(n)<<16 | oneEntry | 6
	}
	p, wide := packedBytes[uint8(n)], 25<<48|packed(n)<<32|oneEntry|4
	if n > math.MaxUint8 {
		p = wide
	}
	return p
}

// packed adds an entry, unless p is zero.
func (r row) packed(key byte, p packed) row {
	binary.BigEndian.PutUint64(r.room[r.end():int(r.end())+8], uint64(key)<<56|uint64(p))
	r.filled += uint16(p)
	return r
}

func (r row) uint(key byte, value uint32) row { return r.packed(key, pack(value)) }

func (r row) int(key byte, value int64) row {
	if uint64(value) <= math.MaxUint32 {
		return r.uint(key, uint32(value))
	}
	r.filled = r.filled&^0xff + oneEntry + uint16(len(appendInt(append(r.room[:r.end()], key), value)))
	return r
}

// index adds an entry that refers to a table, if at is an entry of that table.
func (r row) index(key byte, o *order, at ref) row { return r.packed(key, o.index[at]) }

// optional adds an entry if its field is present.
func (r row) optional(key byte, present cdns.Fields, value uint32) row {
	if present == 0 {
		return r
	}
	return r.uint(key, value)
}
