package count

import (
	"hash/maphash"
	"slices"

	"github.com/dnscapd/dnscapd/internal/prefetch"
)

// keySeed keeps clients, who choose the keys, from choosing their slots.
var keySeed = maphash.MakeSeed()

func hashKey(key []byte) uint32 { return uint32(maphash.Bytes(keySeed, key)) }

// An entry is one group.
type entry struct {
	Counts
	distinct uint64
	// missed is the most items that the group can have had while it was forgotten.
	missed uint64
	hash   uint32
	keyEnd uint32 // the key starts where that of the entry before ends
}

// An entryList keeps entries in the order of their arrival. It holds no pointers,
// so its size costs the garbage collector nothing.
type entryList struct {
	entries []entry
	keys    []byte
}

// groups is a hash table of entries.
type groups struct {
	entryList
	// A slot has an entry's hash in its upper half, and its index plus one in the lower.
	slots []uint64
}

func (g *entryList) key(i int) []byte {
	start := uint32(0)
	if i > 0 {
		start = g.entries[i-1].keyEnd
	}
	return g.keys[start:g.entries[i].keyEnd]
}

// add appends an entry, and returns its index.
func (g *entryList) add(key []byte, hash uint32) int {
	if len(g.keys)+len(key) > cap(g.keys) {
		g.keys = slices.Grow(g.keys, len(g.keys)/2+len(key))
	}
	g.keys = append(g.keys, key...)
	g.entries = append(g.entries, entry{hash: hash, keyEnd: uint32(len(g.keys))})
	return len(g.entries) - 1
}

// prefetch loads what searches for the entries after from[i] will need. A slot
// leads to an entry, and that to a key, so each is asked for a few searches apart.
func (g *groups) prefetch(from []entry, i int) {
	const step = 4
	if i+3*step >= len(from) || len(g.slots) == 0 {
		return
	}
	slotOf := func(e *entry) *uint64 { return &g.slots[e.hash&uint32(len(g.slots)-1)] }
	prefetch.Line(slotOf(&from[i+3*step]))
	if index := uint32(*slotOf(&from[i+2*step])); index > 1 {
		prefetch.Line(&g.entries[index-2].keyEnd)
		prefetch.Line(&g.entries[index-1].keyEnd)
	}
	if index := uint32(*slotOf(&from[i+step])); index > 1 {
		prefetch.Line(&g.keys[g.entries[index-2].keyEnd])
	}
}

// find returns the index of the entry with this key, or -1.
func (g *groups) find(key []byte, hash uint32) int {
	if len(g.slots) == 0 {
		return -1
	}
	mask := uint32(len(g.slots) - 1)
	for at := hash & mask; g.slots[at] != 0; at = (at + 1) & mask {
		slot := g.slots[at]
		if i := int(uint32(slot)) - 1; uint32(slot>>32) == hash && string(g.key(i)) == string(key) {
			return i
		}
	}
	return -1
}

// insert adds an entry for a key that has none, and returns its index.
func (g *groups) insert(key []byte, hash uint32) int {
	if 2*len(g.entries) >= len(g.slots) {
		g.slots = make([]uint64, max(2*len(g.slots), 16))
		g.entries = append(make([]entry, 0, len(g.slots)/2), g.entries...)
		g.linkAll()
	}
	i := g.add(key, hash)
	g.link(i)
	return i
}

func (g *groups) link(i int) {
	hash, mask := g.entries[i].hash, uint32(len(g.slots)-1)
	at := hash & mask
	for g.slots[at] != 0 {
		at = (at + 1) & mask
	}
	g.slots[at] = uint64(hash)<<32 | uint64(i+1)
}

func (g *groups) linkAll() {
	for i := range g.entries {
		g.link(i)
	}
}

// retain drops the other entries, in place.
func (g *groups) retain(keep func(entry) bool) {
	entries, keys, start := g.entries[:0], g.keys[:0], uint32(0)
	for _, e := range g.entries {
		key := g.keys[start:e.keyEnd]
		start = e.keyEnd
		if keep(e) {
			keys = append(keys, key...)
			e.keyEnd = uint32(len(keys))
			entries = append(entries, e)
		}
	}
	g.entries, g.keys = entries, keys
	clear(g.slots)
	g.linkAll()
}
