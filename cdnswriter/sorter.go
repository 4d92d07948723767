package cdnswriter

import "slices"

// A sorter orders refs by 64-bit keys, and equal keys by arrival. It sorts by
// radix, which takes a fraction of the time of a comparison sort, and the same
// time whatever names the clients send.
type sorter struct {
	entries, spare []keyed
}

type keyed struct {
	key uint64
	ref ref
}

func (s *sorter) reset()                { s.entries = s.entries[:0] }
func (s *sorter) add(key uint64, r ref) { s.entries = append(s.entries, keyed{key, r}) }

func (s *sorter) appendSorted(dst []ref) []ref {
	var differing uint64
	for _, e := range s.entries {
		differing |= e.key ^ s.entries[0].key
	}
	for shift := 0; shift < 64; shift += 8 {
		if byte(differing>>shift) != 0 {
			s.sortByByte(shift)
		}
	}
	for _, e := range s.entries {
		dst = append(dst, e.ref)
	}
	return dst
}

func (s *sorter) sortByByte(shift int) {
	var starts [256]uint32
	for _, e := range s.entries {
		starts[byte(e.key>>shift)]++
	}
	var start uint32
	for i, count := range starts {
		starts[i], start = start, start+count
	}
	sorted := slices.Grow(s.spare[:0], len(s.entries))[:len(s.entries)]
	for _, e := range s.entries {
		at := &starts[byte(e.key>>shift)]
		sorted[*at] = e
		*at++
	}
	s.entries, s.spare = sorted, s.entries
}
