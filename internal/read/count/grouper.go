package count

import (
	"bytes"

	"github.com/cespare/xxhash/v2"

	"github.com/dnscapd/dnscapd/internal/read/columns"
)

// A grouper holds the groups that one block has for one table.
type grouper struct {
	table    *Table
	by       []keyColumn
	distinct func(*columns.Cursor) valueHash

	// groups may have a key several times. Most keys of a block are either rare or
	// very common, and recent finds the common ones without leaving the CPU's cache.
	groups entryList
	recent [1 << 10]recentGroup

	pairs  []pair
	values []byte // what the memos of by point into
	key    []byte
}

// A recentGroup has no seed in its hash, as the order of groups must be repeatable.
type recentGroup struct {
	hash  uint32
	index int32 // plus one
}

type keyColumn struct {
	columns.Column
	// memo is nil if it would spare nothing.
	memo *columns.Memo[span]
}

// A span is the place of a part of a key in grouper.values.
type span struct{ start, end uint32 }

// A valueHash is zero for a null. It has no seed, so that estimates are repeatable.
type valueHash uint64

// A pair says that a group had a value in the distinct column.
type pair struct {
	group int32
	value valueHash
}

func newGrouper(t *Table) *grouper {
	g := &grouper{table: t}
	mixed := columns.ScopeOf(columns.NeedsOf(t.grouping.By)) == columns.PerItem
	for _, column := range t.grouping.By {
		key := keyColumn{Column: column.Folded()}
		if mixed && columns.ScopeOf(column.Needs) != columns.PerItem {
			key.memo = new(columns.NewMemo[span](column.Needs))
		}
		g.by = append(g.by, key)
	}
	if t.grouping.Distinct != nil {
		column := t.grouping.Distinct.Folded()
		var encoded []byte
		g.distinct = columns.Memoize(column.Needs, func(at *columns.Cursor) valueHash {
			encoded = appendValue(encoded[:0], column.Kind, column.Value(at.Row()))
			if encoded[0] == nullTag {
				return 0
			}
			return valueHash(max(xxhash.Sum64(encoded), 1))
		})
	}
	return g
}

// skipped is the group of an item that is not counted.
const skipped = -1

func (g *grouper) groupOf(at *columns.Cursor, period int64) int32 {
	g.key = g.key[:0]
	if g.table.grouping.Every > 0 {
		g.key = appendValue(g.key, columns.Time, columns.Value{Int: period, Valid: period != noPeriod})
	}
	for i := range g.by {
		start := len(g.key)
		g.appendColumn(&g.by[i], at)
		if g.key[start] == nullTag && g.table.grouping.SkipNulls {
			return skipped
		}
	}
	hash := xxhash.Sum64(g.key)
	r := &g.recent[hash%uint64(len(g.recent))]
	if r.index == 0 || r.hash != uint32(hash>>32) || !bytes.Equal(g.groups.key(int(r.index-1)), g.key) {
		*r = recentGroup{uint32(hash >> 32), int32(g.groups.add(g.key, hashKey(g.key)) + 1)}
	}
	return r.index - 1
}

func (g *grouper) appendColumn(column *keyColumn, at *columns.Cursor) {
	if column.memo == nil {
		g.key = appendValue(g.key, column.Kind, column.Value(at.Row()))
		return
	}
	place, known := column.memo.Slot(at)
	if !known {
		place.start = uint32(len(g.values))
		g.values = appendValue(g.values, column.Kind, column.Value(at.Row()))
		place.end = uint32(len(g.values))
	}
	g.key = append(g.key, g.values[place.start:place.end]...)
}

func (g *grouper) addDistinct(at *columns.Cursor, group int32) {
	if g.distinct == nil || group == skipped {
		return
	}
	if value := g.distinct(at); value != 0 {
		g.pairs = append(g.pairs, pair{group, value})
	}
}

func (g *grouper) flush() {
	t := g.table
	if len(g.pairs) > 0 {
		t.distinct.count(&g.groups, g.pairs)
	}
	for i := range g.groups.entries {
		t.groups.prefetch(g.groups.entries, i)
		t.add(g.groups.key(i), &g.groups.entries[i])
	}
}

func (g *grouper) flushByPeriod(into func(own *Table, period int64) *Table) {
	var t *Table
	var last int64
	for i := range g.groups.entries {
		key := g.groups.key(i)
		if period, _ := cutValue(key, columns.Time); t == nil || period.Int != last {
			t, last = into(g.table, period.Int), period.Int
		}
		t.groups.prefetch(g.groups.entries, i)
		t.add(key, &g.groups.entries[i])
	}
}

func (g *grouper) reset() {
	if len(g.groups.entries) > 0 {
		clear(g.recent[:])
	}
	g.groups.entries, g.groups.keys = g.groups.entries[:0], g.groups.keys[:0]
	g.pairs, g.values = g.pairs[:0], g.values[:0]
}
