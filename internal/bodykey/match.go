package bodykey

import (
	"encoding/binary"
	"hash/maphash"
	"math/bits"

	"github.com/dnscapd/dnscapd/dnsmsg"
	"github.com/dnscapd/dnscapd/internal/wirename"
)

// Making a key means walking every name. Holding a message against a key that is at
// hand takes a fraction of that time, as the key says where its pointers are.

// Guess hashes a little of a well-formed message that has records. Two messages with
// equal keys mostly have the same guess, and two others mostly do not.
func Guess(seed maphash.Seed, m *dnsmsg.Message) uint32 {
	const samples, leastStep, oddMultiplier = 8, 32, 0x9e3779b97f4a7c15
	_, base := questionEnds(m)
	origin, _ := wirename.Locate(m.Data, base)
	_, end := wirename.Locate(m.Data, origin)
	body := m.Data[base:]
	hash := maphash.Bytes(seed, m.Data[origin:end]) + uint64(len(body))
	step := max(len(body)/samples+1, leastStep)
	for at := len(body) - 8; at >= 0; at -= step {
		hash = bits.RotateLeft64(hash, 29)*oddMultiplier + withoutPointers(binary.LittleEndian.Uint64(body[at:at+8]))
	}
	return uint32(hash * oddMultiplier >> 32)
}

// withoutPointers zeroes those of eight bytes that could be part of a pointer, whose
// value depends on the question's length.
func withoutPointers(word uint64) uint64 {
	tagged := (word >> 7 & (word >> 6) & 0x0101010101010101) * 0xff
	return word &^ (tagged | tagged<<8 | 0xff)
}

// Matches reports whether a well-formed message has the questions and records of those
// whose key is given. It may miss that if bytes follow the last record.
func (k *Maker) Matches(m *dnsmsg.Message, key []byte) bool {
	counts, body, reached, pointers := split(key)
	nameEnd, base := questionEnds(m)
	if len(m.Data)-base != len(body) || string(countsOf(m.Data)) != string(counts) ||
		nameEnd-len(reached) < dnsmsg.HeaderSize || string(m.Data[nameEnd-len(reached):nameEnd]) != string(reached) {
		return false
	}
	rebased := &k.rebased
	copy(rebased[:], m.Data[base:])
	for i := 0; i < len(pointers)-1; i += 2 {
		at := int(binary.BigEndian.Uint16(pointers[i:i+2]) % maxSize) // which spares the bounds checks
		binary.BigEndian.PutUint16(rebased[at:at+2], binary.BigEndian.Uint16(rebased[at:at+2])-uint16(base))
	}
	return string(rebased[:len(body)]) == string(body)
}

// split returns the parts that [Maker.Of] made a key from.
func split(key []byte) (counts, body, reached, pointers []byte) {
	sizesAt := len(key) - 4
	bodyEnd := countsSize + int(binary.BigEndian.Uint16(key[sizesAt:]))
	reachedEnd := bodyEnd + int(binary.BigEndian.Uint16(key[sizesAt+2:]))
	return key[:countsSize], key[countsSize:bodyEnd], key[bodyEnd:reachedEnd], key[reachedEnd:sizesAt]
}
