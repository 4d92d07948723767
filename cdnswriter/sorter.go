package cdnswriter

import (
	"math/bits"
	"slices"
)

// A sorter orders refs by 32-bit keys, and keeps the order of equal ones. It sorts
// by radix, which takes a fraction of the time of a comparison sort, and the same
// time whatever names the clients send.
type sorter struct {
	entries, spare []keyed
}

type keyed struct {
	key uint32
	ref ref
}

// A key has three digits.
const (
	digitBits   = 11
	digitValues = 1 << digitBits
)

func (k keyed) digit(n int) uint32 { return k.key >> (n * digitBits & 31) % digitValues }

// sortByLongKey sorts by keys[r], for each r of refs.
func (s *sorter) sortByLongKey(refs []ref, keys []uint64) {
	var differing uint64
	for _, r := range refs {
		differing |= keys[r] ^ keys[refs[0]]
	}
	// Only the bits from the lowest to the highest that differ decide.
	for shift := bits.TrailingZeros64(differing); shift < bits.Len64(differing); shift += 32 {
		s.entries = resize(s.entries, len(refs))
		for i, r := range refs {
			s.entries[i] = keyed{uint32(keys[r] >> (shift & 63)), r}
		}
		s.sortInto(refs)
	}
}

// sortInto sorts the entries, and fills refs with the first of them.
func (s *sorter) sortInto(refs []ref) {
	if len(s.entries) > 1 {
		var counts [3][digitValues]uint32
		for _, e := range s.entries {
			counts[0][e.digit(0)]++
			counts[1][e.digit(1)]++
			counts[2][e.digit(2)]++
		}
		for n := range counts {
			if allEqual := int(counts[n][s.entries[0].digit(n)]) == len(s.entries); !allEqual {
				s.sortByDigit(n, &counts[n])
			}
		}
	}
	for i := range refs {
		refs[i] = s.entries[i].ref
	}
}

// sortByDigit takes how many entries have each value of the digit, and overwrites that.
func (s *sorter) sortByDigit(n int, next *[digitValues]uint32) {
	var start uint32
	for i, count := range next {
		next[i], start = start, start+count
	}
	sorted := resize(s.spare, len(s.entries))
	for _, e := range s.entries {
		at := &next[e.digit(n)]
		sorted[*at] = e
		*at++
	}
	s.entries, s.spare = sorted, s.entries
}

// resize returns n elements of any value, in the memory of s if they fit.
func resize[E any](s []E, n int) []E { return slices.Grow(s[:0], n)[:n] }
