package dnsgen

import (
	"encoding/binary"

	"github.com/dnscapd/dnscapd/dnsmsg"
)

// Question asks for a.example. After a header, its labels are at offsets 12 and 14.
const Question = "\x01a\x07example\x00\x00\x01\x00\x01"

// Wire returns a header, followed by any body.
func Wire(flags uint16, questions, answers uint16, body string) []byte {
	data := make([]byte, dnsmsg.HeaderSize, dnsmsg.HeaderSize+len(body))
	binary.BigEndian.PutUint16(data[2:], flags)
	binary.BigEndian.PutUint16(data[4:], questions)
	binary.BigEndian.PutUint16(data[6:], answers)
	return append(data, body...)
}

// Record returns a record of class IN, whatever its name and RDATA hold.
func Record(owner string, rrType uint16, rdata string) string {
	return owner + string(binary.BigEndian.AppendUint16(nil, rrType)) + "\x00\x01\x00\x00\x00\x3c" +
		string(binary.BigEndian.AppendUint16(nil, uint16(len(rdata)))) + rdata
}

// ExpandBody returns all after the first question, with no pointers.
func ExpandBody(m *dnsmsg.Message) (body []byte) {
	var w dnsmsg.Walker
	w.Reset(m)
	for i := m.Count(dnsmsg.Questions); i > 1; i-- {
		q := w.Question()
		body = binary.BigEndian.AppendUint32(append(body, q.Name...), uint32(q.Type)<<16|uint32(q.Class))
	}
	for range int(m.Count(dnsmsg.Answer)) + int(m.Count(dnsmsg.Authority)) + int(m.Count(dnsmsg.Additional)) {
		r := w.Record()
		body = binary.BigEndian.AppendUint64(append(body, r.Name...), uint64(r.Type)<<48|uint64(r.Class)<<32|uint64(r.TTL))
		body = append(binary.BigEndian.AppendUint16(body, uint16(len(r.Data))), r.Data...)
	}
	return body
}
