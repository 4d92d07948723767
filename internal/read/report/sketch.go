package report

import (
	"bytes"
	"math"
	"math/bits"
	"slices"
	"time"
)

// distinct estimates how many different hashes it was given. It is a
// HyperLogLog, with a standard error of 1.6%.
type distinct [1 << distinctBits]uint8

const distinctBits = 12

func (d *distinct) add(hash uint64) {
	register := &d[hash%uint64(len(d))]
	*register = max(*register, uint8(bits.LeadingZeros64(hash|(1<<distinctBits-1))+1))
}

func (d *distinct) merge(other *distinct) {
	for i := range d {
		d[i] = max(d[i], other[i])
	}
}

func (d *distinct) estimate() float64 {
	const m = float64(len(distinct{}))
	var sum, empty float64
	for _, register := range d {
		if sum += math.Ldexp(1, -int(register)); register == 0 {
			empty++
		}
	}
	if raw := 0.7213 / (1 + 1.079/m) * m * m / sum; raw > 3*m || empty == 0 {
		return raw
	}
	return math.Round(m * math.Log(m/empty))
}

// delays is a histogram with eight buckets for each doubling, from 1 µs to a minute.
type delays [26 * delaySteps]uint64

const delaySteps = 8

// add takes what is out of range, as a negative delay is, for the nearest end.
func (d *delays) add(delay time.Duration) {
	micros := max(float64(delay)/float64(time.Microsecond), 1)
	d[min(int(math.Log2(micros)*delaySteps+0.5), len(d)-1)]++
}

// quantile is right to within 5%. It is not a number if there are no delays.
func (d *delays) quantile(q float64) (seconds float64) {
	var total, below uint64
	for _, n := range d {
		total += n
	}
	for i, n := range d {
		if below += n; below > 0 && float64(below) >= q*float64(total) {
			return math.Exp2(float64(i)/delaySteps) / 1e6
		}
	}
	return math.NaN()
}

const maxSample = 256

// A sample holds each query with the same chance. Queries come with a random
// level, of which each is half as likely as the one below, and a full sample
// raises the level that it asks for. So two samples can be merged.
type sample struct {
	queries []query
	level   uint8
}

// offer copies what it keeps of q.
func (s *sample) offer(q *query, level uint8) {
	if level >= s.level {
		kept := *q
		kept.name, kept.level = bytes.Clone(q.name), level
		s.keep(kept)
	}
}

func (s *sample) keep(q query) {
	for len(s.queries) == maxSample {
		s.raise(s.level + 1)
	}
	if q.level >= s.level {
		s.queries = append(s.queries, q)
	}
}

func (s *sample) raise(level uint8) {
	s.level = max(s.level, level)
	s.queries = slices.DeleteFunc(s.queries, func(q query) bool { return q.level < s.level })
}

func (s *sample) merge(other *sample) {
	s.raise(other.level)
	for _, q := range other.queries {
		s.keep(q)
	}
}
