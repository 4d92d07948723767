package top

import (
	"cmp"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/dnscapd/dnscapd/internal/read/count"
	"github.com/dnscapd/dnscapd/internal/read/report"
	"github.com/dnscapd/dnscapd/internal/read/where"
)

const (
	// maxRows is how many rows a ranking lists.
	maxRows = 100
	// Explaining a burst is most of a snapshot's work, so from manyQueries on a
	// sliding window does it only once in burstEvery.
	manyQueries = 100_000
	burstEvery  = 3 * time.Second
)

// A Snapshot is the state of a window. It never changes, and its text is printable.
type Snapshot struct {
	// From and To bound the part of the window for which the source has items. They
	// are zero if there is none.
	From, To time.Time
	// Newest is the time of the source's last item, in the window or not.
	Newest time.Time
	Live   bool
	// Reading says that only a part of the window has been counted so far.
	Reading bool
	// Drops counts the packets that the capture lost, whatever they were.
	Drops uint64
	// Sampling is n if the rankings are estimates from as few as one item in n.
	Sampling uint64
	Notes    []string
	// Sides has the queries that the server received, and then any that it sent.
	Sides []*Side
}

// A Side has the figures of one side of the traffic.
type Side struct {
	report.Overview
	Upstream bool
	// Rate is the mean of the queries in a second.
	Rate float64
	// Burst is the highest flood or surge, or nil.
	Burst     *report.Finding
	Rankings  [Kinds][]Row
	Exchanges []*Exchange // the latest first
	// Command is the dump command that selects the same items.
	Command string
}

// A Row is one line of a ranking.
type Row struct {
	Value   string `json:"value"`
	Queries uint64 `json:"queries"`
	// Missed is the most by which Queries can be too low.
	Missed uint64 `json:"missed,omitempty"`
}

func (w *window) snapshot() *Snapshot {
	w.slide()
	since := w.since()
	s := &Snapshot{Live: w.live, Newest: w.last, Reading: w.reading, Sampling: 1}
	if end := cmp.Or(w.view.Source.End(), w.now()).UTC(); !w.last.IsZero() && !w.last.Before(since) && w.first.Before(end) {
		s.From = slices.MaxFunc([]time.Time{since, w.first}, time.Time.Compare)
		s.To = slices.MinFunc([]time.Time{end, w.last}, time.Time.Compare)
	}
	for _, slice := range w.slices {
		s.Drops, s.Sampling = s.Drops+slice.drops, max(s.Sampling, slice.sampling)
	}
	if s.Sampling > 1 {
		s.Notes = append(s.Notes, fmt.Sprintf("rankings are estimated from 1 query in %d, to keep up at little cost", s.Sampling))
	}
	for _, n := range slices.Backward(w.notes) {
		s.Notes = append(s.Notes, printable(n.text))
	}

	s.Sides = []*Side{w.sideOf(s, received)}
	if upstream := w.sideOf(s, sent); upstream.Queries > 0 {
		s.Sides = append(s.Sides, upstream)
	}
	// A bound before the first item of closed files would only lengthen the command.
	if !w.live && !w.first.Before(since) {
		since = w.view.Selection.Since
	}
	for _, side := range s.Sides {
		var condition *where.Expression
		if len(s.Sides) > 1 {
			condition = sideCondition(side.Upstream)
		}
		side.Command = printable(w.view.command(since, condition))
	}
	return s
}

func (w *window) sideOf(s *Snapshot, i int) *Side {
	detector := w.sides[i].detector
	side := &Side{Overview: detector.Overview(), Upstream: i == sent, Exchanges: slices.Clone(w.sides[i].exchanges)}
	if !s.To.IsZero() {
		// A moment's traffic must not pass for a high rate.
		side.Rate = float64(side.Queries) / max(s.To.Sub(s.From), min(side.StepLength, time.Second)).Seconds()
	}
	side.Burst = w.sides[i].findBurst(w.now(), !w.slides || side.Queries < manyQueries)
	for k := range Kinds {
		var parts []*count.Table
		for _, slice := range w.slices {
			parts = append(parts, slice.tables[i][k])
		}
		// One table serves all sums, as each ranking has one column of text.
		w.sum.SetSum(parts)
		for group := range w.sum.Top(maxRows).Groups() {
			// An estimate from a sample can pass the exact total.
			side.Rankings[k] = append(side.Rankings[k], Row{string(group.Values[0].Text), min(group.Items, side.Queries), group.Missed})
		}
	}
	return side
}

// findBurst may give the last result again, unless it must be fresh.
func (s *side) findBurst(now time.Time, fresh bool) *report.Finding {
	if !fresh && now.Sub(s.burstSought) < burstEvery {
		return s.burst
	}
	s.burst, s.burstSought = nil, now
	findings := s.detector.Findings()
	if i := slices.IndexFunc(findings, func(f report.Finding) bool { return f.Alarm }); i >= 0 {
		s.burst = &findings[i]
	}
	return s.burst
}

// printable is for text that may hold a path or a flag. What comes from packets is escaped already.
func printable(text string) string { return report.Printable(strings.ReplaceAll(text, "\n", " ")) }

// History returns the queries a second in each step from From to To. A step that
// the span covers only in part is left out, unless there is no other.
func (s *Snapshot) History(side *Side) (rates []float64) {
	if s.To.IsZero() {
		return nil
	}
	step := int64(side.StepLength)
	first, end := (s.From.UnixNano()+step-1)/step, s.To.UnixNano()/step
	if first >= end {
		return []float64{side.Rate}
	}
	rates = make([]float64, end-first)
	for _, each := range side.Steps {
		if i := each.Start.UnixNano() / step; first <= i && i < end {
			rates[i-first] = float64(each.Queries) / side.StepLength.Seconds()
		}
	}
	return rates
}
