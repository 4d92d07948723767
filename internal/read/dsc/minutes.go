package dsc

import (
	"cmp"
	"fmt"
	"maps"
	"path/filepath"
	"slices"
	"time"

	"github.com/dnscapd/dnscapd/internal/read/count"
	"github.com/dnscapd/dnscapd/internal/read/traffic"
)

const (
	minuteLength = int64(time.Minute)
	// The earliest minutes are written while there are more than maxOpen, or more
	// than minOpen that have over maxOpenCells.
	minOpen, maxOpen = 4, 2048
	maxOpenCells     = 1 << 20
	// maxQuietPeriod is the longest block whose minutes get files even without messages.
	maxQuietPeriod = 24 * time.Hour
)

type minuteKey struct {
	host  string
	start int64
}

func (k minuteKey) compare(other minuteKey) int {
	return cmp.Or(cmp.Compare(k.host, other.host), cmp.Compare(k.start, other.start))
}

func (k minuteKey) plus(minutes int64) minuteKey {
	return minuteKey{k.host, k.start + minutes*minuteLength}
}

func (k minuteKey) span() traffic.Span {
	return traffic.Span{Start: k.start, End: k.start + minuteLength}
}

type minute struct {
	tables []*count.Table // like sources
	// covered is the part that the files were collected in. It is empty if they
	// only have a few messages from beyond their edge.
	covered traffic.Span
}

// minutes holds those that more messages may come for, and writes them.
type minutes struct {
	job     *traffic.Job
	byHost  bool
	open    map[minuteKey]*minute
	written map[string]bool // by name
	result  traffic.Result
}

func newMinutes(job *traffic.Job) *minutes {
	return &minutes{job: job, byHost: hasSeveralHosts(job.Files.Files), open: map[minuteKey]*minute{}, written: map[string]bool{}}
}

func (m *minutes) get(key minuteKey) *minute {
	found := m.open[key]
	if found == nil {
		found = &minute{tables: newTables()}
		m.open[key] = found
	}
	return found
}

// cover notes that a host collected during period.
func (m *minutes) cover(host string, period traffic.Span) {
	if !period.Empty() && period.Length() <= maxQuietPeriod {
		for n := period.Start / minuteLength; n <= (period.End-1)/minuteLength; n++ {
			m.get(minuteKey{host, n * minuteLength})
		}
	}
	for key, open := range m.open {
		if key.host == host {
			open.covered = open.covered.Union(period.Within(key.span()))
		}
	}
}

func (m *minutes) isFull() bool {
	cells := 0
	for _, open := range m.open {
		for _, table := range open.tables {
			cells += table.Len()
		}
	}
	return len(m.open) > maxOpen || len(m.open) > minOpen && cells > maxOpenCells
}

func (m *minutes) makeRoom() error { return m.writeWhile(m.isFull) }

func (m *minutes) writeAll() error { return m.writeWhile(func() bool { return len(m.open) > 0 }) }

func (m *minutes) writeWhile(needed func() bool) error {
	if !needed() {
		return nil
	}
	for _, key := range slices.SortedFunc(maps.Keys(m.open), minuteKey.compare) {
		if m.open[key] == nil {
			continue // it went with the minute before it
		}
		if next := m.open[key.plus(1)]; m.open[key].covered.Empty() && next != nil && !next.covered.Empty() {
			key = key.plus(1)
		}
		if err := m.write(key); err != nil || !needed() {
			return err
		}
	}
	return nil
}

// write makes a minute's file, with the messages from beyond the files' edges
// beside it. So the export of one file never takes a name from that of the next.
func (m *minutes) write(key minuteKey) error {
	parts := []*minute{m.open[key]}
	delete(m.open, key)
	for _, beside := range [...]minuteKey{key.plus(-1), key.plus(1)} {
		if other := m.open[beside]; other != nil && other.covered.Empty() {
			parts = append(parts, other)
			delete(m.open, beside)
		}
	}
	covered := parts[0].covered
	if covered.Empty() {
		covered = key.span()
	}
	start := covered.Start / int64(time.Second)
	stop := max(covered.End/int64(time.Second), start+1)
	name := fmt.Sprintf("%d.dscdata.xml", stop)
	if m.byHost {
		name = filepath.Join(folderOf(key.host), name)
	}
	if m.written[name] {
		return fmt.Errorf("more messages came for %s after it was written: name the files in the order of time, or their directory", name)
	}
	m.written[name] = true
	if err := m.job.Write(name, m.document(name, parts, start, stop)); err != nil {
		return err
	}
	m.result.Files++
	return nil
}

func (m *minutes) document(name string, parts []*minute, start, stop int64) []byte {
	text := []byte("<dscdata>\n")
	for i, s := range sources {
		for _, d := range s.datasets {
			counts, floor := array{}, uint64(0)
			for _, part := range parts {
				counts.add(s, d, part.tables[i])
				floor += part.tables[i].Floor()
			}
			if floor > 0 {
				m.result.Warnings = append(m.result.Warnings, name+": "+d.name+" has too many cells to count each, so its figures are too low")
			}
			text = counts.appendXML(text, d, start, stop)
		}
	}
	return append(text, "</dscdata>\n"...)
}
