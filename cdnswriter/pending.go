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
	values   []pendingValue // by pendingID
	interned pendingID      // the values before this one have their entries
	records  []pendingRecord
	arena    []byte // for the values that do not lie whole in a message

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
	classType   ref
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
func (b *Block) beginItem(name []byte, hasName bool) {
	p := &b.pending
	p.values, p.interned, p.arena = p.values[:queryName], queryName, p.arena[:0]
	if hasName && b.policy.hints.Has(cdns.QueryName) {
		b.expectName(name)
	} else {
		*extend(&p.values) = pendingValue{}
		p.interned++
	}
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

// expect makes a value pending. It will be stored, and must stay as it is until then.
func (b *Block) expect(value []byte) pendingID {
	p := &b.pending
	id := len(p.values)
	v := extend(&p.values)
	v.value = value
	v.hash = b.names.expect(value)
	return pendingID(id)
}

// internPending returns the entry of a pending value, or zero for none.
func (b *Block) internPending(id pendingID) ref {
	if id >= b.pending.interned {
		b.internAllPending()
	}
	return b.pending.values[id].ref
}

func (b *Block) internAllPending() {
	p := &b.pending
	values := p.values[p.interned:]
	for i := range values {
		v := &values[i]
		v.ref = b.names.internHashed(v.value, v.hash)
	}
	p.interned = pendingID(len(p.values))
}

// expectRecord makes an expanded record pending, if its type is recorded.
func (b *Block) expectRecord(r *cdns.Record) {
	if !b.policy.rrTypes[r.Type] {
		return
	}
	p := &b.pending
	kept := len(p.arena)
	record := pendingRecord{name: b.expectName(r.Name), classType: b.internClassType(classType{r.Type, r.Class})}
	if r.HasTTL && b.policy.hints.Has(cdns.RecordTTL) {
		record.ttl, record.hasTTL = r.TTL, true
	}
	if r.HasData {
		record.rdata = b.expectRecordData(r.Type, r.Data)
	}
	p.records = append(p.records, record)
	// An item from a file may list one long record any number of times, so no
	// copy of it is kept.
	b.internAllPending()
	p.arena = p.arena[:kept]
}

// fixedSize is the length of a record's type, class, TTL and RDLENGTH.
const fixedSize = 10

// expectWireRecord is expectRecord for the record at offset at of a well-formed message.
// It takes an OPT only if withOPT, and returns the offset after the record.
func (b *Block) expectWireRecord(data []byte, at int, wanted, withOPT bool) (end int) {
	p := &b.pending
	origin, at := wirename.Locate(data, at)
	fixed, rdataAt := (*[fixedSize]byte)(data[at:at+fixedSize]), at+fixedSize
	t := dnsmsg.Type(binary.BigEndian.Uint16(fixed[:]))
	end = rdataAt + int(binary.BigEndian.Uint16(fixed[8:]))
	if !wanted || !b.policy.rrTypes[t] || t == dnsmsg.TypeOPT && !withOPT {
		return end
	}

	r := extend(&p.records)
	r.ttl, r.hasTTL = 0, b.policy.hints.Has(cdns.RecordTTL)
	if r.hasTTL {
		r.ttl = binary.BigEndian.Uint32(fixed[4:])
	}
	r.classType = b.internClassType(classType{t, binary.BigEndian.Uint16(fixed[2:])})
	if r.name = p.nameAt(origin); r.name == 0 {
		r.name = b.expectOwner(data, origin)
	}
	rdata := data[rdataAt:end]
	if _, names := t.Names(rdata); names > 0 || t.HasForbiddenPointer(rdata) {
		r.rdata = b.expectExpanded(t, data, rdataAt, end)
	} else {
		r.rdata = b.expectRecordData(t, rdata)
	}
	return end
}

func (b *Block) expectOwner(data []byte, origin int) pendingID {
	p := &b.pending
	arena, _ := wirename.Append(p.arena, data, origin)
	id := b.expectName(p.keep(arena))
	p.noteName(origin, id)
	return id
}

// expectExpanded takes RDATA with names in it. If it is one name, later owners may point there.
func (b *Block) expectExpanded(t dnsmsg.Type, data []byte, start, end int) pendingID {
	p := &b.pending
	if fixed, names := t.Names(data[start:end]); fixed == 0 && names == 1 {
		if arena, nameEnd := wirename.Append(p.arena, data, start); nameEnd == end {
			id := b.expectRecordData(t, p.keep(arena))
			p.noteName(start, id)
			return id
		}
	}
	return b.expectRecordData(t, p.keep(t.AppendRData(p.arena, data, start, end)))
}
