package cdns

import (
	"math"
	"net/netip"
	"slices"
	"unsafe"

	"github.com/dnscapd/dnscapd/dnsmsg"
	"github.com/dnscapd/dnscapd/internal/schema"
)

const (
	// maxDecodedSize bounds the memory behind one block's decoded form, where a
	// byte of CBOR can stand for an entry of a hundred.
	maxDecodedSize = 128 << 20
	// maxSectionSize is more than the names of any 64 KiB message expand to.
	maxSectionSize = 4 << 20
	// A block with more list entries has them resolved for each item, which allocates.
	maxResolvedEntries = 1 << 19
)

// grow appends to a list, and charges the entry to the decoder's budget.
func grow[T any](d *decoder, list []T, entry T) []T {
	size := int(unsafe.Sizeof(entry))
	if d.decoded += size; d.decoded > maxDecodedSize {
		d.fail(d.pos, errTooLarge)
		return list
	}
	if len(list) == cap(list) {
		capacity := 2*len(list) + 1
		if capacity*size > largeSize {
			capacity = maxDecodedSize / size
		}
		list = append(make([]T, 0, capacity), list...)
	}
	return append(list, entry)
}

// tables holds a block's tables with their indexes resolved.
type tables struct {
	addresses     []address
	classTypes    []classType
	strings       [][]byte // name-rdata
	knownNames    []bool   // beside strings: isName has passed it
	signatures    []signature
	questions     []dnsmsg.Question
	questionLists lists[dnsmsg.Question]
	records       []Record
	recordLists   lists[Record]
	payloads      []payload // malformed-message-data
}

// read decodes the tables, each after those that it refers to.
func (t *tables) read(d *decoder, at func(table int) int, skipSections bool) {
	t.addresses = readArray(d, at(schema.TableAddresses), t.addresses, d.address)
	t.classTypes = readArray(d, at(schema.TableClassTypes), t.classTypes, d.classType)
	t.readStrings(d, at(schema.TableNames))
	t.signatures = readArray(d, at(schema.TableSignatures), t.signatures, func() signature { return t.signature(d) })
	t.payloads = readArray(d, at(schema.TableMalformedData), t.payloads, func() payload { return t.payload(d) })
	if skipSections {
		return
	}
	t.questions = readArray(d, at(schema.TableQuestions), t.questions, func() dnsmsg.Question {
		r := t.record(d, false)
		return dnsmsg.Question{Name: r.Name, Type: r.Type, Class: r.Class}
	})
	t.records = readArray(d, at(schema.TableRecords), t.records, func() Record { return t.record(d, true) })
	t.questionLists.read(d, at(schema.TableQuestionLists), t.questions, "qrr", func(q *dnsmsg.Question) int { return len(q.Name) })
	t.recordLists.read(d, at(schema.TableRecordLists), t.records, "rr", func(r *Record) int { return len(r.Name) + len(r.Data) })
}

// readArray refills list from the array at an offset, which is zero if the
// block has no such array.
func readArray[T any](d *decoder, at int, list []T, read func() T) []T {
	list = list[:0]
	if at == 0 {
		return list
	}
	d.pos = at
	for range d.elements() {
		list = grow(d, list, read())
	}
	return list
}

// lists is a table of lists of another table's entries.
type lists[T any] struct {
	table   []T
	indexes []uint32 // of all lists, in a row
	ends    []uint32
	// entries holds what the indexes lead to, unless that would be too much.
	entries []T
}

func (l *lists[T]) read(d *decoder, at int, table []T, name string, sizeOf func(*T) int) {
	l.table, l.indexes, l.entries = table, l.indexes[:0], l.entries[:0]
	l.ends = readArray(d, at, l.ends, func() uint32 {
		start, first, size := d.pos, len(l.indexes), 0
		for range d.elements() {
			if i, ok := d.index(len(table), name); ok {
				l.indexes = grow(d, l.indexes, i)
				size += sizeOf(&table[i])
			}
			if size > maxSectionSize || len(l.indexes)-first > math.MaxUint16 {
				d.failf(start, "a list of %s entries is longer than any DNS message", name)
			}
		}
		return uint32(len(l.indexes))
	})
	if len(l.indexes) <= maxResolvedEntries {
		l.entries = l.resolve(l.entries, l.indexes)
	}
}

func (l *lists[T]) resolve(dst []T, indexes []uint32) []T {
	dst = slices.Grow(dst, len(indexes))
	for _, i := range indexes {
		dst = append(dst, l.table[i])
	}
	return dst
}

// A span is a list's place among the entries.
type span struct{ start, end uint32 }

// span reads the index of a list. If the table was skipped, the list is empty.
func (l *lists[T]) span(d *decoder, name string, skipped bool) span {
	if skipped {
		d.uint()
	} else if i, ok := d.index(len(l.ends), name); ok {
		return l.spanAt(i)
	}
	return span{}
}

func (l *lists[T]) spanAt(i uint32) span {
	if i == 0 {
		return span{0, l.ends[0]}
	}
	return span{l.ends[i-1], l.ends[i]}
}

func (l *lists[T]) list(s span) []T {
	if s.start == s.end {
		return nil
	}
	if len(l.entries) == 0 {
		return l.resolve(nil, l.indexes[s.start:s.end])
	}
	return l.entries[s.start:s.end:s.end]
}

// An address is an entry of ip-address: perhaps a prefix, whose IP version
// only the transport flags of whatever refers to it can tell.
type address struct {
	bytes [16]byte
	size  uint8
}

func (d *decoder) address() (a address) {
	at := d.pos
	stored := d.bytes()
	if len(stored) > len(a.bytes) {
		d.failf(at, "an address has %d bytes", len(stored))
	}
	a.size = uint8(copy(a.bytes[:], stored))
	return a
}

func (a address) addr(ipv6 bool) netip.Addr {
	if ipv6 || a.size > 4 {
		return netip.AddrFrom16(a.bytes)
	}
	return netip.AddrFrom4([4]byte(a.bytes[:4]))
}

type classType struct {
	rrType dnsmsg.Type
	class  uint16
}

func (d *decoder) classType() (c classType) {
	at := d.pos
	var seen keySet
	for key := range d.keys() {
		seen.add(key)
		switch key {
		case schema.ClassTypeType:
			c.rrType = dnsmsg.Type(d.uint16("type"))
		case schema.ClassTypeClass:
			c.class = d.uint16("class")
		default:
			d.skip()
		}
	}
	d.require(at, "classtype", seen, schema.ClassTypeType, schema.ClassTypeClass)
	return c
}

func (t *tables) readStrings(d *decoder, at int) {
	t.strings = readArray(d, at, t.strings, d.nameOrRData)
	t.knownNames = append(t.knownNames[:0], make([]bool, len(t.strings))...)
}

func (d *decoder) nameOrRData() []byte {
	const bytesOfNone = majorBytes << 5
	at := d.pos
	// Nearly all are shorter than 256 bytes.
	if rest := d.buf[at:]; len(rest) > 258 && rest[0]-bytesOfNone <= 24 {
		start, size := 1, int(rest[0]-bytesOfNone)
		if size == 24 {
			start, size = 2, int(rest[1])
		}
		d.pos += start + size
		return rest[start : start+size : start+size]
	}
	stored := d.bytes()
	// Expanding its names can make RDATA longer than it was on the wire.
	if len(stored) > math.MaxUint16+2*255 {
		d.failf(at, "an entry of name-rdata has %d bytes", len(stored))
	}
	return stored
}

// nameIndex reads an index into name-rdata that must lead to a name.
func (t *tables) nameIndex(d *decoder) (i uint32, ok bool) {
	at := d.pos
	if i, ok = d.index(len(t.strings), "name-rdata"); !ok {
		return 0, false
	}
	if !t.isName(i) {
		d.failf(at, "entry %d of name-rdata is not an uncompressed name", i)
	}
	return i, true
}

func (t *tables) isName(i uint32) bool {
	if !t.knownNames[i] {
		t.knownNames[i] = isName(t.strings[i])
	}
	return t.knownNames[i]
}

// isName allows names beyond the limit of 255 bytes, up to four times that.
// Clients send them, and compactor stores them in otherwise sound blocks.
func isName(name []byte) bool {
	const maxLabel, maxName = 63, 1024
	at := 0
	for at < len(name) && name[at] != 0 && name[at] <= maxLabel {
		at += 1 + int(name[at])
	}
	return at == len(name)-1 && name[at] == 0 && len(name) <= maxName
}

// record reads an entry of rr, or one of qrr, which has the same first keys.
func (t *tables) record(d *decoder, whole bool) (r Record) {
	at := d.pos
	var seen keySet
	for key := range d.keys() {
		seen.add(key)
		switch {
		case key == schema.RecordName:
			if i, ok := t.nameIndex(d); ok {
				r.Name = t.strings[i]
			}
		case key == schema.RecordClassType:
			c := lookUp(d, t.classTypes, "classtype")
			r.Type, r.Class = c.rrType, c.class
		case key == schema.RecordTTL && whole:
			r.TTL, r.HasTTL = d.uint32("ttl"), true
		case key == schema.RecordData && whole:
			r.Data, r.HasData = lookUp(d, t.strings, "name-rdata"), true
		default:
			d.skip()
		}
	}
	d.require(at, "a question or record", seen, schema.RecordName, schema.RecordClassType)
	return r
}
