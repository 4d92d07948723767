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

// A keyed is a key and a ref in one word, which is moved at once.
type keyed uint64

func newKeyed(key uint32, r ref) keyed { return keyed(r)<<32 | keyed(key) }

func (k keyed) key() uint32 { return uint32(k) }
func (k keyed) ref() ref    { return ref(k >> 32) }

// A key has three digits.
const (
	digitBits   = 11
	digitValues = 1 << digitBits
)

func (k keyed) digit(n int) uint32 { return k.key() >> (n * digitBits & 31) % digitValues }

// sortByLongKey sorts by keys[r], for each r of refs.
func (s *sorter) sortByLongKey(refs []ref, keys []uint64) {
	inAny, inAll := uint64(0), ^uint64(0)
	for _, r := range refs {
		inAny, inAll = inAny|keys[r], inAll&keys[r]
	}
	differing := inAny &^ inAll
	// Only the bits from the lowest to the highest that differ decide.
	for shift := bits.TrailingZeros64(differing); shift < bits.Len64(differing); shift += 32 {
		s.load(refs, keys, shift)
		s.sortInto(refs)
	}
}

// load makes the entries from 32 bits of each key.
func (s *sorter) load(refs []ref, keys []uint64, shift int) {
	entries := resize(s.entries, len(refs))
	for i, r := range refs {
		entries[i] = newKeyed(uint32(keys[r]>>(shift&63)), r)
	}
	s.entries = entries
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
		refs[i] = s.entries[i].ref()
	}
}

// sortByDigit takes how many entries have each value of the digit, and overwrites that.
func (s *sorter) sortByDigit(n int, next *[digitValues]uint32) {
	var start uint32
	for i, count := range next {
		next[i], start = start, start+count
	}
	sorted := resize(s.spare, len(s.entries))
	scatter(sorted, s.entries, n, next)
	s.entries, s.spare = sorted, s.entries
}

// scatter is apart so that its loop has the registers to itself.
//
//go:noinline
func scatter(sorted, entries []keyed, n int, next *[digitValues]uint32) {
	for _, e := range entries {
		digit := e.digit(n)
		at := next[digit]
		sorted[at], next[digit] = e, at+1
	}
}

// resize returns n elements of any value, in the memory of s if they fit.
func resize[E any](s []E, n int) []E { return slices.Grow(s[:0], n)[:n] }
