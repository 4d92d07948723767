package dnstap

import (
	"hash/crc32"

	"github.com/miekg/dns"

	"github.com/dnscapd/dnscapd/dnsmsg"
)

const repeatBuckets = 1 << 16

// Repeats finds the queries that a server reports twice: in a record of their
// own and in that of the response, in either order. It remembers a fixed number
// of queries, of which a new one replaces an old one. The zero value is ready
// for use.
type Repeats struct {
	buckets []bucket
	key     []byte
}

// A sighting is a query whose other copy may still come.
type sighting struct {
	// answered is the time of the response that enclosed the query, or zero if
	// the query had its own record.
	answered int64
	// The bucket's place and check are two independent hashes of the query.
	check uint32
	used  bool
}

var castagnoli = crc32.MakeTable(crc32.Castagnoli)

// A bucket has the latest sightings of one hash, the newest first. With a single
// place, a busy server's queries would displace each other within a second.
type bucket [4]sighting

// take removes and returns the sighting that has a check, if there is one.
func (b *bucket) take(check uint32) (earlier sighting, known bool) {
	for i, s := range b {
		if s.used && s.check == check {
			copy(b[i:], b[i+1:])
			b[len(b)-1] = sighting{}
			return s, true
		}
	}
	return sighting{}, false
}

func (b *bucket) add(check uint32, answered int64) {
	copy(b[1:], b[:])
	b[0] = sighting{answered: answered, check: check, used: true}
}

// find returns the query's bucket and check. The hashes have no seed, so that
// the same input gives the same file.
func (r *Repeats) find(query *dnsmsg.Message) (_ *bucket, check uint32) {
	if r.buckets == nil {
		r.buckets = make([]bucket, repeatBuckets)
	}
	f, sender := &query.Flow, query.Report.Sender
	peer, port, side := &f.Server, f.ServerPort, byte(0)
	if query.Report.Role.Serves() {
		peer, port, side = &f.Client, f.ClientPort, 1
	}
	r.key = append(append(r.key[:0], peer[:]...), byte(port>>8), byte(port), side, byte(f.Transport))
	r.key = append(r.key, query.Data...)
	return &r.buckets[crc32.Update(sender, castagnoli, r.key)%repeatBuckets], crc32.Update(sender, crc32.IEEETable, r.key)
}

// Own takes a parsed query from a record of its own, and reports whether a
// response's record has given it already.
func (r *Repeats) Own(query *dnsmsg.Message) (repeated bool) {
	b, check := r.find(query)
	// A query from after the response is the client's next try.
	if earlier, _ := b.take(check); earlier.answered != 0 && query.Time <= earlier.answered {
		return true
	}
	b.add(check, 0)
	return false
}

// Enclosed takes a parsed query from the record of a response, which has the
// time answered, and reports whether an earlier record has given it already.
// awaited says that the caller knows so.
func (r *Repeats) Enclosed(query *dnsmsg.Message, answered int64, awaited bool) (repeated bool) {
	b, check := r.find(query)
	switch earlier, known := b.take(check); {
	case known && isTransfer(query):
		b.add(check, earlier.answered) // each of its many responses encloses it
		return true
	case known && earlier.answered == 0, awaited:
		return true
	}
	b.add(check, answered)
	return false
}

func isTransfer(query *dnsmsg.Message) bool {
	q, _ := query.Question()
	return query.Flow.Transport != dnsmsg.UDP && (uint16(q.Type) == dns.TypeAXFR || uint16(q.Type) == dns.TypeIXFR)
}
