package rebuild

import (
	"encoding/binary"

	"github.com/dnscapd/dnscapd/cdns"
	"github.com/dnscapd/dnscapd/dnsmsg"
)

// Knot DNS does not search a message. It compares a name with one other: the
// latest that was not a bare pointer, or at the start of a record set the
// QNAME. Beyond that it knows where it wrote the owner of a record set, for
// the set's other records and signatures, and the names that need addresses in
// the additional section.
type knotState struct {
	qname, latest placedName
}

// A placedName is a name that the message holds at an offset, and that starts
// with a label there.
type placedName struct {
	name   []byte
	offset int
}

// Owners are targets whose kind is their record type. No record has this one.
const kindRData = 0

func (p *packer) knotQuestion(name []byte) {
	if len(p.buf) == dnsmsg.HeaderSize {
		p.knot.qname = placedName{name, len(p.buf)}
		p.knot.latest = p.knot.qname
	}
	p.buf = append(p.buf, name...)
}

func (p *packer) knotOwner(r *cdns.Record, section dnsmsg.Section) {
	name, set := r.Name, uint16(r.Type)
	if r.Type == typeRRSIG && len(r.Data) >= 2 {
		set = binary.BigEndian.Uint16(r.Data)
	}
	if len(name) == 1 || r.Type == dnsmsg.TypeTSIG {
		p.buf = append(p.buf, name...)
		return
	}
	bucket := p.targets.bucket(name)
	target := p.targets.find(bucket, name, set)
	if target != 0 {
		p.pointer(target)
		return
	}
	if p.algorithm == knot25 {
		p.knot.latest = p.knot.qname
	}
	switch {
	case section == dnsmsg.Additional:
		target = p.targets.find(bucket, name, kindRData)
	case section == dnsmsg.Answer && string(name) == string(p.knot.qname.name):
		target = p.knot.qname.offset
	}
	if target == 0 && p.algorithm != knot25 && string(name) == string(p.knot.latest.name) {
		target = p.knot.latest.offset
	}
	if target != 0 {
		p.pointer(target)
	} else {
		target, p.knot.latest = len(p.buf), p.knot.qname
		p.knotName(name)
	}
	p.knotRemember(bucket, name, set, target)
}

// knotRemember makes the name that was written at an offset a target. If that
// is a bare pointer, only older versions go on to point to the pointer.
func (p *packer) knotRemember(bucket *int32, name []byte, kind uint16, offset int) {
	if p.algorithm == knot32 {
		offset = p.follow(offset)
	}
	p.targets.add(bucket, name, kind, offset)
}

func (p *packer) knotRDataName(name []byte, compressible bool) {
	start := len(p.buf)
	if compressible {
		p.knotName(name)
	} else {
		p.buf = append(p.buf, name...)
	}
	p.knotRemember(p.targets.bucket(name), name, kindRData, start)
}

// knotName writes a name with a pointer to what it shares with the latest one.
func (p *packer) knotName(name []byte) {
	start, other := len(p.buf), p.knot.latest
	rest := name
	for len(rest) > 1 && len(other.name) > 1 && string(rest) != string(other.name) {
		if len(rest) >= len(other.name) {
			rest = rest[1+int(rest[0]):]
		} else {
			other = p.parent(other)
		}
	}
	if len(rest) > 1 && len(other.name) > 1 {
		p.buf = append(p.buf, name[:len(name)-len(rest)]...)
		p.pointer(other.offset)
	} else {
		p.buf = append(p.buf, name...)
	}
	if len(p.buf)-start > 2 && len(p.buf) < maxTarget-1 {
		p.knot.latest = placedName{name, start}
	}
}

// parent returns a name without its first label, where its next label lies.
func (p *packer) parent(n placedName) placedName {
	size := 1 + int(n.name[0])
	return placedName{n.name[size:], p.follow(n.offset + size)}
}

// follow returns where the pointer at an offset leads, or else that offset.
func (p *packer) follow(offset int) int {
	if p.buf[offset] < pointerTag>>8 {
		return offset
	}
	return int(binary.BigEndian.Uint16(p.buf[offset:]) &^ pointerTag)
}
