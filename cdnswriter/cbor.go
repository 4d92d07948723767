package cdnswriter

import (
	"math"

	"github.com/dnscapd/dnscapd/cdns"
)

// Tables and items are coded by hand: they are most of a file, their shape is
// fixed, and reflection would cost more than all the rest of the capture.

// CBOR major types (RFC 8949 section 3.1), in place.
const (
	majorUint     = 0 << 5
	majorNegative = 1 << 5
	majorBytes    = 2 << 5
	majorText     = 3 << 5
	majorArray    = 4 << 5
	majorMap      = 5 << 5

	falseCode = 0xf4 // true is the next
)

// appendHead appends a major type and its argument in the shortest form.
func appendHead(dst []byte, major byte, n uint64) []byte {
	switch {
	case n < 24:
		return append(dst, major|byte(n))
	case n <= math.MaxUint8:
		return append(dst, major|24, byte(n))
	case n <= math.MaxUint16:
		return append(dst, major|25, byte(n>>8), byte(n))
	case n <= math.MaxUint32:
		return append(dst, major|26, byte(n>>24), byte(n>>16), byte(n>>8), byte(n))
	}
	return append(dst, major|27, byte(n>>56), byte(n>>48), byte(n>>40), byte(n>>32), byte(n>>24), byte(n>>16), byte(n>>8), byte(n))
}

func appendInt(dst []byte, n int64) []byte {
	if n < 0 {
		return appendHead(dst, majorNegative, uint64(^n))
	}
	return appendHead(dst, majorUint, uint64(n))
}

func appendBytes(dst, data []byte) []byte {
	return append(appendHead(dst, majorBytes, uint64(len(data))), data...)
}

// privateKey returns the one byte that encodes a key from -1 down to -24.
func privateKey(key int8) byte { return majorNegative | byte(^key) }

// An encoder appends CBOR to a buffer.
type encoder struct {
	buf []byte
	// starts notes where the parts of the block that begins at buf[block] do.
	block  int
	starts cdns.Layout
}

// A mapStart is where a map's first byte is. Every map in C-DNS has fewer than
// 24 entries, so that byte also counts them as they are added.
type mapStart int

func (e *encoder) beginMap() mapStart {
	e.buf = append(e.buf, majorMap)
	return mapStart(len(e.buf) - 1)
}

func (e *encoder) beginArray(length int) { e.buf = appendHead(e.buf, majorArray, uint64(length)) }

// key adds an entry to a map. Its value must follow.
func (e *encoder) key(m mapStart, key byte) {
	e.buf[m]++
	e.buf = append(e.buf, key)
}

// uint adds an entry with an unsigned value to a map.
func (e *encoder) uint(m mapStart, key byte, value uint64) {
	e.key(m, key)
	e.buf = appendHead(e.buf, majorUint, value)
}
