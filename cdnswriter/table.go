package cdnswriter

import (
	"hash/maphash"
	"slices"
	"unsafe"

	"github.com/dnscapd/dnscapd/internal/prefetch"
)

// A ref names a table entry while a block is built: its number in order of
// arrival, from one. Zero is no entry. A layout turns refs into indexes.
type ref uint32

// slots is a hash table of refs with linear probing. It has no pointers for the
// garbage collector to follow.
type slots struct {
	table []slot // at most half full; the length is a power of two
	used  int
}

type slot struct {
	hash uint32
	ref  ref
}

func (s *slots) at(i uint32) *slot { return &s.table[int(i)&(len(s.table)-1)] }

// fill puts an entry in an empty slot, and returns its ref.
func (s *slots) fill(empty *slot, entry slot) ref {
	*empty = entry
	s.used++
	if 2*s.used > len(s.table) {
		s.grow()
	}
	return entry.ref
}

// reset must come before the first use.
func (s *slots) reset() {
	if s.table == nil {
		s.table = make([]slot, 64)
	}
	clear(s.table)
	s.used = 0
}

func (s *slots) grow() {
	old := s.table
	s.table = prefetch.MakeTable[slot](2 * len(old))
	for _, entry := range old {
		if entry.ref != 0 {
			i := entry.hash
			for s.at(i).ref != 0 {
				i++
			}
			*s.at(i) = entry
		}
	}
}

// entryOverhead is about what an entry takes in slots and in a layout.
const entryOverhead = 48

// A bytesTable holds distinct byte strings, end to end in one arena.
type bytesTable struct {
	slots slots
	arena []byte
	// offsets has where each entry ends, by its ref. The one before says where it starts.
	offsets []uint32
}

func (t *bytesTable) len() int    { return len(t.offsets) - 1 }
func (t *bytesTable) memory() int { return len(t.arena) + entryOverhead*t.len() }

func (t *bytesTable) at(r ref) []byte { return t.arena[t.offsets[r-1]:t.offsets[r]] }

// expect returns the hash of a value that may be interned soon, and prefetches
// its slot.
func (t *bytesTable) expect(value []byte) (hash uint32) {
	hash = hashBytes(value)
	prefetch.Line(t.slots.at(hash))
	return hash
}

// intern returns the entry equal to value, which it adds if there is none.
func (t *bytesTable) intern(value []byte) ref {
	return t.internHashed(value, hashBytes(value))
}

// internHashed is intern with the hash that expect returned.
func (t *bytesTable) internHashed(value []byte, hash uint32) ref {
	for i := hash; ; i++ {
		s := t.slots.at(i)
		if s.ref == 0 {
			return t.slots.fill(s, slot{hash, t.add(value)})
		}
		if s.hash == hash && string(t.at(s.ref)) == string(value) {
			return s.ref
		}
	}
}

// internAt is intern for a table whose values have [homes].
func (t *bytesTable) internAt(home *ref, value []byte) ref {
	if *home == 0 {
		*home = t.add(value)
	} else if string(t.at(*home)) != string(value) {
		return t.intern(value)
	}
	return *home
}

func (t *bytesTable) add(value []byte) ref {
	start, end := len(t.arena), len(t.arena)+len(value)
	if end > cap(t.arena) {
		t.arena = double(t.arena, len(value))
	}
	t.arena = t.arena[:end]
	*extend(&t.offsets) = uint32(end)
	copy(t.arena[start:end], value)
	return ref(t.len())
}

func (t *bytesTable) reset() {
	t.slots.reset()
	t.arena, t.offsets = reuse(t.arena), append(reuse(t.offsets), 0)
}

// A valueTable holds distinct values.
type valueTable[V comparable] struct {
	slots  slots
	values []V
}

func (t *valueTable[V]) len() int    { return len(t.values) }
func (t *valueTable[V]) at(r ref) *V { return &t.values[r-1] }

func (t *valueTable[V]) memory() int {
	var v V
	return (int(unsafe.Sizeof(v)) + entryOverhead) * len(t.values)
}

// intern returns the entry equal to value, which it adds if there is none.
func (t *valueTable[V]) intern(value V) ref {
	hash := uint32(maphash.Comparable(seed, value))
	for i := hash; ; i++ {
		s := t.slots.at(i)
		if s.ref == 0 {
			return t.slots.fill(s, slot{hash, t.add(value)})
		}
		if s.hash == hash && *t.at(s.ref) == value {
			return s.ref
		}
	}
}

// internAt is intern for a table whose values have [homes].
func (t *valueTable[V]) internAt(home *ref, value V) ref {
	if *home == 0 {
		*home = t.add(value)
	} else if *t.at(*home) != value {
		return t.intern(value)
	}
	return *home
}

func (t *valueTable[V]) add(value V) ref {
	*extend(&t.values) = value
	return ref(len(t.values))
}

func (t *valueTable[V]) reset() {
	t.slots.reset()
	t.values = reuse(t.values)
}

// homes spares a table most of its hashing, and so of its waits for memory. Each
// value has one home, which follows from the value alone. The first to come is
// noted there, and only the others of that home go into the table's slots.
//
// The home of a record or a list goes by the latest entry that it refers to. Most
// often that has just been added, so the home is empty and in the cache.
type homes []ref

func (h *homes) at(r ref) *ref {
	if int(r) >= len(*h) {
		h.grow(r)
	}
	return &(*h)[r]
}

// grow makes room for r, and for many more to come.
func (h *homes) grow(r ref) { *h = append(*h, make(homes, int(r)+1024-len(*h))...) }

func (h *homes) reset() { *h = reuse(*h) }

// extend adds an element of any value to *s, and returns it. Filling an element in place
// is faster than copying one that was just written.
func extend[E any](s *[]E) *E {
	n := len(*s)
	if n == cap(*s) {
		*s = double(*s, 1)
	}
	*s = (*s)[:n+1]
	return &(*s)[n]
}

// double makes room for at least n more elements. Append would grow a large slice by
// quarters, and copy it five times over on the way.
func double[E any](s []E, n int) []E { return slices.Grow(s, max(n, len(s))) }

// reuse empties s and keeps its memory, unless that is mostly left over from
// an unusual block: one table after another could otherwise grow to the limit
// of a whole block, and stay there.
func reuse[E any](s []E) []E {
	var e E
	if cap(s) > 4*len(s) && cap(s)*int(unsafe.Sizeof(e)) > 4<<20 {
		return nil
	}
	return s[:0]
}
