package matcher

import "github.com/dnscapd/dnscapd/internal/prefetch"

// A slot points to the first entry of a list.
type slot struct {
	hash  Key // zero in a slot that was never used, or was emptied
	first position
}

// An index is a hash table with linear probing. It holds no pointers, so the
// garbage collector passes it over.
//
// Of two slots that want one place, the one with the later entry gets it (the
// ordered hashing of Amble and Knuth). So no search has to pass the slot of the
// queue's oldest entry, and that slot can lapse: it counts as empty once the
// entry has left. A timeout thus needs no visit to the table.
type index struct {
	slots []slot // at most half full; the length is a power of two
	used  int
	head  position // of the queue
}

const (
	minSlots = 256
	// cachedSlots is as many as stay in the cache unasked.
	cachedSlots = 4096
	// Positions wrap around, so a slot that lapsed long ago would seem used again.
	sweepEvery position = 1 << 30
)

// slot returns the slot at i, modulo the table's size.
func (x *index) slot(i Key) *slot { return &x.slots[int(i)&(len(x.slots)-1)] }

// isUsed needs no branch: the top bit is set in every hash, and in the distance of a lapsed slot.
func (x *index) isUsed(s slot) bool { return int32(s.hash)&^int32(s.first-x.head) < 0 }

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
	x.slots, x.used = prefetch.MakeTable[slot](slots), 0
	for _, s := range old {
		if x.isUsed(s) {
			x.insert(s)
		}
	}
}

// sweep empties the slots that have lapsed.
func (x *index) sweep() {
	for i, s := range x.slots {
		if !x.isUsed(s) {
			x.slots[i] = slot{}
		}
	}
}

// insert needs the room that reserve has made.
func (x *index) insert(s slot) {
	x.used++
	for i := s.hash; ; i++ {
		other := x.slot(i)
		if !x.isUsed(*other) {
			*other = s
			return
		}
		if other.first.before(s.first) {
			*other, s = s, *other
		}
	}
}

// search returns where the first slot is that has the hash, if one does.
func (x *index) search(hash Key) (i Key, ok bool) {
	for i = hash; x.isUsed(*x.slot(i)); i++ {
		if x.slot(i).hash == hash {
			return i, true
		}
	}
	return 0, false
}

// locate returns where the list is that starts at first, if one does.
func (x *index) locate(hash Key, first position) (i Key, ok bool) {
	for i = hash; x.isUsed(*x.slot(i)); i++ {
		if *x.slot(i) == (slot{hash, first}) {
			return i, true
		}
	}
	return 0, false
}

// remove empties the slot at hole, and moves back the slots that probed past it.
func (x *index) remove(hole Key) {
	mask := Key(len(x.slots) - 1)
	for i := hole + 1; x.isUsed(*x.slot(i)); i++ {
		if s := x.slot(i); (i-s.hash)&mask >= (i-hole)&mask {
			*x.slot(hole), hole = *s, i
		}
	}
	*x.slot(hole) = slot{}
	x.used--
}
