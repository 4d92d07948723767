package report

import (
	"fmt"
	"math"
	"slices"
)

// How many columns and labels a chart across the page has, and one half as wide.
const (
	wideColumns, wideTicks = maxBins, 8
	halfColumns, halfTicks = 300, 5
)

var outcomeClasses = [outcomes]string{"noerror", "nxdomain", "servfail", "refused", "other", "unanswered", "unknown"}

// charts returns the chart of the rate, and those of the others that have data.
func (h *history) charts(bursts []period, losses []loss) (rate *chart, others []*chart) {
	rate = h.rateChart("Queries a second", h.grid(h.span, wideColumns), wideTicks)
	rate.markEvents(bursts, losses)
	g, total := h.grid(h.span, halfColumns), sum(h.bins)
	if total.outcomes[notStored] < total.queries {
		others = append(others, outcomeChart(g))
	}
	if total.delays != (delays{}) {
		others = append(others, latencyChart(g))
	}
	if total.named > 0 {
		others = append(others, newNameChart(g))
	}
	if total.malformed > 0 {
		others = append(others, h.malformedChart(g))
	}
	return rate, others
}

func (c *chart) markEvents(bursts []period, losses []loss) {
	for _, l := range losses {
		c.mark(l.span, "dropped")
	}
	if len(c.Bands) > 0 {
		c.Legend = append(c.Legend, series{Name: "capture dropped packets", Class: "dropped"})
	}
	for _, p := range bursts {
		c.mark(p.span, "burst")
	}
}

// closeup returns the rate around a period that is too short to be made out in
// the whole history, or else nil.
func (h *history) closeup(p period, losses []loss) *chart {
	margin := max(p.length(), 10*h.width)
	shown := span{p.start - margin, p.end + margin}.within(h.span)
	if shown.length() > h.length()/2 {
		return nil
	}
	c := h.rateChart("Queries a second, close up", h.grid(shown, halfColumns), halfTicks)
	c.markEvents([]period{p}, losses)
	return c
}

func (h *history) rateChart(title string, g *grid, ticks int64) *chart {
	c := g.chart(title, ticks)
	rate := func(n uint64, _ *tally, start int64) float64 { return h.rate(n, start, g.width) }
	peak := slices.Max(g.values(func(t *tally, start int64) float64 { return rate(t.queries, t, start) }))
	c.Note += ", peak " + FormatNumber(peak)
	c.stack(g, c.linear(peak, FormatNumber), rate)
	return c
}

func outcomeChart(g *grid) *chart {
	c := g.chart("Response codes", halfTicks)
	c.stack(g, c.linear(1, formatShare), func(n uint64, t *tally, _ int64) float64 { return ratio(n, t.queries) })
	return c
}

// stack piles up the outcomes that occur, each as measure turns a column's count into a value.
func (c *chart) stack(g *grid, y scale, measure func(n uint64, t *tally, start int64) float64) {
	for o := range slices.Backward(outcomeNames[:]) {
		if !slices.ContainsFunc(g.columns, func(t tally) bool { return t.outcomes[o] > 0 }) {
			continue
		}
		c.addArea(outcomeNames[o], outcomeClasses[o], g.values(func(t *tally, start int64) float64 {
			var upTo uint64
			for _, n := range t.outcomes[:o+1] {
				upTo += n
			}
			return measure(upTo, t, start)
		}), y)
	}
	c.Legend = slices.Clone(c.Series)
	slices.Reverse(c.Legend)
}

func latencyChart(g *grid) *chart {
	quantile := func(q float64) []float64 {
		return g.values(func(t *tally, _ int64) float64 { return t.delays.quantile(q) })
	}
	middle, high, highest := quantile(0.5), quantile(0.9), quantile(0.99)
	known := slices.DeleteFunc(slices.Concat(middle, highest), math.IsNaN)
	c := g.chart("Latency", halfTicks)
	y := c.logarithmic(slices.Min(known), slices.Max(known), FormatDelay)
	c.addLine("99th percentile", "servfail", highest, y)
	c.addLine("90th", "nxdomain", high, y)
	c.addLine("median", "noerror", middle, y)
	c.Legend = c.Series
	return c
}

func newNameChart(g *grid) *chart {
	c := g.chart("Queries for new names", halfTicks)
	c.addArea("new names", "other", g.values(func(t *tally, _ int64) float64 { return ratio(t.newNames, t.named) }), c.linear(1, formatShare))
	return c
}

func (h *history) malformedChart(g *grid) *chart {
	c := g.chart("Malformed messages a second", halfTicks)
	rates := g.values(func(t *tally, start int64) float64 { return h.rate(t.malformed, start, g.width) })
	c.addArea("malformed", "refused", rates, c.linear(slices.Max(rates), FormatNumber))
	return c
}

func formatShare(share float64) string { return fmt.Sprintf("%.0f%%", 100*share) }
