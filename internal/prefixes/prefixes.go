// Package prefixes finds the longest of some listed prefixes that holds an address.
package prefixes

import (
	"net/netip"
	"slices"
)

// A Table never changes, so goroutines may share it. A lookup takes one step for
// each distinct length of prefix.
type Table struct {
	index        map[netip.Prefix]int
	bits4, bits6 []int // the distinct lengths, ascending
}

// New returns the table of list. Of two that are equal, the first counts.
func New(list []netip.Prefix) *Table {
	t := &Table{index: make(map[netip.Prefix]int, len(list))}
	for i, p := range slices.Backward(list) {
		t.index[p.Masked()] = i
		bits := t.lengths(p.Addr())
		if at, found := slices.BinarySearch(*bits, p.Bits()); !found {
			*bits = slices.Insert(*bits, at, p.Bits())
		}
	}
	return t
}

func (t *Table) lengths(address netip.Addr) *[]int {
	if address.Is4() {
		return &t.bits4
	}
	return &t.bits6
}

// Longest returns the index of the longest listed prefix that holds address.
func (t *Table) Longest(address netip.Addr) (index int, ok bool) {
	for _, bits := range slices.Backward(*t.lengths(address)) {
		p, _ := address.Prefix(bits) // the length is one of this IP version
		if index, ok := t.index[p]; ok {
			return index, true
		}
	}
	return 0, false
}

// Contains reports whether a listed prefix holds address.
func (t *Table) Contains(address netip.Addr) bool {
	_, ok := t.Longest(address)
	return ok
}
