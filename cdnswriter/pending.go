package cdnswriter

import (
	"encoding/binary"

	"github.com/dnscapd/dnscapd/cdns"
	"github.com/dnscapd/dnscapd/dnsmsg"
	"github.com/dnscapd/dnscapd/internal/wirename"
)

// pending holds the names, RDATA and records of one item before they are interned.
// The table of names is too large for the cache, so all that an item needs of it is
// hashed and prefetched first. The waits for memory then overlap.
type pending struct {
	values  []pendingValue // by pendingID
	records []pendingRecord
	arena   []byte // for the values that do not lie whole in a message

	// byOrigin finds the names of the present message by their origin's low byte. Most
	// owners point to the question or to earlier RDATA, and so are pending already.
	byOrigin [256]knownName
	message  uint64 // counts the messages, which spares clearing byOrigin
}

// A pendingID names a pendingValue. Zero is none.
type pendingID uint32

// A pendingValue is a name or RDATA as it will be stored.
type pendingValue struct {
	value []byte
	hash  uint32
	ref   ref // once it is interned
}

type pendingRecord struct {
	name, rdata pendingID
	classType   classType
	ttl         uint32
	hasTTL      bool
}

type knownName struct {
	message uint64
	origin  uint32
	id      pendingID
}

// queryName is the first pending value of each item.
const queryName pendingID = 1

// beginItem forgets what was pending for the previous item.
func (b *Block) beginItem(name []byte) {
	p := &b.pending
	p.values, p.arena = append(p.values[:0], pendingValue{}), p.arena[:0]
	b.expectName(name)
}

// keep takes the arena with a value appended, and returns the value.
func (p *pending) keep(arena []byte) []byte {
	value := arena[len(p.arena):]
	p.arena = arena
	return value
}

// nameAt returns the pending name that has this origin in the present message, or zero.
func (p *pending) nameAt(origin int) pendingID {
	if known := &p.byOrigin[byte(origin)]; known.message == p.message && known.origin == uint32(origin) {
		return known.id
	}
	return 0
}

func (p *pending) noteName(origin int, id pendingID) {
	p.byOrigin[byte(origin)] = knownName{p.message, uint32(origin), id}
}

// expect makes a value pending, which must stay as it is until the item is added.
func (b *Block) expect(value []byte) pendingID {
	p := &b.pending
	p.values = append(p.values, pendingValue{value: value, hash: b.names.expect(value)})
	return pendingID(len(p.values) - 1)
}

// internPending returns the entry of a pending value, or zero for none.
func (b *Block) internPending(id pendingID) ref {
	v := &b.pending.values[id]
	if v.ref == 0 && id != 0 {
		v.ref = b.names.internHashed(v.value, v.hash)
	}
	return v.ref
}

// expectRecord makes an expanded record pending, if its type is recorded.
func (b *Block) expectRecord(r *cdns.Record) {
	if !b.policy.rrTypes[r.Type] {
		return
	}
	p := &b.pending
	kept := len(p.arena)
	record := pendingRecord{name: b.expectName(r.Name), classType: classType{r.Type, r.Class}, ttl: r.TTL, hasTTL: r.HasTTL}
	if r.HasData && b.policy.keepsRData(len(r.Data)) {
		record.rdata = b.expectRData(r.Type, r.Data)
	}
	p.records = append(p.records, record)
	// An item from a file may list one long record any number of times, so no
	// copy of it is kept.
	b.internPending(record.name)
	b.internPending(record.rdata)
	p.arena = p.arena[:kept]
}

// expectWireRecord is expectRecord for the record at offset at of a well-formed message.
// It takes an OPT only if withOPT, and returns the offset after the record.
func (b *Block) expectWireRecord(data []byte, at int, wanted, withOPT bool) (end int) {
	const fixedSize = 10
	p := &b.pending
	origin, at := wirename.Locate(data, at)
	fixed, rdataAt := data[at:at+fixedSize], at+fixedSize
	t := dnsmsg.Type(binary.BigEndian.Uint16(fixed))
	end = rdataAt + int(binary.BigEndian.Uint16(fixed[8:]))
	if !wanted || !b.policy.rrTypes[t] || t == dnsmsg.TypeOPT && !withOPT {
		return end
	}

	name := p.nameAt(origin)
	if name == 0 {
		arena, _ := wirename.Append(p.arena, data, origin)
		name = b.expectName(p.keep(arena))
		p.noteName(origin, name)
	}

	rdata, isName := data[rdataAt:end], false
	if start, names := t.Names(rdata); names > 0 || t.HasForbiddenPointer(rdata) {
		rdata = p.keep(t.AppendRData(p.arena, data, rdataAt, end))
		if start == 0 && names == 1 {
			_, nameEnd := wirename.Locate(data, rdataAt)
			isName = nameEnd == end
		}
	}
	var rdataID pendingID
	if b.policy.keepsRData(len(rdata)) {
		rdataID = b.expectRData(t, rdata)
		if isName {
			p.noteName(rdataAt, rdataID)
		}
	}
	// Filling the record in place is faster than copying one that was just written.
	p.records = append(p.records, pendingRecord{})
	r := &p.records[len(p.records)-1]
	r.name, r.rdata, r.classType = name, rdataID, classType{t, binary.BigEndian.Uint16(fixed[2:])}
	r.ttl, r.hasTTL = binary.BigEndian.Uint32(fixed[4:]), true
	return end
}
