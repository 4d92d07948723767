// Package suffix finds the longest of some listed domain names that a name is,
// or lies below.
package suffix

import "github.com/dnscapd/dnscapd/dnsmsg"

// A Table never changes, so goroutines may share it. The time of a lookup does
// not depend on the number of names. All names are in wire format, uncompressed.
type Table struct {
	index map[string]int // by the name in lower case
	// sizes has the lengths of the listed names. It spares most suffixes the hashing.
	sizes [256]bool
}

// New returns the table of names. Of two that are equal, the first counts.
func New(names [][]byte) *Table {
	t := &Table{index: make(map[string]int, len(names))}
	for i, name := range names {
		key := string(dnsmsg.AppendLower(nil, name))
		if _, listed := t.index[key]; !listed && len(key) < len(t.sizes) {
			t.index[key], t.sizes[len(key)] = i, true
		}
	}
	return t
}

// Longest returns the index of the longest listed name that name ends in, by
// whole labels and without regard to ASCII case.
func (t *Table) Longest(name []byte) (index int, ok bool) {
	var lower [len(t.sizes)]byte
	for at := 0; at < len(name); at += 1 + int(name[at]) {
		if rest := name[at:]; len(rest) < len(t.sizes) && t.sizes[len(rest)] {
			if index, ok := t.index[string(dnsmsg.AppendLower(lower[:0], rest))]; ok {
				return index, true
			}
		}
	}
	return 0, false
}
