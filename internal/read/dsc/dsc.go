// Package dsc writes the XML files of DNS-OARC's DNS Statistics Collector.
package dsc

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"strings"

	"github.com/dnscapd/dnscapd/cdns"
	"github.com/dnscapd/dnscapd/internal/read/archive"
	"github.com/dnscapd/dnscapd/internal/read/columns"
	"github.com/dnscapd/dnscapd/internal/read/count"
	"github.com/dnscapd/dnscapd/internal/read/traffic"
)

// Export writes a file for each host and minute.
func Export(ctx context.Context, job *traffic.Job) (traffic.Result, error) {
	// With one host after the other, few minutes are unfinished at a time.
	slices.SortStableFunc(job.Files.Files, func(a, b *archive.File) int {
		return cmp.Compare(a.Parameters[0].Collection.HostID, b.Parameters[0].Collection.HostID)
	})
	var needs cdns.Fields
	for _, s := range sources {
		needs |= columns.NeedsOf(s.by)
	}
	m := newMinutes(job)
	coverage, err := traffic.Scan(ctx, job.Files, job.Selection, needs, func() traffic.Counter { return newCounter(m) })
	if err == nil {
		err = m.writeAll()
	}
	m.result.Warnings = append(m.result.Warnings, coverage.Warnings(nil)...)
	return m.result, err
}

func hasSeveralHosts(files []*archive.File) bool {
	for _, f := range files {
		for _, p := range f.Parameters {
			if p.Collection.HostID != files[0].Parameters[0].Collection.HostID {
				return true
			}
		}
	}
	return false
}

// folderOf gives each host a name of its own that stays inside the directory.
func folderOf(host string) string {
	var name strings.Builder
	for i, c := range []byte(host) {
		if isPlain(rune(c)) && (i > 0 || c != '.' && c != '_') {
			name.WriteByte(c)
		} else {
			fmt.Fprintf(&name, "%%%02X", c)
		}
	}
	return cmp.Or(name.String(), "_unnamed")
}

// A counter counts one block for all datasets.
type counter struct {
	minutes *minutes
	// tables stay empty, and stand for those of the minutes.
	tables             []*count.Table
	queries, responses *count.Counter
	filtered           []filtered
}

// filtered counts the queries of a dataset that has only some.
type filtered struct {
	*count.Counter
	only func(*columns.Row) bool
}

func newCounter(m *minutes) *counter {
	c := &counter{minutes: m, tables: newTables()}
	var queries, responses []*count.Table
	for i, table := range c.tables {
		switch d := sources[i].datasets[0]; {
		case d.responses:
			responses = append(responses, table)
		case d.only != nil:
			c.filtered = append(c.filtered, filtered{count.NewCounter(table), d.only})
		default:
			queries = append(queries, table)
		}
	}
	c.queries, c.responses = count.NewCounter(queries...), count.NewCounter(responses...)
	return c
}

func (c *counter) Query(at *columns.Cursor, when int64) {
	c.queries.AddAt(at, when)
	for _, f := range c.filtered {
		if f.only(at.Row()) {
			f.AddAt(at, when)
		}
	}
}

func (c *counter) Response(at *columns.Cursor, when int64) { c.responses.AddAt(at, when) }

func (c *counter) Flush(b *archive.Block, period traffic.Span) error {
	host := b.Parameters.Collection.HostID
	into := func(own *count.Table, start int64) *count.Table {
		return c.minutes.get(minuteKey{host, start}).tables[slices.Index(c.tables, own)]
	}
	c.queries.FlushByPeriod(into)
	c.responses.FlushByPeriod(into)
	for _, f := range c.filtered {
		f.FlushByPeriod(into)
	}
	c.minutes.cover(host, period)
	return c.minutes.makeRoom()
}
