package screen

import (
	"cmp"
	"math"
	"slices"
	"strings"
	"time"

	"github.com/gdamore/tcell/v2"

	"github.com/dnscapd/dnscapd/internal/read/report"
	"github.com/dnscapd/dnscapd/internal/read/top"
)

const (
	// From this height on there is room for a taller graph, and for blank lines.
	tall = 34
	// staleAfter is three times the daemon's usual flush_interval.
	staleAfter = 15 * time.Second
)

// A frame is one drawing of the state.
type frame struct {
	*state
	snapshot *top.Snapshot
	side     *top.Side
	isTall   bool
}

func draw(terminal tcell.Screen, s *state, now time.Time) {
	terminal.Clear()
	defer terminal.Show()
	a := area{terminal: terminal}
	a.width, a.height = terminal.Size()
	f := frame{state: s, snapshot: s.level().snapshot, side: s.side(), isTall: a.height >= tall}
	f.drawTitle(a.cutTop(1), now)
	f.drawKeys(a.cutBottom(1))
	if chosen := s.level().view.Chosen; len(chosen) > 0 {
		line := a.cutTop(1)
		line.write(faint, "Only ")
		line.write(strong, keepEnd(strings.Join(chosen, " › "), line.width))
	}
	if f.snapshot == nil {
		return
	}
	f.drawCommand(&a)
	f.drawRates(&a)
	f.drawFigures(&a)
	f.drawAlerts(&a)
	f.drawPanels(a)
}

func (f *frame) drawTitle(line area, now time.Time) {
	line.fill(inverse, " ")
	line.write(inverse.Bold(true), " dnscapd top  ")
	var status string
	style := inverse.Bold(true)
	switch s := f.snapshot; {
	case s == nil || s.Reading:
		status = "reading…"
	case f.paused:
		status = "PAUSED"
	case s.Live && now.Sub(s.Newest) > staleAfter:
		status, style = s.Age(now), alarm.Reverse(true)
	default:
		status, style = s.Age(now), inverse
	}
	if status != "" {
		line.writeRight(style, " "+status+" ")
	}
	if f.snapshot != nil {
		line.writeRight(inverse, "  "+f.snapshot.Span()+" ")
	}
	line.write(inverse, keepEnd(f.title, line.width))
}

func (f *frame) drawKeys(line area) {
	type key struct{ name, meaning string }
	keys := []key{{"←→↑↓", "move"}, {"Enter", "narrow"}}
	if len(f.levels) > 1 {
		keys = append(keys, key{"Esc", "back"})
	}
	if f.snapshot != nil && len(f.snapshot.Sides) > 1 {
		other := "upstream"
		if f.side.Upstream {
			other = "clients"
		}
		keys = append(keys, key{"u", other})
	}
	keys = append(keys, key{"x", "exchanges"})
	if f.paused {
		keys = append(keys, key{"p", "go on"})
	} else if f.snapshot != nil && f.snapshot.Live {
		keys = append(keys, key{"p", "pause"})
	}
	keys = append(keys, key{"z", "zoom"})
	line.writeRight(plain, " quit")
	line.writeRight(heading, "q")
	for _, k := range keys {
		if text := " " + k.meaning + "  "; width(k.name+text) <= line.width {
			line.write(heading, k.name)
			line.write(plain, text)
		}
	}
}

// drawCommand shows it whole or not at all, as a part would select something else.
func (f *frame) drawCommand(a *area) {
	if len(f.levels) == 1 && !f.isTall {
		return
	}
	lines := wrapCommand(f.side.Command, a.width)
	room := a.height / 5
	if f.level().zoomed {
		room = a.height / 3
	}
	if len(lines) > room || slices.ContainsFunc(lines, func(line string) bool { return width(line) > a.width }) {
		lines = []string{"The dump command is too long for this screen; q prints it."}
	}
	part := a.cutBottom(len(lines))
	for _, text := range lines {
		line := part.cutTop(1)
		line.write(accent, text)
	}
}

func (f *frame) drawRates(a *area) {
	if len(f.snapshot.Sides) > 1 {
		line := a.cutTop(1)
		line.write(heading, f.side.Title())
	}
	height := 2
	if f.isTall {
		height = 4
	}
	graph, rates := a.cutTop(height), f.snapshot.History(f.side)
	var latest, peak float64
	if len(rates) > 0 {
		latest, peak = rates[len(rates)-1], slices.Max(rates)
	}
	left, right := graph.cutLeft(18), graph.cutRight(14)
	drawFact(new(left.cutTop(1)), "Queries", report.FormatNumber(latest)+"/s", strong)
	drawFact(new(left.cutTop(1)), "   mean", report.FormatNumber(f.side.Rate)+"/s", plain)
	right.cutLeft(1)
	drawFact(new(right.cutTop(1)), "peak", report.FormatNumber(peak)+"/s", plain)
	drawFact(new(right.cutTop(1)), " all", report.FormatNumber(float64(f.side.Queries)), plain)
	drawGraph(graph, rates, peak)
}

// drawGraph stretches the rates to the area's width. Where a column has several
// it shows the highest.
func drawGraph(a area, rates []float64, peak float64) {
	if peak == 0 {
		return
	}
	bars := []rune(" ▁▂▃▄▅▆▇█")
	const eighths = 8
	full := float64(eighths * a.height)
	for below := a.height - 1; below >= 0; below-- {
		line := a.cutTop(1)
		text := make([]rune, line.width)
		for x := range text {
			first := x * len(rates) / len(text)
			rate := slices.Max(rates[first:max((x+1)*len(rates)/len(text), first+1)])
			level := int(math.Ceil(rate / peak * full))
			text[x] = bars[max(min(level-eighths*below, eighths), 0)]
		}
		line.write(accent, string(text))
	}
}

// drawFact leaves out a figure that would not fit whole.
func drawFact(line *area, name, value string, style tcell.Style) {
	if width(name+" "+value) <= line.width {
		line.write(faint, name+" ")
		line.write(style, value)
		line.cutLeft(2)
	}
}

func (f *frame) drawFigures(a *area) {
	side, line := f.side, a.cutTop(1)
	drops := plain
	if f.snapshot.Drops > 0 {
		drops = alarm
	}
	// The rarest are the ones to leave out of a narrow screen.
	byCount := func(a, b report.OutcomeCount) int { return cmp.Compare(b.Queries, a.Queries) }
	for _, o := range slices.SortedStableFunc(slices.Values(side.Outcomes), byCount) {
		drawFact(&line, o.Outcome, report.FormatShare(o.Queries, side.Queries), strong)
	}
	line = a.cutTop(1)
	drawFact(&line, "Dropped", report.FormatNumber(float64(f.snapshot.Drops)), drops)
	drawFact(&line, "Delay", side.Delay(), plain)
	drawFact(&line, "Distinct names", side.Names.String(), plain)
	switch {
	case side.Clients.Count > 0:
		drawFact(&line, "clients", side.Clients.String(), plain)
	case side.Networks.Count > 0:
		drawFact(&line, "networks", side.Networks.String(), plain)
	}
}

// drawAlerts shows the bursts of both sides, so that none is missed, and the warnings.
func (f *frame) drawAlerts(a *area) {
	say := func(style tcell.Style, text string) {
		line := a.cutTop(1)
		line.write(style, text)
	}
	if lines := f.side.BurstLines(); len(lines) > 0 {
		if f.isTall {
			a.cutTop(1)
		}
		say(alarm, "! "+lines[0])
		if !f.isTall && len(lines) > 1 && (len(f.levels) > 1 || a.width >= 120) {
			lines = []string{lines[0], strings.Join(lines[1:], " ")}
		}
		for _, text := range lines[1:] {
			say(plain, "  "+text)
		}
	}
	for _, other := range f.snapshot.Sides {
		if other != f.side && other.Burst != nil && f.side.Burst == nil {
			say(alarm, "! "+other.Title()+": "+other.BurstLines()[0])
		}
	}
	notes := f.snapshot.Notes
	if f.problem != "" {
		notes = append([]string{f.problem}, notes...)
	}
	if len(notes) > 1 && !f.isTall {
		notes = []string{strings.Join(notes, "; ")}
	}
	for _, text := range notes[:min(len(notes), 3)] {
		say(caution, "Note: "+text)
	}
	if f.isTall {
		a.cutTop(1)
	}
}
