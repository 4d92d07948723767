// Package count counts items in groups, by the values of some columns.
//
// A [Counter] counts one block, on any core. It groups by the block's table
// indexes, and works out each value once. A [Table] adds up the counters in the
// order of their blocks, so its content does not depend on the number of cores.
// It is exact until it is full, and then keeps the largest groups.
package count

import (
	"context"
	"time"

	"github.com/dnscapd/dnscapd/cdns"
	"github.com/dnscapd/dnscapd/internal/read/archive"
	"github.com/dnscapd/dnscapd/internal/read/columns"
	"github.com/dnscapd/dnscapd/internal/read/selection"
)

// The bounds of a table whose grouping gives none. They come to about 150 MiB.
const (
	DefaultMaxGroups   = 1 << 20
	DefaultMaxDistinct = 3 << 20
)

// A Grouping says what to count. Names are grouped in lower case.
type Grouping struct {
	// By may hold a caller's own columns. Their text must have no zero byte.
	By []columns.Column
	// Every, unless it is zero, also groups by periods that count from the Unix epoch.
	Every time.Duration
	// Distinct, unless it is nil, has its different values counted in each group.
	// A null is no value.
	Distinct *columns.Column
	// SkipNulls leaves out the items that have a null in one of By.
	SkipNulls bool

	// MaxGroups bounds the groups, which take about 110 bytes each.
	MaxGroups int
	// MaxDistinct bounds the pairs of a group and a value that are told apart
	// exactly. They take 11 to 22 bytes each.
	MaxDistinct int
}

// Needs returns the fields that counting looks at.
func (g *Grouping) Needs() cdns.Fields {
	needs := cdns.TimeOffset | cdns.SignatureFlags | columns.NeedsOf(g.By)
	if g.Distinct != nil {
		needs |= g.Distinct.Needs
	}
	return needs
}

// Counts are the figures of a group.
type Counts struct {
	// Items counts them all, and the others those that have such a message.
	Items, Queries, Responses uint64
}

func (c *Counts) add(other Counts) {
	c.Items += other.Items
	c.Queries += other.Queries
	c.Responses += other.Responses
}

// Scan reads files once, and counts the selected items into each table.
func Scan(ctx context.Context, files *archive.Set, s *selection.Selection, tables ...*Table) error {
	var needs cdns.Fields
	for _, t := range tables {
		needs |= t.grouping.Needs()
	}
	return files.Scan(ctx, s.Request(needs), func() archive.Worker {
		return &worker{s.NewSelector(), NewCounter(tables...)}
	})
}

type worker struct {
	selector *selection.Selector
	counter  *Counter
}

func (w *worker) Process(b *archive.Block) {
	for at := range w.selector.Select(b) {
		w.counter.Add(at)
	}
}

func (w *worker) Deliver(*archive.Block) error {
	w.counter.Flush()
	return nil
}
