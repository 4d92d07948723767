package report

import (
	"math"
	"time"
)

// An Overview has the totals of all that a [Detector] holds.
type Overview struct {
	Queries uint64
	// Outcomes has those that occur, in a fixed order.
	Outcomes []OutcomeCount
	// The delays are right to within 5%, and zero if none is known.
	MedianDelay, Delay99     time.Duration
	Names, Clients, Networks Distinct
	// Steps has those steps of the timeline in which something happened, in order.
	Steps []Step
	// StepLength is how long each of them is.
	StepLength time.Duration
}

// An OutcomeCount says how many queries ended in one way.
type OutcomeCount struct {
	Outcome string `json:"outcome"`
	Queries uint64 `json:"queries"`
}

// A Distinct is a number of different values. An estimate has a standard error of 1.6%.
type Distinct struct {
	Count uint64 `json:"count"`
	Exact bool   `json:"exact"`
}

func (d Distinct) String() string { return FormatDistinct(d.Count, d.Exact) }

// A Step is the number of queries in one step of the timeline.
type Step struct {
	Start   time.Time `json:"start"`
	Queries uint64    `json:"queries"`
}

// Overview returns the totals so far.
func (d *Detector) Overview() Overview {
	bins := d.timeline.sorted()
	all := sum(append([]*bin{&d.untimed}, bins...))
	o := Overview{Queries: all.queries, StepLength: time.Duration(d.timeline.width) * time.Millisecond}
	for i, n := range all.outcomes {
		if n > 0 {
			o.Outcomes = append(o.Outcomes, OutcomeCount{outcomeNames[i], n})
		}
	}
	if middle := all.delays.quantile(0.5); !math.IsNaN(middle) {
		o.MedianDelay = time.Duration(middle * float64(time.Second))
		o.Delay99 = time.Duration(all.delays.quantile(0.99) * float64(time.Second))
	}
	o.Names.Count, o.Names.Exact = all.names.count(all.named)
	o.Clients.Count, o.Clients.Exact = all.clients.count(all.queries)
	o.Networks.Count, o.Networks.Exact = all.networks.count(all.queries)
	for _, b := range bins {
		o.Steps = append(o.Steps, Step{time.UnixMilli(b.start).UTC(), b.queries})
	}
	return o
}

// Coarsen lengthens the timeline's steps until fewer than n of them make up a
// length of time, which saves memory. It returns the length of a step.
func (d *Detector) Coarsen(length time.Duration, n int64) time.Duration {
	for d.timeline.width*n <= length.Milliseconds() {
		d.timeline.widen()
	}
	return time.Duration(d.timeline.width) * time.Millisecond
}

// FormatShare gives a part of a whole in percent. It never rounds some to none,
// or most to all.
func FormatShare(part, whole uint64) string { return percentOf(part, whole).String() }
