package count

import (
	"math/bits"
	"math/rand/v2"

	"github.com/cespare/xxhash/v2"
)

// A pairSet knows which pairs of a group and a value have been seen, by 64 bits
// of their hash. When it is full it keeps only every second hash, then every
// fourth, and so on; a new pair then counts for as many.
type pairSet struct {
	slots      []uint64 // zero is free
	size, max  int
	level      int    // how many of a hash's lowest bits must be zero
	multiplier uint64 // random, as clients can choose the hashes
	groupHash  []uint64
}

func newPairSet(maxPairs int) pairSet {
	return pairSet{max: maxPairs, multiplier: rand.Uint64() | 1}
}

// count adds the pairs that are new to the distinct counts of their groups.
func (s *pairSet) count(g *entryList, pairs []pair) {
	s.groupHash = s.groupHash[:0]
	for i := range g.entries {
		s.groupHash = append(s.groupHash, xxhash.Sum64(g.key(i)))
	}
	for _, p := range pairs {
		// The rotation keeps a group and a value that are alike from cancelling out.
		hash := bits.RotateLeft64(s.groupHash[p.group], 31) ^ uint64(p.value)
		g.entries[p.group].distinct += s.add(max(hash, 1))
	}
}

// add returns how many new pairs the hash stands for.
func (s *pairSet) add(hash uint64) uint64 {
	if bits.TrailingZeros64(hash) < s.level {
		return 0
	}
	if 4*s.size >= 3*len(s.slots) && s.size < s.max {
		s.grow()
	}
	slot := s.slot(hash)
	if *slot != 0 {
		return 0
	}
	if s.size >= s.max {
		s.thin()
		return s.add(hash)
	}
	*slot = hash
	s.size++
	return 1 << s.level
}

// slot returns where the hash is, or else belongs.
func (s *pairSet) slot(hash uint64) *uint64 {
	at, _ := bits.Mul64(hash*s.multiplier, uint64(len(s.slots)))
	for s.slots[at] != 0 && s.slots[at] != hash {
		at = (at + 1) & uint64(len(s.slots)-1)
	}
	return &s.slots[at]
}

func (s *pairSet) grow() { s.rebuild(max(2*len(s.slots), 64)) }

func (s *pairSet) thin() {
	s.level++
	s.rebuild(len(s.slots))
}

func (s *pairSet) rebuild(slots int) {
	old := s.slots
	s.slots, s.size = make([]uint64, slots), 0
	for _, hash := range old {
		if hash != 0 && bits.TrailingZeros64(hash) >= s.level {
			*s.slot(hash) = hash
			s.size++
		}
	}
}
