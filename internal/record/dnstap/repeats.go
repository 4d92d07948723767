package dnstap

import (
	"hash/crc32"

	"github.com/miekg/dns"

	"github.com/dnscapd/dnscapd/dnsmsg"
)

const repeatSlots = 1 << 16

// Repeats finds the queries that a server reports twice: in a record of their
// own and in that of the response, in either order. It remembers a fixed number
// of queries, of which a new one replaces an old one. The zero value is ready
// for use.
type Repeats struct {
	slots []sighting
	key   []byte
}

// A sighting is a query whose other copy may still come.
type sighting struct {
	// answered is the time of the response that enclosed the query, or zero if
	// the query had its own record.
	answered int64
	// The slot's place and check are two independent hashes of the query.
	check uint32
	used  bool
}

var castagnoli = crc32.MakeTable(crc32.Castagnoli)

// find returns the query's slot, and what it is to hold. The hashes have no
// seed, so that the same input gives the same file.
func (r *Repeats) find(query *dnsmsg.Message) (slot *sighting, seen sighting, known bool) {
	if r.slots == nil {
		r.slots = make([]sighting, repeatSlots)
	}
	f, sender := &query.Flow, query.Report.Sender
	peer, port, side := &f.Server, f.ServerPort, byte(0)
	if query.Report.Role.Serves() {
		peer, port, side = &f.Client, f.ClientPort, 1
	}
	r.key = append(append(r.key[:0], peer[:]...), byte(port>>8), byte(port), side, byte(f.Transport))
	r.key = append(r.key, query.Data...)
	slot = &r.slots[crc32.Update(sender, castagnoli, r.key)%repeatSlots]
	seen = sighting{check: crc32.Update(sender, crc32.IEEETable, r.key), used: true}
	return slot, seen, slot.used && slot.check == seen.check
}

// Own takes a parsed query from a record of its own, and reports whether a
// response's record has given it already.
func (r *Repeats) Own(query *dnsmsg.Message) (repeated bool) {
	slot, seen, known := r.find(query)
	// A query from after the response is the client's next try.
	if known && slot.answered != 0 && query.Time <= slot.answered {
		*slot = sighting{}
		return true
	}
	*slot = seen
	return false
}

// Enclosed takes a parsed query from the record of a response, which has the
// time answered, and reports whether an earlier record has given it already.
// awaited says that the caller knows so.
func (r *Repeats) Enclosed(query *dnsmsg.Message, answered int64, awaited bool) (repeated bool) {
	slot, seen, known := r.find(query)
	switch {
	case known && isTransfer(query):
		return true // each of its many responses encloses it
	case known && slot.answered == 0:
		*slot = sighting{}
		return true
	case awaited:
		return true
	}
	seen.answered = answered
	*slot = seen
	return false
}

func isTransfer(query *dnsmsg.Message) bool {
	q, _ := query.Question()
	return query.Flow.Transport != dnsmsg.UDP && (uint16(q.Type) == dns.TypeAXFR || uint16(q.Type) == dns.TypeIXFR)
}
