package screen

import (
	"cmp"
	"fmt"

	"github.com/gdamore/tcell/v2"

	"github.com/dnscapd/dnscapd/internal/read/report"
	"github.com/dnscapd/dnscapd/internal/read/top"
)

const (
	// A panel's least size, with its heading.
	panelWidth, panelHeight = 40, 6
	maxColumns, gutter      = 3, 2
)

// drawPanels shows the page of rankings that has the focus, and below it the
// exchanges if the view is narrowed or there is room.
func (f *frame) drawPanels(a area) {
	l := f.level()
	f.drawTabs(a.cutTop(1))
	switch {
	case l.zoomed && l.focus != exchanges:
		f.drawRanking(a, l.focus)
		return
	case l.focus == exchanges && (l.zoomed || a.height < 2*panelHeight-2):
		f.drawExchanges(a)
		return
	case l.focus == exchanges || len(f.levels) > 1 && a.height >= 2*panelHeight-2 || a.height >= 4*panelHeight:
		f.drawExchanges(a.cutBottom(max(a.height/4, min(a.height/2, panelHeight))))
	}
	across := max(min(a.width/panelWidth, maxColumns), 1)
	down := max(min(a.height/panelHeight, (int(top.Kinds)+across-1)/across), 1)
	k := l.ranking - l.ranking%top.Kind(across*down)
	for ; down > 0; down-- {
		row := a.cutTop(a.height / down)
		for left := across; left > 0 && k < top.Kinds; left-- {
			f.drawRanking(row.cutLeft((row.width+gutter)/left-gutter), k)
			row.cutLeft(gutter)
			k++
		}
	}
}

// drawTabs names all rankings, also those of the other pages.
func (f *frame) drawTabs(line area) {
	for k := range top.Kinds {
		style := faint
		if k == f.level().focus {
			style = heading.Underline(true)
		}
		line.write(style, k.String())
		line.cutLeft(1)
	}
}

// drawHeading returns the index of the first row to show, and that of the cursor or -1.
func (f *frame) drawHeading(a *area, panel top.Kind, title string) (first, cursor int) {
	line := a.cutTop(1)
	line.write(heading, title+" ")
	line.fill(faint, "─")
	if l := f.level(); l.focus == panel {
		return max(l.row-a.height+1, 0), l.row
	}
	return 0, -1
}

// beginRow cuts a line off the area, and returns it with its style.
func beginRow(a *area, isCursor bool) (area, tcell.Style) {
	line, style := a.cutTop(1), plain
	if isCursor {
		style = inverse
	}
	line.fill(style, " ")
	return line, style
}

func (f *frame) drawRanking(a area, k top.Kind) {
	title, rows := k.String(), f.side.Rankings[k]
	if k >= top.NXDomain {
		title += " names"
	}
	first, cursor := f.drawHeading(&a, k, title)
	if len(rows) == 0 {
		a.write(faint, "none")
	}
	for i := first; i < len(rows) && a.height > 0; i++ {
		line, style := beginRow(&a, i == cursor)
		line.writeRight(style, fmt.Sprintf(" %s %6s", f.snapshot.Count(rows[i]), report.FormatShare(rows[i].Queries, f.side.Queries)))
		line.write(style, keepEnd(rows[i].Value, line.width))
	}
}

func (f *frame) drawExchanges(a area) {
	list := f.side.Exchanges
	first, cursor := f.drawHeading(&a, exchanges, "Latest exchanges")
	if len(list) == 0 {
		a.write(faint, "none")
		return
	}
	list = list[first:min(first+a.height, len(list))]
	type column struct {
		leastWidth int // of the screen
		text       func(*top.Exchange) string
	}
	columns := []column{
		{0, func(e *top.Exchange) string { return e.Time.Format("15:04:05.000") }},
		{0, func(e *top.Exchange) string { return e.Client }},
		{110, func(e *top.Exchange) string { return e.Server }},
		{110, func(e *top.Exchange) string { return e.Transport }},
		{0, func(e *top.Exchange) string { return e.Type }},
		{0, func(e *top.Exchange) string { return e.Outcome }},
		{80, delayOf},
	}
	if f.side.Upstream {
		columns[1].leastWidth, columns[2].leastWidth = columns[2].leastWidth, 0
	}
	texts := make([]string, len(list))
	for _, c := range columns {
		if a.width < c.leastWidth {
			continue
		}
		widest := 1
		for _, e := range list {
			widest = max(widest, width(c.text(e)))
		}
		for i, e := range list {
			texts[i] += fmt.Sprintf("%-*s  ", widest, cmp.Or(c.text(e), "-"))
		}
	}
	for i, e := range list {
		line, style := beginRow(&a, first+i == cursor)
		line.write(style, texts[i])
		line.write(style, keepEnd(cmp.Or(e.Name, "-"), line.width))
	}
}

func delayOf(e *top.Exchange) string {
	switch {
	case !e.HasDelay:
		return ""
	case e.Delay < 0:
		return "-" + report.FormatDelay(-e.Delay.Seconds())
	}
	return report.FormatDelay(e.Delay.Seconds())
}
