package report

import (
	"math"
	"math/bits"
	"slices"
	"time"
)

// distinct counts different hashes: exactly while they are few, and beyond that
// as a HyperLogLog, with a standard error of 1.6%.
type distinct struct {
	// few is a hash table, until registers takes over.
	few       []uint64
	size      int
	registers *[1 << distinctBits]uint8
}

const (
	distinctBits = 12
	maxExact     = 512
)

// add ignores zero, which stands for no value.
func (d *distinct) add(hash uint64) {
	switch {
	case hash == 0:
	case d.registers != nil:
		register := &d.registers[hash%uint64(len(d.registers))]
		*register = max(*register, uint8(bits.LeadingZeros64(hash|(1<<distinctBits-1))+1))
	default:
		d.addExact(hash)
	}
}

func (d *distinct) addExact(hash uint64) {
	if 2*d.size > len(d.few) || d.few == nil {
		d.become(distinct{few: make([]uint64, max(4*len(d.few), 16))})
	}
	mask := uint64(len(d.few) - 1)
	at := hash & mask
	for ; d.few[at] != 0; at = (at + 1) & mask {
		if d.few[at] == hash {
			return
		}
	}
	d.few[at] = hash
	d.size++
	if d.size > maxExact {
		d.startEstimating()
	}
}

func (d *distinct) startEstimating() { d.become(distinct{registers: new([1 << distinctBits]uint8)}) }

// become moves the hashes into a larger form.
func (d *distinct) become(larger distinct) {
	larger.merge(d)
	*d = larger
}

func (d *distinct) merge(other *distinct) {
	for _, hash := range other.few {
		d.add(hash)
	}
	if other.registers == nil {
		return
	}
	if d.registers == nil {
		d.startEstimating()
	}
	for i, register := range other.registers {
		d.registers[i] = max(d.registers[i], register)
	}
}

func (d *distinct) isEmpty() bool { return d.size == 0 && d.registers == nil }

// count never estimates more than there can be.
func (d *distinct) count(atMost uint64) (n uint64, exact bool) {
	if d.registers == nil {
		return uint64(d.size), true
	}
	return uint64(min(d.estimate(), float64(atMost))), false
}

func (d *distinct) estimate() float64 {
	const m = 1 << distinctBits
	var sum, empty float64
	for _, register := range d.registers {
		sum += math.Ldexp(1, -int(register))
		if register == 0 {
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

// delayBucket takes what is out of range, as a negative delay is, for the nearest end.
func delayBucket(delay time.Duration) int {
	micros := max(float64(delay)/float64(time.Microsecond), 1)
	return min(int(math.Log2(micros)*delaySteps+0.5), len(delays{})-1)
}

// quantile is right to within 5%. It is not a number if there are no delays.
func (d *delays) quantile(q float64) (seconds float64) {
	var total, below uint64
	for _, n := range d {
		total += n
	}
	for i, n := range d {
		below += n
		if below > 0 && float64(below) >= q*float64(total) {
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
