package count

import (
	"math"
	"time"

	"github.com/dnscapd/dnscapd/cdns"
	"github.com/dnscapd/dnscapd/internal/read/columns"
)

// A Counter counts the items of one block for some tables, and is then flushed.
// It serves one cursor.
type Counter struct {
	batches    []*batch
	groupers   []*grouper // in the order of the tables
	messagesOf func(*columns.Cursor) messages
}

// A batch serves the tables whose groups go by the same scope and period. Items
// that share an entry of the block's table share a tally, so most of them cost
// one addition for all these tables.
type batch struct {
	scope       columns.Scope
	every       time.Duration
	groupers    []*grouper
	hasDistinct bool

	tallyOf columns.Memo[int32] // an index of tallies
	tallies []tally
	groups  []int32 // for each tally, its group in each grouper
}

type tally struct {
	period                    int64
	items, queries, responses uint32
}

const noPeriod = math.MinInt64

// messages has 1 for each message that an item has.
type messages struct{ queries, responses uint8 }

// NewCounter returns an empty counter. One for many tables is much faster than one for each.
func NewCounter(tables ...*Table) *Counter {
	c := &Counter{messagesOf: columns.Memoize(cdns.SignatureFlags, messagesOf)}
	for _, t := range tables {
		b := c.batchFor(&t.grouping)
		g := newGrouper(t)
		b.groupers, c.groupers = append(b.groupers, g), append(c.groupers, g)
		b.hasDistinct = b.hasDistinct || t.grouping.Distinct != nil
	}
	return c
}

func (c *Counter) batchFor(g *Grouping) *batch {
	needs := columns.NeedsOf(g.By)
	for _, b := range c.batches {
		if b.scope == columns.ScopeOf(needs) && b.every == g.Every {
			return b
		}
	}
	b := &batch{scope: columns.ScopeOf(needs), every: g.Every, tallyOf: columns.NewMemo[int32](needs)}
	c.batches = append(c.batches, b)
	return b
}

func messagesOf(at *columns.Cursor) (has messages) {
	r := at.Row()
	if r.HasQuery {
		has.queries = 1
	}
	if r.HasResponse {
		has.responses = 1
	}
	return has
}

// Add counts the cursor's item.
func (c *Counter) Add(at *columns.Cursor) { c.AddAt(at, at.Time) }

// AddAt is like Add, but another time decides the period, such as that of the response.
func (c *Counter) AddAt(at *columns.Cursor, when int64) {
	has := c.messagesOf(at)
	for _, b := range c.batches {
		b.add(at, when, has)
	}
}

func (b *batch) add(at *columns.Cursor, when int64, has messages) {
	period := int64(noPeriod)
	if b.every > 0 && at.Present.Has(cdns.TimeOffset) {
		period = when - when%int64(b.every)
	}
	index, known := b.tallyOf.Slot(at)
	if !known || b.tallies[*index].period != period {
		*index = int32(len(b.tallies))
		b.tallies = append(b.tallies, tally{period: period})
		for _, g := range b.groupers {
			b.groups = append(b.groups, g.groupOf(at, period))
		}
	}
	t := &b.tallies[*index]
	t.items++
	t.queries += uint32(has.queries)
	t.responses += uint32(has.responses)
	if b.hasDistinct {
		for i, g := range b.groupers {
			g.addDistinct(at, b.groups[int(*index)*len(b.groupers)+i])
		}
	}
}

// Flush adds the counts to the tables. The counter's next item must be of
// another block. Only one of a table's counters may be flushed at a time.
func (c *Counter) Flush() { c.flush(1, (*grouper).flush) }

// FlushTo is like Flush, but the counter goes over to other tables, which must
// have the groupings of its own. Each item counts weight times, as in a sample.
func (c *Counter) FlushTo(tables []*Table, weight uint64) {
	for i, g := range c.groupers {
		g.table = tables[i]
	}
	c.flush(weight, (*grouper).flush)
}

// FlushByPeriod is like Flush, but adds each period's counts to the table that
// into returns in place of one of the counter's own. So a caller can let go of
// finished periods. Both must have the same grouping, with Every and without Distinct.
func (c *Counter) FlushByPeriod(into func(own *Table, period int64) *Table) {
	c.flush(1, func(g *grouper) { g.flushByPeriod(into) })
}

func (c *Counter) flush(weight uint64, move func(*grouper)) {
	for _, b := range c.batches {
		for i, g := range b.groupers {
			for j, t := range b.tallies {
				if group := b.groups[j*len(b.groupers)+i]; group != skipped {
					g.groups.entries[group].add(Counts{weight * uint64(t.items), weight * uint64(t.queries), weight * uint64(t.responses)})
				}
			}
			move(g)
			g.reset()
		}
		b.tallies, b.groups = b.tallies[:0], b.groups[:0]
	}
}
