package report

import (
	"cmp"
	"maps"
	"slices"
)

const maxRanked = 1 << 15

// A ranking counts the most frequent values. It is exact until it is full; then
// it forgets the rarer half, and remembers how often those can have come.
type ranking struct {
	entries map[string]*entry
	total   uint64
	// floor is the most that a value without an entry can have had. It stays
	// below 2/maxRanked of the total.
	floor uint64
}

// An entry's true count is from count to count+missed.
type entry struct {
	value         string
	count, missed uint64
}

func (r *ranking) add(value []byte) {
	r.total++
	if e := r.entries[string(value)]; e != nil {
		e.count++
		return
	}
	if r.entries == nil {
		r.entries = map[string]*entry{}
	} else if len(r.entries) == maxRanked {
		r.forget()
	}
	e := &entry{value: string(value), count: 1, missed: r.floor}
	r.entries[e.value] = e
}

func (r *ranking) forget() {
	bounds := make([]uint64, 0, len(r.entries))
	for _, e := range r.entries {
		bounds = append(bounds, e.count+e.missed)
	}
	r.floor = median(bounds)
	// A map that is deleted from for ever grows for ever.
	kept := make(map[string]*entry, maxRanked)
	for value, e := range r.entries {
		if e.count+e.missed > r.floor {
			kept[value] = e
		}
	}
	r.entries = kept
}

// top returns up to n entries that surely beat all forgotten values, largest
// first, and the most that any other value can have had.
func (r *ranking) top(n int) (top []*entry, others uint64) {
	others = r.floor
	for _, e := range slices.SortedFunc(maps.Values(r.entries), func(a, b *entry) int {
		return cmp.Or(cmp.Compare(b.count, a.count), cmp.Compare(a.value, b.value))
	}) {
		if len(top) < n && e.count > r.floor {
			top = append(top, e)
		} else {
			others = max(others, e.count+e.missed)
		}
	}
	return top, others
}

// median sorts values, of which there must be some.
func median[T cmp.Ordered](values []T) T {
	slices.Sort(values)
	return values[(len(values)-1)/2]
}
