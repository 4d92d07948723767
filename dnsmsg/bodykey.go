package dnsmsg

import "encoding/binary"

// maxKeyedSize keeps a rebased pointer's 14 bits unambiguous, and the set of
// label offsets small.
const maxKeyedSize = 8192

// A BodyKey recognises messages that differ only in their header's first two
// words and their first question, without expanding a name. Servers give the
// same records to many questions, so work done for one message can serve the
// next. The zero value is ready for use, and reuses its memory.
type BodyKey struct {
	key []byte
	// labels marks the offsets at which a label or pointer of some name starts.
	labels [maxKeyedSize / 64]uint64
	// base is where the body starts, and reach the lowest pointer target.
	base, reach int
}

// The key starts with the four section counts.
const keyCountsSize = 8

// Of returns bytes such that a [Walker] reads the same questions and records
// from any two well-formed messages with equal keys. They are valid until the
// next call. Very long messages have no key, nor have those that point
// anywhere but at a label of an earlier name.
//
// The key is the counts; the body, with each pointer made relative to the
// body's start; and as much of the first question's name as pointers reach.
func (k *BodyKey) Of(m *Message) (key []byte, ok bool) {
	data := m.Data[:m.layout.end]
	if len(data) >= maxKeyedSize {
		return nil, false
	}
	clear(k.labels[:len(data)/64+1])
	nameEnd := max(int(m.layout.nameEnd), HeaderSize)
	k.base, k.reach = m.afterFirstQuestion(), nameEnd
	k.key = append(append(k.key[:0], data[HeaderSize-keyCountsSize:HeaderSize]...), data[k.base:]...)
	if m.layout.nameEnd != 0 {
		k.rebase(data, HeaderSize)
	}

	at := k.base
	for i := m.Count(Questions); i > 1; i-- {
		if at = k.rebase(data, at); at == 0 {
			return nil, false
		}
		at += 4
	}
	for at < len(data) {
		if at = k.rebase(data, at); at == 0 {
			return nil, false
		}
		rrType, rdata, end := recordAt(data, at)
		start, names := rrType.Names(data[rdata:end])
		for at = rdata + start; names > 0; names-- {
			if at = k.rebase(data, at); at == 0 {
				return nil, false
			}
		}
		at = end
	}
	k.key = append(k.key, data[k.reach:nameEnd]...)
	return k.key, true
}

// rebase marks the labels of the name at offset at, and rewrites its pointer
// in the key. It returns the offset after the name, or 0 for a stray pointer:
// bytes that were not walked as a name could hide a pointer of their own.
func (k *BodyKey) rebase(data []byte, at int) int {
	for {
		k.labels[uint(at)/64] |= 1 << (uint(at) % 64)
		switch label := int(data[at]); {
		case label == 0:
			return at + 1
		case label < pointerTag:
			at += 1 + label
		default:
			target := pointerTarget(data, at)
			if k.labels[uint(target)/64]&(1<<(uint(target)%64)) == 0 {
				return 0
			}
			k.reach = min(k.reach, target)
			binary.BigEndian.PutUint16(k.key[keyCountsSize+at-k.base:], uint16(target-k.base)|pointerTag<<8)
			return at + 2
		}
	}
}
