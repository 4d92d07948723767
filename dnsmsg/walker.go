package dnsmsg

import (
	"encoding/binary"

	"github.com/dnscapd/dnscapd/internal/wirename"
)

// A Walker reads, in wire order, what follows the first question of a
// well-formed message. The caller asks for as many questions and records as
// [Message.Count] gives. What a call returns is valid until the next one. The
// zero value is ready for Reset, and reuses its memory.
type Walker struct {
	data     []byte
	at       int
	expanded []byte
}

// Reset places the walker after m's first question.
func (w *Walker) Reset(m *Message) {
	w.data, w.at = m.Data, HeaderSize
	if m.layout.nameEnd != 0 {
		w.at = int(m.layout.nameEnd) + 4
	}
}

// Question returns the next question.
func (w *Walker) Question() Question {
	w.expanded, w.at = wirename.Append(w.expanded[:0], w.data, w.at)
	fixed := binary.BigEndian.Uint32(w.data[w.at:])
	w.at += 4
	return Question{Name: w.expanded, Type: Type(fixed >> 16), Class: uint16(fixed)}
}

// Record returns the next record.
func (w *Walker) Record() Record {
	buf, at := wirename.Append(w.expanded[:0], w.data, w.at)
	rrType, rdata, end := recordAt(w.data, at)
	r := Record{
		Name:  buf,
		Type:  rrType,
		Class: binary.BigEndian.Uint16(w.data[at+2:]),
		TTL:   binary.BigEndian.Uint32(w.data[at+4:]),
		Data:  w.data[rdata:end],
	}
	if _, names := rrType.Names(r.Data); names > 0 || rrType.HasForbiddenPointer(r.Data) {
		buf = rrType.AppendRData(buf, w.data, rdata, end)
		r.Data = buf[len(r.Name):]
	}
	w.expanded, w.at = buf, end
	return r
}

// SkipRecords passes over the next n records.
func (w *Walker) SkipRecords(n int) {
	for range n {
		_, _, w.at = recordAt(w.data, wirename.Check(w.data, w.at))
	}
}

// AppendRData appends message[start:end], which is the RDATA of a record of this
// type in a well-formed message, with its names expanded.
func (t Type) AppendRData(dst, message []byte, start, end int) []byte {
	rdata := message[start:end]
	fixed, names := t.Names(rdata)
	if t.HasForbiddenPointer(rdata) {
		fixed = t.signedNameStart()
		if wirename.Check(message, start+fixed) != 0 {
			names = 1
		}
	}
	if names == 0 {
		return append(dst, rdata...)
	}
	dst = append(dst, rdata[:fixed]...)
	at := start + fixed
	for range names {
		dst, at = wirename.Append(dst, message, at)
	}
	return append(dst, message[at:end]...)
}
