package report

import (
	"cmp"
	"math"
	"slices"
)

const (
	maxBursts = 3
	// minBins is the fewest in which anything can be called usual.
	minBins = 8
	// neighbours is how many bins on each side tell what is usual at some time.
	neighbours = 60
	// The busiest period must peak at minRise times the usual, and others at minSurge.
	minRise, minSurge = 1.3, 2
	// maxLull is how many quieter bins in a row a burst can have.
	maxLull = 2
)

// A period is a run of bins, with those around it to compare it with.
type period struct {
	span
	bins, around []*bin
}

// bursts returns the periods that rise above the usual, highest first.
func (h *history) bursts() (found []period) {
	if len(h.bins) < minBins {
		return nil
	}
	usual, taken := h.usual(), make([]bool, len(h.bins))
	excess := func(i int) float64 { return float64(h.bins[i].queries) - usual[i] }
	var runs [][2]int
	for rise := minRise; len(runs) < maxBursts; rise = minSurge {
		peak := -1
		for i, b := range h.bins {
			beyondChance := excess(i) > 20+6*math.Sqrt(usual[i])
			if !taken[i] && beyondChance && float64(b.queries) >= rise*usual[i] && (peak < 0 || excess(i) > excess(peak)) {
				peak = i
			}
		}
		if peak < 0 {
			break
		}
		// The edges are where the rise has halved, or for a high one is no surge any more.
		edge := min(excess(peak)/2, max(excess(peak)/10, minSurge*usual[peak]))
		high := func(i int) bool { return !taken[i] && excess(i) >= edge }
		first, last := h.extend(peak, -1, high), h.extend(peak, 1, high)
		// The bins next to a burst may hold a part of it.
		for i := max(first-1, 0); i <= min(last+1, len(taken)-1); i++ {
			taken[i] = true
		}
		runs = append(runs, [2]int{first, last + 1})
	}
	for _, run := range runs {
		p := period{bins: h.bins[run[0]:run[1]]}
		reach := max(neighbours, len(p.bins))
		for i := max(run[0]-reach, 0); i < min(run[1]+reach, len(h.bins)); i++ {
			if !taken[i] {
				p.around = append(p.around, h.bins[i])
			}
		}
		p.span = h.spanOf(p.bins)
		found = append(found, p)
	}
	return found
}

// usual returns for each bin the median count of its neighbours, which shows up
// a flood by night, or that of all bins if it is lower, which shows up a long one.
func (h *history) usual() []float64 {
	counts := make([]float64, len(h.bins))
	for i, b := range h.bins {
		counts[i] = float64(b.queries)
	}
	sorted, usual := slices.Clone(counts), make([]float64, len(counts))
	overall := median(sorted)
	// If the median is on a plateau far above the quietest bins, a burst fills
	// most of the time. The two lowest may be just the history's ragged ends.
	if quiet := sorted[max(len(sorted)/10, 2)]; 4*quiet <= overall && slices.Max(sorted) < minSurge*overall {
		overall = quiet
	}
	for i := range counts {
		usual[i] = min(overall, median(slices.Clone(counts[max(i-neighbours, 0):min(i+neighbours+1, len(counts))])))
	}
	return usual
}

// extend returns the furthest high bin that can be reached from the peak.
func (h *history) extend(peak, step int, high func(int) bool) (edge int) {
	edge = peak
	for i := peak + step; i >= 0 && i < len(h.bins); i += step {
		if (h.bins[i].start-h.bins[edge].start)*int64(step) > (maxLull+1)*h.width {
			break
		}
		if high(i) {
			edge = i
		}
	}
	return edge
}

// usualRate returns the queries a second around a period. A short stretch
// without bins was quiet; a long one is a burst or was not captured.
func (h *history) usualRate(p *period) float64 {
	var queries uint64
	var length int64
	for _, b := range p.around {
		queries += b.queries
		step := h.width
		i, _ := slices.BinarySearchFunc(h.bins, b.start, func(b *bin, start int64) int { return cmp.Compare(b.start, start) })
		if i+1 < len(h.bins) && h.bins[i+1].start-b.start <= neighbours*h.width {
			step = h.bins[i+1].start - b.start
		}
		length += span{b.start, b.start + step}.within(h.span).length()
	}
	return ratio(float64(queries)*second, float64(length))
}

// median sorts values, of which there must be some.
func median[T cmp.Ordered](values []T) T {
	slices.Sort(values)
	return values[(len(values)-1)/2]
}
