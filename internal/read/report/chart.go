package report

import (
	"fmt"
	"math"
	"strings"
)

// plotHeight is in the units of paths, whose x counts columns. The page
// stretches them, and places text by percentages so that it keeps its size.
const plotHeight = 1000

// A chart is a figure over time.
type chart struct {
	Title, Note string
	Columns     int
	Series      []series // in the order of painting
	Legend      []series
	Bands       []band
	X, Y        []tick

	span
}

type series struct{ Name, Class, Path string }

// A band marks a stretch of time.
type band struct {
	Class    string
	X, Width string
}

type tick struct {
	At, Label string
	Minor     bool // left out where there is little room
}

func position(fraction float64) string { return fmt.Sprintf("%.2f%%", 100*fraction) }

// A grid is a stretch of the history in columns of equal width.
type grid struct {
	span
	width   int64
	columns []tally
}

func (h *history) grid(shown span, maxColumns int64) *grid {
	g := &grid{width: h.width}
	for shown.length()/g.width >= maxColumns {
		g.width = wider(widths, g.width)
	}
	g.start = shown.start - shown.start%g.width
	g.columns = make([]tally, (shown.end-g.start+g.width-1)/g.width)
	g.end = g.start + g.width*int64(len(g.columns))
	for _, b := range h.bins {
		if b.start >= g.start && b.start < g.end {
			g.columns[(b.start-g.start)/g.width].add(&b.tally)
		}
	}
	return g
}

// values returns a number for each column.
func (g *grid) values(of func(t *tally, start int64) float64) []float64 {
	values := make([]float64, len(g.columns))
	for i := range values {
		values[i] = of(&g.columns[i], g.start+int64(i)*g.width)
	}
	return values
}

var tickSteps = []int64{
	100, 200, 500, second, 2 * second, 5 * second, 10 * second, 15 * second, 30 * second,
	minute, 2 * minute, 5 * minute, 10 * minute, 15 * minute, 30 * minute, hour, 2 * hour, 3 * hour, 6 * hour, 12 * hour, day,
}

// chart returns an empty chart with its time axis.
func (g *grid) chart(title string, maxTicks int64) *chart {
	c := &chart{Title: title, Note: "by " + formatLength(g.width), Columns: len(g.columns), span: g.span}
	step := tickSteps[0]
	for g.length() > step*maxTicks {
		step = wider(tickSteps, step)
	}
	for t := g.start + (step-g.start%step)%step; t < g.end; t += step {
		// A label at the far right would be cut off.
		if at := c.fraction(t); at < 0.95 {
			c.X = append(c.X, tick{position(at), formatTime(t, tickLayout(t, step)), len(c.X)%2 == 1})
		}
	}
	return c
}

func tickLayout(t, step int64) string {
	switch {
	case step > 32*day:
		return "Jan 2006"
	case step >= hour && t%day == 0:
		return "Jan 2"
	case step >= minute:
		return "15:04"
	case step >= second:
		return "15:04:05"
	}
	return "15:04:05.0"
}

func (c *chart) fraction(t int64) float64 { return float64(t-c.start) / float64(c.length()) }

// mark adds a band that is wide enough to be seen.
func (c *chart) mark(s span, class string) {
	const minWidth = 0.004
	if s = s.within(c.span); s.length() > 0 {
		from := min(c.fraction(s.start), 1-minWidth)
		c.Bands = append(c.Bands, band{class, position(from), position(max(c.fraction(s.end)-from, minWidth))})
	}
}

// A scale gives a value's height as a fraction of the plot's.
type scale func(float64) float64

// linear adds an axis from zero to a round number that is at least peak.
func (c *chart) linear(peak float64, label func(float64) string) scale {
	const maxSteps = 4
	if peak <= 0 {
		peak = 1
	}
	step := math.Pow(10, math.Floor(math.Log10(peak/maxSteps)))
	for _, factor := range []float64{1, 2, 2.5, 5, 10} {
		if step*factor*maxSteps >= peak {
			step *= factor
			break
		}
	}
	steps := math.Ceil(peak/step - 1e-9)
	for i := 0.0; i <= steps; i++ {
		c.Y = append(c.Y, tick{At: position(1 - i/steps), Label: label(i * step)})
	}
	return func(v float64) float64 { return v / (steps * step) }
}

// logarithmic adds an axis of whole decades around low and high.
func (c *chart) logarithmic(low, high float64, label func(float64) string) scale {
	bottom, top := math.Floor(math.Log10(low)), math.Floor(math.Log10(high))+1
	for decade := bottom; decade <= top; decade++ {
		c.Y = append(c.Y, tick{At: position((top - decade) / (top - bottom)), Label: label(math.Pow(10, decade))})
	}
	return func(v float64) float64 { return (math.Log10(v) - bottom) / (top - bottom) }
}

// addArea fills the space under the values. It covers those added before.
func (c *chart) addArea(name, class string, values []float64, y scale) {
	path := fmt.Sprintf("M0 %d%sV%dz", plotHeight, steps(values, y, false), plotHeight)
	c.Series = append(c.Series, series{name, class, path})
}

// addLine leaves a gap where a value is not a number.
func (c *chart) addLine(name, class string, values []float64, y scale) {
	c.Series = append(c.Series, series{name, "line " + class, steps(values, y, true)})
}

// steps returns a path with a level stretch for each run of equal heights.
func steps(values []float64, y scale, lifted bool) string {
	height := func(i int) float64 { return math.Round(plotHeight * (1 - y(values[i]))) }
	var path strings.Builder
	for i := 0; i < len(values); {
		start, level := i, height(i)
		for i++; i < len(values) && height(i) == level; {
			i++
		}
		switch {
		case math.IsNaN(level):
			lifted = true
		case lifted:
			fmt.Fprintf(&path, "M%d %.0fH%d", start, level, i)
			lifted = false
		default:
			fmt.Fprintf(&path, "V%.0fH%d", level, i)
		}
	}
	return path.String()
}
