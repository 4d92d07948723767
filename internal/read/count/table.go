package count

import (
	"bytes"
	"cmp"
	"iter"
	"slices"

	"github.com/dnscapd/dnscapd/internal/read/columns"
)

// meanKeySize is how many bytes of key a table allows for each group.
const meanKeySize = 48

// A Table holds the counts of a grouping. When it is full it forgets the smaller
// half of its groups, and remembers how large those can have been.
type Table struct {
	grouping Grouping
	groups   groups
	distinct pairSet
	total    Counts
	floor    uint64
	bounds   []uint64 // for forget
}

// NewTable returns an empty table, which takes memory only as it fills.
func NewTable(g Grouping) *Table {
	g.MaxGroups = cmp.Or(g.MaxGroups, DefaultMaxGroups)
	return &Table{grouping: g, distinct: newPairSet(cmp.Or(g.MaxDistinct, DefaultMaxDistinct))}
}

// Grouping returns what the table counts.
func (t *Table) Grouping() Grouping { return t.grouping }

// Len returns how many groups the table holds.
func (t *Table) Len() int { return len(t.groups.entries) }

// Total returns the sums of all groups, forgotten or not. They are exact.
func (t *Table) Total() Counts { return t.total }

// Floor returns the most items that a forgotten group can have had. While it is
// zero, no group is missing and all counts are exact.
func (t *Table) Floor() uint64 { return t.floor }

// DistinctSampling returns n if the distinct counts are estimates from one value
// in n. While it is 1, they are not estimates.
func (t *Table) DistinctSampling() uint64 { return 1 << t.distinct.level }

func (t *Table) add(key []byte, from *entry) {
	t.total.add(from.Counts)
	i := t.groups.find(key, from.hash)
	if i < 0 {
		for t.Len() > 0 && (t.Len() >= t.grouping.MaxGroups || len(t.groups.keys) >= meanKeySize*t.grouping.MaxGroups) {
			t.forget()
		}
		i = t.groups.insert(key, from.hash)
		t.groups.entries[i].missed = t.floor
	}
	e := &t.groups.entries[i]
	e.add(from.Counts)
	e.distinct += from.distinct
}

// SetSum makes t the sum of other tables of its grouping, which counts nothing
// distinct. It keeps all their groups, and so is bounded only as they are.
func (t *Table) SetSum(parts []*Table) {
	t.groups.entries, t.groups.keys = t.groups.entries[:0], t.groups.keys[:0]
	clear(t.groups.slots)
	t.total, t.floor = Counts{}, 0
	for _, part := range parts {
		t.total.add(part.total)
		t.floor += part.floor
	}
	for _, part := range parts {
		for j := range part.groups.entries {
			from, key := &part.groups.entries[j], part.groups.key(j)
			i := t.groups.find(key, from.hash)
			if i < 0 {
				i = t.groups.insert(key, from.hash)
				t.groups.entries[i].missed = t.floor
			}
			// A part that has the group knows better than its floor what it missed.
			e := &t.groups.entries[i]
			e.add(from.Counts)
			e.missed = e.missed - part.floor + from.missed
		}
	}
}

func (t *Table) forget() {
	t.bounds = slices.Grow(t.bounds[:0], t.Len())
	for i := range t.groups.entries {
		e := &t.groups.entries[i]
		t.bounds = append(t.bounds, e.Items+e.missed)
	}
	slices.Sort(t.bounds)
	t.floor = t.bounds[(len(t.bounds)-1)/2]
	t.groups.retain(func(e entry) bool { return e.Items+e.missed > t.floor })
}

// A Group is one row of a table.
type Group struct {
	// Period is the time at which the group's period starts. It is null without
	// Grouping.Every, and for items that have no time.
	Period columns.Value
	// Values has one for each of Grouping.By. Their text belongs to the table, and
	// is valid until the next flush.
	Values []columns.Value
	Counts
	Distinct uint64
	// Missed is the most by which each of the figures can be too low.
	Missed uint64
}

// A Ranking lists some of a table's groups. It is valid until the next flush.
type Ranking struct {
	table   *Table
	indexes []int32
	// Others is the most items that a group which is not listed can have had.
	Others uint64
}

// All returns the groups unsorted.
func (t *Table) All() *Ranking {
	r := &Ranking{table: t, Others: t.floor, indexes: make([]int32, t.Len())}
	for i := range r.indexes {
		r.indexes[i] = int32(i)
	}
	return r
}

// Top returns the n groups with the most items, or all for zero. Equal ones go
// by their values. With periods it returns n for each, in the order of time.
func (t *Table) Top(n int) *Ranking {
	r := &Ranking{table: t, Others: t.floor}
	if n == 0 || n > t.Len() {
		n = t.Len()
	}
	// Sorting a few candidates at a time spares most of the work for a small n.
	limit, last := 2*n+1024, int32(-1)
	for i := range int32(t.Len()) {
		if last >= 0 && t.compare(i, last) > 0 {
			r.leaveOut(i)
			continue
		}
		r.indexes = append(r.indexes, i)
		if len(r.indexes) >= limit && t.grouping.Every == 0 {
			r.sortAndCut(n)
			last = r.indexes[n-1]
		}
	}
	r.sortAndCut(n)
	return r
}

func (r *Ranking) sortAndCut(n int) {
	slices.SortFunc(r.indexes, r.table.compare)
	kept, inPeriod := r.indexes[:0], 0
	for _, i := range r.indexes {
		if len(kept) > 0 && !bytes.Equal(r.table.periodKey(i), r.table.periodKey(kept[len(kept)-1])) {
			inPeriod = 0
		}
		if inPeriod < n {
			kept = append(kept, i)
			inPeriod++
		} else {
			r.leaveOut(i)
		}
	}
	r.indexes = kept
}

func (r *Ranking) leaveOut(i int32) {
	e := &r.table.groups.entries[i]
	r.Others = max(r.Others, e.Items+e.missed)
}

func (t *Table) periodKey(i int32) []byte {
	if t.grouping.Every == 0 {
		return nil
	}
	key := t.groups.key(int(i))
	_, rest := cutValue(key, columns.Time)
	return key[:len(key)-len(rest)]
}

func (t *Table) compare(a, b int32) int {
	if order := bytes.Compare(t.periodKey(a), t.periodKey(b)); order != 0 {
		return order
	}
	if order := cmp.Compare(t.groups.entries[b].Items, t.groups.entries[a].Items); order != 0 {
		return order
	}
	return bytes.Compare(t.groups.key(int(a)), t.groups.key(int(b)))
}

// Len returns how many groups are listed.
func (r *Ranking) Len() int { return len(r.indexes) }

// Groups returns the groups in order. It yields the same Group each time, filled anew.
func (r *Ranking) Groups() iter.Seq[*Group] {
	return func(yield func(*Group) bool) {
		t := r.table
		g := Group{Values: make([]columns.Value, len(t.grouping.By))}
		for _, i := range r.indexes {
			e, key := &t.groups.entries[i], t.groups.key(int(i))
			g.Counts, g.Distinct, g.Missed = e.Counts, min(e.distinct, e.Items+e.missed), e.missed
			if t.grouping.Every > 0 {
				g.Period, key = cutValue(key, columns.Time)
			}
			for j := range g.Values {
				g.Values[j], key = cutValue(key, t.grouping.By[j].Kind)
			}
			if !yield(&g) {
				return
			}
		}
	}
}
