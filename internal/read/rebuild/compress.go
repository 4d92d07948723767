package rebuild

import (
	"encoding/binary"
	"hash/maphash"

	"github.com/dnscapd/dnscapd/cdns"
	"github.com/dnscapd/dnscapd/dnsmsg"
)

// An algorithm is one way in which servers compress names. Where several give
// the stored length equally often, the first is taken.
type algorithm uint8

const (
	// basic points to the longest suffix among the earlier names that could be
	// compressed themselves: RFC 8618 appendix B, NSD and Unbound.
	basic algorithm = iota
	// Knot DNS since 3.2, from 2.6 to 3.1, and up to 2.5.
	knot32
	knot26
	knot25
	// bind9 is like thorough, but looks only at a name and its parent.
	bind9
	// thorough also points into names that must not be compressed themselves.
	thorough
	// eager compresses the names in all RDATA that a receiver must expand.
	eager
	// signed is like eager, and compresses the names in RRSIG and NSEC too.
	signed
	uncompressed
	algorithmCount
)

const (
	pointerTag = 0xc000
	// maxTarget is the first offset that a pointer cannot reach.
	maxTarget = 0x4000
)

// The record types that the algorithms treat apart from the rest.
const (
	typeMX    dnsmsg.Type = 15
	typeRRSIG dnsmsg.Type = 46
	typeNSEC  dnsmsg.Type = 47
	typeNSEC3 dnsmsg.Type = 50
)

// A packer writes a message's questions and records. Stored names are what the
// original pointers expanded to, so it matches them exactly, case included.
type packer struct {
	algorithm algorithm
	buf       []byte
	targets   targets
	knot      knotState
}

func (p *packer) reset(a algorithm, header []byte) {
	p.algorithm, p.buf, p.knot = a, append(p.buf[:0], header...), knotState{}
	p.targets.reset()
}

func (p *packer) isKnot() bool { return knot32 <= p.algorithm && p.algorithm <= knot25 }

func (p *packer) isEager() bool { return p.algorithm == eager || p.algorithm == signed }

func (p *packer) question(q dnsmsg.Question) {
	if p.isKnot() {
		p.knotQuestion(q.Name)
	} else {
		p.name(q.Name, true)
	}
	p.buf = binary.BigEndian.AppendUint32(p.buf, uint32(q.Type)<<16|uint32(q.Class))
}

func (p *packer) record(r *cdns.Record, section dnsmsg.Section, ttl uint32) {
	if p.isKnot() {
		p.knotOwner(r, section)
	} else {
		p.name(r.Name, r.Type != dnsmsg.TypeTSIG || p.isEager())
	}
	p.buf = binary.BigEndian.AppendUint64(p.buf, uint64(r.Type)<<48|uint64(r.Class)<<32|uint64(ttl))
	p.buf = append(p.buf, 0, 0)
	start := len(p.buf)
	p.rdata(r.Type, r.Data)
	binary.BigEndian.PutUint16(p.buf[start-2:], uint16(len(p.buf)-start))
}

func (p *packer) rdata(rrType dnsmsg.Type, data []byte) {
	start, names := rrType.Names(data)
	// RFC 3597 section 4 lets senders compress only the types of RFC 1035.
	compressible := rrType <= typeMX || p.isEager()
	if p.algorithm == bind9 || p.algorithm == thorough || p.algorithm == signed {
		switch rrType {
		case typeRRSIG:
			start, names = 18, 1
		case typeNSEC:
			start, names = 0, 1
		}
	}
	if names > 0 && start < len(data) {
		p.buf, data = append(p.buf, data[:start]...), data[start:]
		for ; names > 0; names-- {
			size := dnsmsg.NameSize(data)
			if size == 0 {
				break
			}
			if p.isKnot() {
				p.knotRDataName(data[:size], compressible)
			} else {
				p.name(data[:size], compressible)
			}
			data = data[size:]
		}
	}
	p.buf = append(p.buf, data...)
}

// name writes a name by any algorithm but Knot's.
func (p *packer) name(name []byte, compressible bool) {
	if p.algorithm == uncompressed || p.algorithm == basic && !compressible {
		p.buf = append(p.buf, name...)
		return
	}
	depth := len(name)
	if p.algorithm == bind9 {
		depth = 2
	}
	for at := 0; name[at] != 0 && depth > 0; at, depth = at+1+int(name[at]), depth-1 {
		suffix := name[at:]
		bucket := p.targets.bucket(suffix)
		if target := p.targets.find(bucket, suffix, 0); target != 0 && compressible {
			p.buf = append(p.buf, name[:at]...)
			p.pointer(target)
			return
		}
		p.targets.add(bucket, suffix, 0, len(p.buf)+at)
	}
	p.buf = append(p.buf, name...)
}

func (p *packer) pointer(target int) {
	p.buf = binary.BigEndian.AppendUint16(p.buf, pointerTag|uint16(target))
}

// targets is a hash table of the names in a message that pointers may lead to.
// An algorithm can keep several kinds of them apart.
type targets struct {
	seed    maphash.Seed
	buckets [256]int32 // the latest entry of each, plus one
	entries []target
}

type target struct {
	name   []byte
	next   int32
	kind   uint16
	offset uint16
}

func (t *targets) reset() {
	if t.entries == nil {
		t.seed, t.entries = maphash.MakeSeed(), make([]target, 0, len(t.buckets))
	}
	if len(t.entries) > 0 {
		clear(t.buckets[:])
	}
	t.entries = t.entries[:0]
}

func (t *targets) bucket(name []byte) *int32 { return &t.buckets[uint8(maphash.Bytes(t.seed, name))] }

// find returns the offset of the latest such name, or zero.
func (t *targets) find(bucket *int32, name []byte, kind uint16) int {
	for i := *bucket; i != 0; {
		entry := &t.entries[i-1]
		if entry.kind == kind && string(entry.name) == string(name) {
			return int(entry.offset)
		}
		i = entry.next
	}
	return 0
}

func (t *targets) add(bucket *int32, name []byte, kind uint16, offset int) {
	if offset < maxTarget {
		t.entries = append(t.entries, target{name: name, next: *bucket, kind: kind, offset: uint16(offset)})
		*bucket = int32(len(t.entries))
	}
}
