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
	room                *[maxRowSize + 8]byte
	start, end, entries uint8
}

// maxRowSize is more than any item or signature takes.
const maxRowSize = math.MaxUint8 + 1

func (e *encoder) beginRow() row {
	if cap(e.buf)-len(e.buf) < maxRowSize+8 {
		e.buf = slices.Grow(e.buf, maxRowSize+8)
	}
	return row{room: (*[maxRowSize + 8]byte)(e.buf[len(e.buf):cap(e.buf)]), end: 1}
}

func (e *encoder) endRow(r row) {
	r.room[r.start] = majorMap | r.entries
	e.buf = e.buf[:len(e.buf)+int(r.end)]
}

// beginMap returns a row for the map under key, which endMap then takes.
func (r row) beginMap(key byte) row {
	r.room[r.end] = key
	return row{room: r.room, start: r.end + 1, end: r.end + 2}
}

func (r row) endMap(inner row) row {
	r.room[inner.start] = majorMap | inner.entries
	r.end, r.entries = inner.end, r.entries+1
	return r
}

func (r row) uint(key byte, value uint32) row {
	// Which form an index takes is too random to branch on. Each shift gives -1 or 0.
	v := int64(value)
	f := &uintForms[((v-24)>>63+(v-1<<8)>>63+(v-1<<16)>>63+3)&3]
	binary.BigEndian.PutUint64(r.room[r.end:int(r.end)+8], uint64(key)<<56|f.code|uint64(v)*f.scale)
	r.end, r.entries = r.end+f.size, r.entries+1
	return r
}

// uintForms lays a key and a value out from the top of a word.
var uintForms = [4]struct {
	code, scale uint64
	size        uint8
}{{0, 1 << 48, 2}, {24 << 48, 1 << 40, 3}, {25 << 48, 1 << 32, 4}, {26 << 48, 1 << 16, 6}}

func (r row) int(key byte, value int64) row {
	if uint64(value) <= math.MaxUint32 {
		return r.uint(key, uint32(value))
	}
	r.end, r.entries = uint8(len(appendInt(append(r.room[:r.end], key), value))), r.entries+1
	return r
}

// index adds an entry that refers to a table, if at is an entry of that table.
func (r row) index(key byte, o *order, at ref) row {
	if at == 0 {
		return r
	}
	return r.uint(key, o.index[at])
}

// optional adds an entry if its field is present.
func (r row) optional(key byte, present cdns.Fields, value uint32) row {
	if present == 0 {
		return r
	}
	return r.uint(key, value)
}
