package cdnswriter

import "encoding/binary"

// A layout decides where each entry goes in its table. CBOR takes one byte for
// an index below 24 and two below 256, so the most used entries come first.
// The rest are sorted, which puts like next to like for the compressor.
type layout struct {
	addresses, classTypes, names, signatures order
	questionLists, questions                 order
	recordLists, records, malformedData      order
	sorter                                   sorter
}

// An order is the layout of one table.
type order struct {
	uses  []uint32 // by ref
	index []uint32 // by ref
	refs  []ref    // by index
}

// shortIndexes is how many indexes CBOR writes in two bytes or fewer.
const shortIndexes = 256

func (o *order) of(r ref) uint64 { return uint64(o.index[r]) }

// reset makes room for the given entries, and for counting the zero ref.
func (o *order) reset(entries int) {
	o.uses = append(o.uses[:0], make([]uint32, entries+1)...)
	o.index = append(o.index[:0], o.uses...)
}

// arrange lays the table out. An entry that is not among the most used goes by
// its key, and equal keys by arrival.
func (o *order) arrange(s *sorter, key func(ref) uint64) {
	s.reset()
	for r, uses := range o.uses[1:] {
		if uses > 1 {
			s.add(uint64(^uses), ref(r+1))
		}
	}
	o.refs = s.appendSorted(o.refs[:0])
	o.refs = o.refs[:min(len(o.refs), shortIndexes)]
	for _, r := range o.refs {
		o.uses[r] = 0
	}

	s.reset()
	for r, uses := range o.uses[1:] {
		if uses > 0 {
			s.add(key(ref(r+1)), ref(r+1))
		}
	}
	o.refs = s.appendSorted(o.refs)
	for i, r := range o.refs {
		o.index[r] = uint32(i)
	}
}

// arrange lays out all tables, each after those that it refers to.
func (b *Block) arrange() {
	b.countUses()
	l, s := &b.layout, &b.layout.sorter
	arrival := func(ref) uint64 { return 0 }
	l.addresses.arrange(s, func(r ref) uint64 { return addressKey(b.addresses.at(r)) })
	l.classTypes.arrange(s, arrival)
	l.names.arrange(s, func(r ref) uint64 { return nameKey(b.names.at(r)) })
	l.signatures.arrange(s, arrival)
	l.questions.arrange(s, arrival)
	l.questionLists.arrange(s, arrival)
	l.records.arrange(s, arrival)
	l.recordLists.arrange(s, arrival)
	l.malformedData.arrange(s, arrival)
}

// addressKey sorts addresses by their first bytes, IPv4 before IPv6.
func addressKey(addr []byte) uint64 {
	var head [8]byte
	head[0] = byte(len(addr))
	copy(head[1:], addr)
	return binary.BigEndian.Uint64(head[:])
}

// nameKey sorts names by their bytes from the end, which groups them by zone.
func nameKey(name []byte) uint64 {
	if len(name) >= 8 {
		return binary.LittleEndian.Uint64(name[len(name)-8:])
	}
	var tail [8]byte
	copy(tail[8-len(name):], name)
	return binary.LittleEndian.Uint64(tail[:])
}

// countUses counts how often each entry's index will be written.
func (b *Block) countUses() {
	l := &b.layout
	l.addresses.reset(b.addresses.len())
	l.classTypes.reset(b.classTypes.len())
	l.names.reset(b.names.len())
	l.signatures.reset(b.signatures.len())
	l.questionLists.reset(b.questionLists.len())
	l.questions.reset(b.questions.len())
	l.recordLists.reset(b.recordLists.len())
	l.records.reset(b.records.len())
	l.malformedData.reset(b.malformedData.len())

	for i := range b.items {
		it := &b.items[i]
		l.addresses.uses[it.client]++
		l.signatures.uses[it.signature]++
		l.names.uses[it.name]++
		l.names.uses[it.bailiwick]++
		l.countSections(&it.query)
		l.countSections(&it.response)
	}
	for _, m := range b.malformed {
		l.addresses.uses[m.client]++
		l.malformedData.uses[m.data]++
	}
	for _, data := range b.malformedData.values {
		l.addresses.uses[data.server]++
	}
	for _, e := range b.events.values {
		l.addresses.uses[e.client]++
	}
	for i := range b.signatures.values {
		sig := &b.signatures.values[i]
		l.addresses.uses[sig.server]++
		l.classTypes.uses[sig.classType]++
		l.names.uses[sig.optData]++
	}
	l.questions.countList(b.questionLists.arena)
	l.records.countList(b.recordLists.arena)
	for _, q := range b.questions.values {
		l.countQuestion(q)
	}
	for _, r := range b.records.values {
		l.countQuestion(r.question)
		l.names.uses[r.rdata]++
	}
}

func (l *layout) countSections(s *sections) {
	if *s != (sections{}) {
		l.questionLists.uses[s[0]]++
		for _, list := range s[1:] {
			l.recordLists.uses[list]++
		}
	}
}

func (l *layout) countQuestion(q question) {
	l.names.uses[q.name]++
	l.classTypes.uses[q.classType]++
}

func (o *order) countList(list []byte) {
	for ; len(list) > 0; list = list[refSize:] {
		o.uses[firstRef(list)]++
	}
}
