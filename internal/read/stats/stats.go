// Package stats prints counts as a table for people, as CSV or as JSON.
package stats

import (
	"fmt"
	"io"
	"iter"
	"math"

	"github.com/dnscapd/dnscapd/internal/read/columns"
	"github.com/dnscapd/dnscapd/internal/read/count"
)

// A Result is the part of a table that is printed.
type Result struct {
	table   *count.Table
	ranking *count.Ranking
	// header has the names and kinds of the cells in a row. The first keys of
	// them tell the groups apart, and the next is the count of items.
	header []columns.Column
	keys   int
}

// NewResult takes the top groups of a table, or all for zero.
func NewResult(t *count.Table, top int) *Result {
	r, g := &Result{table: t, ranking: t.Top(top)}, t.Grouping()
	if g.Every > 0 {
		r.header = append(r.header, columns.MustNamed("time"))
	}
	r.header = append(r.header, g.By...)
	r.keys = len(r.header)
	figures := []string{"items", "queries", "responses"}
	if g.Distinct != nil {
		figures = append(figures, "distinct_"+g.Distinct.Name)
	}
	if t.Floor() > 0 {
		figures = append(figures, "max_missed")
	}
	for _, name := range figures {
		r.header = append(r.header, columns.Column{Name: name, Kind: columns.Int64})
	}
	return r
}

// rows yields the same slice each time, filled anew.
func (r *Result) rows() iter.Seq[[]columns.Value] {
	groups := r.ranking.Groups()
	if r.keys == 0 && r.ranking.Len() == 0 {
		// The totals of nothing are zeros.
		groups = func(yield func(*count.Group) bool) { yield(new(count.Group)) }
	}
	return func(yield func([]columns.Value) bool) {
		grouping := r.table.Grouping()
		var row []columns.Value
		add := func(n uint64) { row = append(row, columns.Value{Int: int64(n), Valid: true}) }
		for g := range groups {
			row = row[:0]
			if grouping.Every > 0 {
				row = append(row, g.Period)
			}
			row = append(row, g.Values...)
			add(g.Items)
			add(g.Queries)
			add(g.Responses)
			if grouping.Distinct != nil {
				add(g.Distinct)
			}
			if r.table.Floor() > 0 {
				add(g.Missed)
			}
			if !yield(row) {
				return
			}
		}
	}
}

// Warnings gives the error bounds of what is not exact.
func (r *Result) Warnings() (warnings []string) {
	if r.table.Floor() > 0 {
		var missed uint64
		for g := range r.ranking.Groups() {
			missed = max(missed, g.Missed)
		}
		warnings = append(warnings, fmt.Sprintf(
			"approximate: too many groups to count each. The counts shown are too low by at most %d (max_missed), "+
				"and no group that is not shown has more than %d of the %d items", missed, r.ranking.Others, r.table.Total().Items))
	}
	if n := r.table.DistinctSampling(); n > 1 {
		warnings = append(warnings, fmt.Sprintf(
			"approximate: too many distinct values to count each, so one in %d was counted. "+
				"At 95%% confidence, a distinct count of N is within %.0f times the square root of N", n, math.Ceil(2*math.Sqrt(float64(n)))))
	}
	return warnings
}

// A Format writes a result to w, which should be buffered.
type Format func(w io.Writer, r *Result) error

// FormatNamed returns the format that is called table, csv or json, or else nil.
func FormatNamed(name string) Format {
	return map[string]Format{"table": writeTable, "csv": writeCSV, "json": writeJSON}[name]
}
