package count

import (
	"github.com/cespare/xxhash/v2"

	"github.com/dnscapd/dnscapd/cdns"
	"github.com/dnscapd/dnscapd/internal/read/columns"
)

// A Counter counts the items of one block for a table, and is then flushed. It
// serves one cursor.
type Counter struct {
	table *Table
	by    []keyColumn
	// known has the last group of each table entry, if all of by are of one table.
	known    columns.Memo[knownGroup]
	messages columns.Memo[messages]
	distinct func(*columns.Cursor) valueHash

	groups groups
	pairs  []pair
	values []byte // what the memos of by point into
	key    []byte
}

type keyColumn struct {
	columns.Column
	// memo is nil if it would spare nothing.
	memo *columns.Memo[span]
}

// A span is the place of a part of a key in Counter.values.
type span struct{ start, end uint32 }

type knownGroup struct {
	period int64
	index  int32 // or skipped
}

const (
	skipped  = -1
	noPeriod = -1 << 63
)

// messages has 1 for each message that an item has.
type messages struct{ queries, responses uint8 }

// A valueHash is zero for a null. It has no seed, so that estimates are repeatable.
type valueHash uint64

// A pair says that a group had a value in the distinct column.
type pair struct {
	group int32
	value valueHash
}

// NewCounter returns an empty counter. It is safe for concurrent use.
func (t *Table) NewCounter() *Counter {
	g := &t.grouping
	needs := columns.NeedsOf(g.By)
	c := &Counter{table: t, known: columns.NewMemo[knownGroup](needs), messages: columns.NewMemo[messages](cdns.SignatureFlags)}
	for _, column := range g.By {
		key := keyColumn{Column: column.Folded()}
		if columns.ScopeOf(needs) == columns.PerItem && columns.ScopeOf(column.Needs) != columns.PerItem {
			key.memo = new(columns.NewMemo[span](column.Needs))
		}
		c.by = append(c.by, key)
	}
	if g.Distinct != nil {
		column := g.Distinct.Folded()
		var encoded []byte
		c.distinct = columns.Memoize(column.Needs, func(at *columns.Cursor) valueHash {
			encoded = appendValue(encoded[:0], column.Kind, column.Value(at.Row()))
			if encoded[0] == nullTag {
				return 0
			}
			return valueHash(max(xxhash.Sum64(encoded), 1))
		})
	}
	return c
}

// Add counts the cursor's item.
func (c *Counter) Add(at *columns.Cursor) {
	period := int64(noPeriod)
	if every := int64(c.table.grouping.Every); every > 0 && at.Present.Has(cdns.TimeOffset) {
		period = at.Time - at.Time%every
	}
	group, known := c.known.Slot(at)
	if !known || group.period != period {
		*group = knownGroup{period, c.groupOf(at, period)}
	}
	if group.index == skipped {
		return
	}
	has, known := c.messages.Slot(at)
	if !known {
		*has = messagesOf(at.Row())
	}
	c.groups.entries[group.index].add(Counts{1, uint64(has.queries), uint64(has.responses)})
	if c.distinct == nil {
		return
	}
	if value := c.distinct(at); value != 0 {
		c.pairs = append(c.pairs, pair{group.index, value})
	}
}

func messagesOf(r *columns.Row) (has messages) {
	if r.HasQuery {
		has.queries = 1
	}
	if r.HasResponse {
		has.responses = 1
	}
	return has
}

func (c *Counter) groupOf(at *columns.Cursor, period int64) int32 {
	c.key = c.key[:0]
	if c.table.grouping.Every > 0 {
		c.key = appendValue(c.key, columns.Time, columns.Value{Int: period, Valid: period != noPeriod})
	}
	for i := range c.by {
		start := len(c.key)
		c.appendColumn(&c.by[i], at)
		if c.key[start] == nullTag && c.table.grouping.SkipNulls {
			return skipped
		}
	}
	hash := hashKey(c.key)
	i := c.groups.find(c.key, hash)
	if i < 0 {
		i = c.groups.insert(c.key, hash)
	}
	return int32(i)
}

func (c *Counter) appendColumn(column *keyColumn, at *columns.Cursor) {
	if column.memo == nil {
		c.key = appendValue(c.key, column.Kind, column.Value(at.Row()))
		return
	}
	place, known := column.memo.Slot(at)
	if !known {
		place.start = uint32(len(c.values))
		c.values = appendValue(c.values, column.Kind, column.Value(at.Row()))
		place.end = uint32(len(c.values))
	}
	c.key = append(c.key, c.values[place.start:place.end]...)
}

// Flush adds the counts to the table, and makes the counter ready for another
// block. Only one of a table's counters may be flushed at a time.
func (c *Counter) Flush() {
	t := c.table
	if len(c.pairs) > 0 {
		t.distinct.count(&c.groups, c.pairs)
	}
	for i := range c.groups.entries {
		t.add(c.groups.key(i), &c.groups.entries[i])
	}
	c.groups.reset()
	c.pairs, c.values = c.pairs[:0], c.values[:0]
}
