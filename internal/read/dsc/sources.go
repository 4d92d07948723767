package dsc

import (
	"cmp"
	"time"

	"github.com/dnscapd/dnscapd/cdns"
	"github.com/dnscapd/dnscapd/internal/read/columns"
	"github.com/dnscapd/dnscapd/internal/read/count"
)

// maxCells bounds the groups that one table counts in a minute.
const maxCells = 1 << 18

// A source is a table that one or more datasets are made from.
type source struct {
	datasets []*dataset // all count the same messages
	by       []columns.Column
	// starts has each dimension's place in by.
	starts map[string]int
}

var sources = planSources()

func planSources() (list []*source) {
	byName := map[string]*source{}
	for i := range datasets {
		d := &datasets[i]
		name := cmp.Or(d.source, d.name)
		if byName[name] == nil {
			byName[name] = &source{starts: map[string]int{}}
			list = append(list, byName[name])
		}
		byName[name].add(d)
	}
	for _, s := range list {
		s.skipMemos()
	}
	return list
}

func (s *source) add(d *dataset) {
	s.datasets = append(s.datasets, d)
	for _, each := range []dimension{d.rows, d.cells} {
		if _, known := s.starts[each.name]; !known {
			s.starts[each.name] = len(s.by)
			s.by = append(s.by, each.columns...)
		}
	}
}

// skipMemos has the plain numbers of a table that goes item by item taken from
// the row, which is faster than to look them up. A column that needs the time is not remembered.
func (s *source) skipMemos() {
	if columns.ScopeOf(columns.NeedsOf(s.by)) != columns.PerItem {
		return
	}
	for i := range s.by {
		if c := &s.by[i]; c.Kind != columns.Text && c.Name != nameTraitsColumn.Name {
			c.Needs |= cdns.TimeOffset
		}
	}
}

// label returns a group's label in one of the source's dimensions.
func (s *source) label(d *dimension, g *count.Group) string {
	return d.label(g.Values[s.starts[d.name]:])
}

// newTables returns one for each source.
func newTables() []*count.Table {
	tables := make([]*count.Table, len(sources))
	for i, s := range sources {
		tables[i] = count.NewTable(count.Grouping{By: s.by, Every: time.Minute, SkipNulls: true, MaxGroups: maxCells})
	}
	return tables
}
