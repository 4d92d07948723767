// Package bodykey recognises DNS messages that differ only in their ID, flags
// and first question, without expanding a name. Servers give the same records
// to many questions, so work done for one message can serve the next.
package bodykey

import (
	"encoding/binary"

	"github.com/dnscapd/dnscapd/dnsmsg"
)

const (
	// maxSize keeps the set of label offsets small.
	maxSize = 8192
	// countsSize is the length of the four section counts, which start a key.
	countsSize = 8

	pointerTag       = 0xc0
	recordHeaderSize = 10
)

// A Maker makes keys. The zero value is ready for use, and reuses its memory.
type Maker struct {
	key []byte
	// pointers has the offsets of the body's pointers, in two bytes each.
	pointers []byte
	// labels marks the offsets at which a label or pointer of some name starts.
	labels [maxSize / 64]uint64
	// base is where the body starts, and reach the lowest pointer target.
	base, reach int
	// rebased is the body that Matches compares.
	rebased [maxSize + 1]byte
}

// Of returns bytes such that a [dnsmsg.Walker] reads the same questions and
// records from any two well-formed messages with equal keys. They are valid
// until the next call. Very long messages have no key, nor have those that
// point anywhere but at a label of an earlier name, or from an RRSIG or NSEC.
//
// The key is the counts; the body, with each pointer made relative to the
// body's start; and as much of the first question's name as pointers reach. For
// [Maker.Matches], it goes on with where the pointers are, and the sizes of the
// body and of that part of the name.
func (k *Maker) Of(m *dnsmsg.Message) (key []byte, ok bool) {
	data := m.Data
	if len(data) >= maxSize {
		return nil, false
	}
	clear(k.labels[:len(data)/64+1])
	nameEnd, base := questionEnds(m)
	k.base, k.reach, k.pointers = base, nameEnd, k.pointers[:0]
	if base > nameEnd {
		k.rebase(data, dnsmsg.HeaderSize)
	}
	k.key = append(append(k.key[:0], countsOf(data)...), data[k.base:]...)

	at := k.base
	for i := m.Count(dnsmsg.Questions); i > 1; i-- {
		if at = k.rebase(data, at); at == 0 {
			return nil, false
		}
		at += 4
	}
	for range int(m.Count(dnsmsg.Answer)) + int(m.Count(dnsmsg.Authority)) + int(m.Count(dnsmsg.Additional)) {
		if at = k.rebaseRecord(data, at); at == 0 {
			return nil, false
		}
	}
	k.key = append(k.key[:countsSize+at-k.base], data[k.reach:nameEnd]...)
	k.key = append(k.key, k.pointers...)
	k.key = binary.BigEndian.AppendUint16(k.key, uint16(at-k.base))
	k.key = binary.BigEndian.AppendUint16(k.key, uint16(nameEnd-k.reach))
	return k.key, true
}

func countsOf(data []byte) []byte { return data[dnsmsg.HeaderSize-countsSize : dnsmsg.HeaderSize] }

// questionEnds returns where the first question's name ends, and where the body starts.
func questionEnds(m *dnsmsg.Message) (nameEnd, base int) {
	question, ok := m.Question()
	if !ok {
		return dnsmsg.HeaderSize, dnsmsg.HeaderSize
	}
	nameEnd = dnsmsg.HeaderSize + len(question.Name)
	return nameEnd, nameEnd + 4
}

// rebaseRecord is rebase for all names of the record at offset at.
func (k *Maker) rebaseRecord(data []byte, at int) int {
	if at = k.rebase(data, at); at == 0 {
		return 0
	}
	fixed, rdata := data[at:at+recordHeaderSize], at+recordHeaderSize
	end := rdata + int(binary.BigEndian.Uint16(fixed[8:]))
	rrType := dnsmsg.Type(binary.BigEndian.Uint16(fixed))
	// The parser has not checked such a pointer, and it may or may not be followed.
	if rrType.HasForbiddenPointer(data[rdata:end]) {
		return 0
	}
	start, names := rrType.Names(data[rdata:end])
	for at = rdata + start; names > 0; names-- {
		if at = k.rebase(data, at); at == 0 {
			return 0
		}
	}
	return end
}

// rebase marks the labels of the name at offset at, and rewrites its pointer
// in the key. It returns the offset after the name, or 0 for a stray pointer:
// bytes that were not walked as a name could hide a pointer of their own.
func (k *Maker) rebase(data []byte, at int) int {
	for {
		k.labels[uint(at)/64] |= 1 << (uint(at) % 64)
		switch label := int(data[at]); {
		case label == 0:
			return at + 1
		case label < pointerTag:
			at += 1 + label
		default:
			target := (label&^pointerTag)<<8 | int(data[at+1])
			if k.labels[uint(target)/64]&(1<<(uint(target)%64)) == 0 {
				return 0
			}
			k.reach = min(k.reach, target)
			binary.BigEndian.PutUint16(k.key[countsSize+at-k.base:], binary.BigEndian.Uint16(data[at:])-uint16(k.base))
			k.pointers = binary.BigEndian.AppendUint16(k.pointers, uint16(at-k.base))
			return at + 2
		}
	}
}
