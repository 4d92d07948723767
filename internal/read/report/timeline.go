package report

import (
	"cmp"
	"maps"
	"math"
	"slices"

	"github.com/dnscapd/dnscapd/internal/files/index"
	"github.com/dnscapd/dnscapd/internal/read/geo"
)

// Times and durations are in milliseconds, in which no time of a file overflows.
const (
	second = 1000
	minute = 60 * second
	hour   = 60 * minute
	day    = 24 * hour
)

// maxBins lets a day be told by the minute.
const maxBins = 1500

// widths are those of bins. Each divides the next, so that bins can be merged.
var widths = []int64{100, 500, second, 5 * second, 10 * second, 30 * second, minute, 5 * minute, 10 * minute, 30 * minute, hour, 3 * hour, 6 * hour, day}

// wider returns the first round number above width: from the list, or beyond it by doubling.
func wider(round []int64, width int64) int64 {
	if i, _ := slices.BinarySearch(round, width+1); i < len(round) {
		return round[i]
	}
	return 2 * width
}

// A span is a stretch of time, without its end.
type span struct{ start, end int64 }

func (s span) length() int64    { return s.end - s.start }
func (s span) seconds() float64 { return float64(s.length()) / second }

func (s span) within(outer span) span { return span{max(s.start, outer.start), min(s.end, outer.end)} }

// A tally holds exact counts.
type tally struct {
	queries, named, newNames, malformed uint64
	outcomes                            [outcomes]uint64
	delays                              delays
}

func (t *tally) add(other *tally) {
	t.queries, t.named, t.newNames = t.queries+other.queries, t.named+other.named, t.newNames+other.newNames
	index.AddClaim(&t.malformed, other.malformed)
	for i, n := range other.outcomes {
		t.outcomes[i] += n
	}
	for i, n := range other.delays {
		t.delays[i] += n
	}
}

// A summary is what can be said of any number of bins together.
type summary struct {
	tally
	names, clients, networks distinct
}

func (s *summary) count(o *observation, isNew bool) {
	s.queries++
	s.outcomes[o.outcome]++
	if o.name != 0 {
		s.named++
	}
	if isNew {
		s.newNames++
	}
	if o.delay >= 0 {
		s.delays[o.delay]++
	}
	s.names.add(o.name)
	s.clients.add(o.client)
	s.networks.add(o.network)
}

func (s *summary) add(other *summary) {
	s.tally.add(&other.tally)
	s.names.merge(&other.names)
	s.clients.merge(&other.clients)
	s.networks.merge(&other.networks)
}

// A bin is one step of the timeline.
type bin struct {
	start int64
	summary
	sample sample
}

func sum(bins []*bin) *summary {
	total := new(summary)
	for _, b := range bins {
		total.add(&b.summary)
	}
	return total
}

// A timeline takes times in any order. It has bins only where something
// happened, so a stray time costs one bin and not the resolution.
type timeline struct {
	span
	width int64
	bins  map[int64]*bin // by start
	last  *bin           // the latest result of binAt, or nil
}

func newTimeline() timeline {
	return timeline{span: span{math.MaxInt64, math.MinInt64}, width: widths[0], bins: map[int64]*bin{}}
}

// binAt returns a bin that is valid until the next call.
func (t *timeline) binAt(time int64) *bin {
	t.start, t.end = min(t.start, time), max(t.end, time+1)
	if b := t.last; b != nil && b.start <= time && time < b.start+t.width {
		return b
	}
	for {
		start := time - time%t.width
		if b := t.bins[start]; b != nil {
			t.last = b
			return b
		}
		if len(t.bins) < maxBins {
			t.bins[start] = &bin{start: start}
		} else {
			t.widen()
		}
	}
}

// widen leaves the narrow bins as they are, for any copy of the timeline.
func (t *timeline) widen() {
	narrow := t.sorted()
	t.width, t.bins, t.last = wider(widths, t.width), map[int64]*bin{}, nil
	for _, b := range narrow {
		start := b.start - b.start%t.width
		if t.bins[start] == nil {
			t.bins[start] = &bin{start: start}
		}
		t.bins[start].add(&b.summary)
		t.bins[start].sample.merge(&b.sample)
	}
}

// forget drops the bins that end before a time.
func (t *timeline) forget(before int64) {
	before -= before % t.width
	maps.DeleteFunc(t.bins, func(start int64, _ *bin) bool { return start < before })
	t.start, t.last = max(t.start, before), nil
}

func (t *timeline) sorted() []*bin {
	return slices.SortedFunc(maps.Values(t.bins), func(a, b *bin) int { return cmp.Compare(a.start, b.start) })
}

// A history is a finished timeline.
type history struct {
	span
	width int64
	bins  []*bin // in order

	places   *geo.Databases
	upstream bool
}

// finish widens bins that are so nearly empty that they would show only noise.
// The timeline itself stays as it is, and can take more.
func (t *timeline) finish() *history {
	t = new(*t)
	const fewBins, fewQueries = 100, 100
	for len(t.bins) > fewBins && !slices.ContainsFunc(t.sorted(), func(b *bin) bool { return b.queries >= fewQueries }) {
		t.widen()
	}
	return &history{span: t.span, width: t.width, bins: t.sorted()}
}

// spanOf returns the time from the first of some bins to the last.
func (h *history) spanOf(bins []*bin) span {
	return span{bins[0].start, bins[len(bins)-1].start + h.width}.within(h.span)
}

// rate returns n a second, for a step that the history may cover only in part.
// A sliver is not scaled up in full, as it would make a peak out of chance.
func (h *history) rate(n uint64, start, width int64) float64 {
	covered := span{start, start + width}.within(h.span).length()
	return float64(n) * second / float64(max(covered, width/2))
}
