package cdnswriter

import (
	"encoding/binary"
	"slices"
)

// A layout decides where each entry goes in its table. CBOR takes one byte for
// an index below 24 and two below 256, so the most used entries come first.
// The rest are sorted, which puts like next to like for the compressor.
type layout struct {
	addresses, classTypes, names, signatures order
	questionLists, questions                 order
	recordLists, records, malformedData      order
	sorter                                   sorter
	keys                                     []uint64 // by ref, of the table being sorted
}

// An order is the layout of one table.
type order struct {
	uses  []uint32 // by ref
	index []packed // by ref; zero for the zero ref
	refs  []ref    // by index
}

// shortIndexes is how many indexes CBOR writes in two bytes or fewer.
const shortIndexes = 256

// reset makes room for the given entries, and for counting the zero ref.
func (o *order) reset(entries int) {
	o.uses, o.index = resize(o.uses, entries+1), resize(o.index, entries+1)
	clear(o.uses)
	o.index[0] = 0
}

// arrange lays the table out. An entry that is not among the most used goes by its
// key, if there are keys, and then by arrival.
func (o *order) arrange(s *sorter, keys []uint64) {
	o.takeMostUsed(s)
	mostUsed, uses := len(o.refs), o.uses
	refs, n := slices.Grow(o.refs, len(uses))[:len(uses)], mostUsed
	for r := 1; r < len(uses); r++ {
		refs[n] = ref(r)
		n += int(min(uses[r], 1))
	}
	o.refs = refs[:n]
	if keys != nil {
		s.sortByLongKey(o.refs[mostUsed:], keys)
	}
	index := o.index
	for i, r := range o.refs {
		index[r] = pack(uint32(i))
	}
}

// takeMostUsed begins refs with the entries that get short indexes, and zeroes their uses.
func (o *order) takeMostUsed(s *sorter) {
	// Most entries are used once, and are passed over without a branch.
	repeated, n := resize(s.entries, len(o.uses)), 0
	for r, uses := range o.uses[1:] {
		repeated[n] = newKeyed(^uses, ref(r+1))
		n += int(bit(uses > 1, 0))
	}
	// Of the others, only those are sorted that are used often enough to have a chance.
	var entriesByUses [256]int
	for _, e := range repeated[:n] {
		entriesByUses[min(^e.key(), 255)]++
	}
	least := uint32(255)
	for found := entriesByUses[least]; found < shortIndexes && least > 2; found += entriesByUses[least] {
		least--
	}
	s.entries = slices.DeleteFunc(repeated[:n], func(e keyed) bool { return ^e.key() < least })
	o.refs = resize(o.refs, min(len(s.entries), shortIndexes))
	s.sortInto(o.refs)
	for _, r := range o.refs {
		o.uses[r] = 0
	}
}

// arrange lays out all tables.
func (b *Block) arrange() {
	b.countUses()
	l := &b.layout
	l.addresses.arrange(&l.sorter, l.keysOf(&b.addresses, addressKey))
	l.names.arrange(&l.sorter, l.keysOf(&b.names, nameKey))
	for _, o := range [...]*order{
		&l.classTypes, &l.signatures, &l.questions, &l.questionLists, &l.records, &l.recordLists, &l.malformedData,
	} {
		o.arrange(&l.sorter, nil)
	}
}

// keysOf returns the keys of a table by ref, valid until the next call.
func (l *layout) keysOf(t *bytesTable, key func(arena []byte, start, end uint32) uint64) []uint64 {
	l.keys = resize(l.keys, t.len()+1)
	var start uint32
	for i, end := range t.offsets[1:] {
		l.keys[i+1], start = key(t.arena, start, end), end
	}
	return l.keys
}

// addressKey sorts addresses by their first bytes, IPv4 before IPv6.
func addressKey(arena []byte, start, end uint32) uint64 {
	key := uint64(end-start) << 56
	if end-start == 4 {
		return key | uint64(binary.BigEndian.Uint32(arena[start:end]))<<24
	}
	for i, c := range arena[start:min(end, start+7)] {
		key |= uint64(c) << (48 - 8*i)
	}
	return key
}

// nameKey sorts names by their bytes from the end, which groups them by zone.
func nameKey(arena []byte, start, end uint32) uint64 {
	if end < 8 {
		var tail [8]byte
		copy(tail[8-(end-start):], arena[start:end])
		return binary.LittleEndian.Uint64(tail[:])
	}
	// A shorter name is read with what precedes it, to spare a branch on its length.
	before := 64 - 8*min(end-start, 8)
	return binary.LittleEndian.Uint64(arena[end-8:]) >> before << before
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
	if !s.empty() {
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
