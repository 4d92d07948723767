package matcher

import "github.com/dnscapd/dnscapd/internal/prefetch"

// A slot points to the first entry of a list. A hash of zero marks it empty.
type slot struct {
	hash  Key
	first position
}

// An index is a hash table with linear probing. It holds no pointers, so the
// garbage collector passes it over.
type index struct {
	slots []slot // at most half full; the length is a power of two
	used  int
}

const (
	minSlots = 256
	// cachedSlots is as many as stay in the cache unasked.
	cachedSlots = 4096
)

// slot returns the slot at i, modulo the table's size.
func (x *index) slot(i Key) *slot { return &x.slots[int(i)&(len(x.slots)-1)] }

// expect says that hash will be looked up soon.
func (x *index) expect(hash Key) { prefetch.Line(x.slot(hash)) }

// isLarge reports whether lookups are likely to miss the cache.
func (x *index) isLarge() bool { return x.used > cachedSlots }

// reserve makes room for one more slot. It also shrinks a table that a burst
// has left nearly empty, so that it fits the cache again.
func (x *index) reserve() {
	switch {
	case 2*(x.used+1) > len(x.slots):
		x.resize(max(2*len(x.slots), minSlots))
	case len(x.slots) > max(32*x.used, 2*cachedSlots):
		x.resize(len(x.slots) / 4)
	}
}

func (x *index) resize(slots int) {
	old := x.slots
	x.slots = prefetch.MakeTable[slot](slots)
	for _, s := range old {
		if s.hash != 0 {
			i := s.hash
			for x.slot(i).hash != 0 {
				i++
			}
			*x.slot(i) = s
		}
	}
}

func (x *index) fill(s *slot, hash Key, first position) {
	*s = slot{hash, first}
	x.used++
}

// search returns the first slot that has the hash, or else the empty slot where it would go.
func (x *index) search(hash Key) (i Key, ok bool) {
	for i = hash; ; i++ {
		if found := x.slot(i).hash; found == hash || found == 0 {
			return i, found != 0
		}
	}
}

// locate returns where the list is that starts at first, if one does.
func (x *index) locate(hash Key, first position) (i Key, ok bool) {
	for i = hash; x.slot(i).hash != 0; i++ {
		if *x.slot(i) == (slot{hash, first}) {
			return i, true
		}
	}
	return 0, false
}

// remove empties the slot at hole, and moves back the slots that probed past it.
func (x *index) remove(hole Key) {
	mask := Key(len(x.slots) - 1)
	for i := hole + 1; x.slot(i).hash != 0; i++ {
		if s := x.slot(i); (i-s.hash)&mask >= (i-hole)&mask {
			*x.slot(hole), hole = *s, i
		}
	}
	*x.slot(hole) = slot{}
	x.used--
}
