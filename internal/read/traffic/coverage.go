package traffic

import (
	"cmp"
	"fmt"
	"maps"
	"slices"
	"time"

	"github.com/dnscapd/dnscapd/cdns"
	"github.com/dnscapd/dnscapd/internal/dnstext"
	"github.com/dnscapd/dnscapd/internal/read/archive"
)

const (
	// tolerance is the longest gap or overlap that is not worth a warning.
	tolerance = time.Second
	// maxRuns bounds what is remembered of a host, and maxLines what is said of it.
	maxRuns  = 1 << 16
	maxLines = 20
)

// A Coverage knows when each host's files were collected, and what they left out.
type Coverage struct {
	needs cdns.Fields
	hosts map[string]*host
}

type host struct {
	collected runs
	flaws     map[string]*runs // by their description
}

// A run is the time of blocks that follow each other, with a count of theirs.
type run struct {
	Span
	count uint64
}

type runs struct {
	list      []run
	forgotten int
}

func (r *runs) add(next run) {
	if n := len(r.list); n > 0 && time.Duration(next.Start-r.list[n-1].End).Abs() <= tolerance {
		last := &r.list[n-1]
		*last = run{last.Union(next.Span), last.count + next.count}
	} else if n < maxRuns {
		r.list = append(r.list, next)
	} else {
		r.forgotten++
	}
}

// expect makes the files' hosts known, so that one is missed if none of its
// files is from the selected time.
func (c *Coverage) expect(files []*archive.File) {
	for _, f := range files {
		for _, p := range f.Parameters {
			c.host(p.Collection.HostID)
		}
	}
}

func (c *Coverage) host(name string) *host {
	if c.hosts[name] == nil {
		c.hosts[name] = &host{flaws: map[string]*runs{}}
	}
	return c.hosts[name]
}

func (c *Coverage) add(b *archive.Block, period Span) {
	storage, collection := &b.Parameters.Storage, &b.Parameters.Collection
	if period.Empty() && storage.Hints.Has(cdns.TimeOffset) {
		return
	}
	h := c.host(collection.HostID)
	if !period.Empty() {
		h.collected.add(run{Span: period})
	}
	note := func(flaw string, count uint64) {
		if h.flaws[flaw] == nil {
			h.flaws[flaw] = new(runs)
		}
		h.flaws[flaw].add(run{period, count})
	}
	if drops := b.Statistics.Drops; drops > 0 {
		note("packets were dropped", drops)
	}
	if discarded := b.Statistics.DiscardedOpcode; discarded > 0 {
		note("messages were left out for their opcode", discarded)
	}
	if storage.Sampled {
		note("only a sample was stored", 0)
	}
	if collection.HasLists() {
		note("listed clients or names were left out", 0)
	}
	if absent := c.needs &^ storage.Hints; absent != 0 {
		note(fmt.Sprintf("the files do not store %v", absent), 0)
	}
}

// Overlaps reports whether any host collected during some of s.
func (c *Coverage) Overlaps(s Span) bool {
	for _, h := range c.hosts {
		if slices.ContainsFunc(h.collected.list, func(r run) bool { return !r.Within(s).Empty() }) {
			return true
		}
	}
	return false
}

// Warnings says, by host and time, why figures are probably wrong. Each host is
// expected to cover the days.
func (c *Coverage) Warnings(days []Span) (warnings []string) {
	for _, name := range slices.Sorted(maps.Keys(c.hosts)) {
		h := c.hosts[name]
		slices.SortFunc(h.collected.list, func(a, b run) int { return cmp.Compare(a.Start, b.Start) })
		add := func(lines []string, unlisted int) {
			prefix := "host " + cmp.Or(dnstext.Text(name), "without a name") + ": "
			listed := min(len(lines), maxLines)
			for _, line := range lines[:listed] {
				warnings = append(warnings, prefix+line)
			}
			if more := unlisted + len(lines) - listed; more > 0 {
				warnings = append(warnings, fmt.Sprintf("%sand %d more like that", prefix, more))
			}
		}
		add(h.gaps(days), h.collected.forgotten)
		add(h.overlaps(), 0)
		for _, flaw := range slices.Sorted(maps.Keys(h.flaws)) {
			add(h.flaws[flaw].describe(flaw), h.flaws[flaw].forgotten)
		}
	}
	return warnings
}

func (r *runs) describe(flaw string) (lines []string) {
	for _, each := range r.list {
		line := flaw
		if each.count > 0 {
			line = fmt.Sprint(each.count, " ", flaw)
		}
		if !each.Empty() {
			line += " " + each.String()
		}
		lines = append(lines, line)
	}
	return lines
}

func (h *host) gaps(days []Span) (lines []string) {
	for _, day := range days {
		note := func(gap Span) {
			switch {
			case gap.Length() <= tolerance:
			case gap == day:
				lines = append(lines, "a missing day: no data "+gap.String())
			case gap.Start == day.Start || gap.End == day.End:
				lines = append(lines, "a part day: no data "+gap.String())
			default:
				lines = append(lines, "a gap: no data "+gap.String())
			}
		}
		reached := day.Start
		for _, r := range h.collected.list {
			if part := r.Within(day); !part.Empty() {
				note(Span{reached, part.Start})
				reached = max(reached, part.End)
			}
		}
		note(Span{reached, day.End})
	}
	return lines
}

func (h *host) overlaps() (lines []string) {
	var before Span
	for _, r := range h.collected.list {
		if both := r.Within(before); both.Length() > tolerance {
			lines = append(lines, fmt.Sprintf("files overlap %v, so messages may be counted twice", both))
		}
		before = before.Union(r.Span)
	}
	return lines
}
