// Package report draws C-DNS files as one HTML page that needs no script and no
// network.
//
// One pass fills structures of a fixed size: a ranking for each kind of trait,
// and a timeline whose bins widen as needed. Each bin keeps a random sample of
// its queries, so that a burst can be explained after it has been found.
package report

import (
	"context"
	_ "embed" // for the page
	"html/template"
	"io"

	"github.com/dnscapd/dnscapd/internal/read/archive"
	"github.com/dnscapd/dnscapd/internal/read/selection"
	"github.com/dnscapd/dnscapd/internal/version"
)

var (
	//go:embed page.html
	pageTemplate string
	//go:embed page.css
	style string
)

// A page is all that the template shows. Only the template makes markup.
type page struct {
	Style     template.CSS
	Generator string
	Span      string
	Source    string
	Selection string
	Cautions  []string

	Findings []finding
	Rate     *chart
	Totals   []fact
	Charts   []*chart
	Losses   []lossRow
	Tables   []table
}

// Write writes the page for a selection from files. The same
// input gives the same page. Faults in the input stay with files, and are also
// named on the page.
func Write(ctx context.Context, w io.Writer, files *archive.Set, selected *selection.Selection) error {
	s := newSurvey(selected)
	for block := range files.Blocks(ctx, selected.Request(0)) {
		s.addBlock(block)
	}
	if err := ctx.Err(); err != nil {
		return err
	}
	t, err := template.New("page").Parse(pageTemplate)
	if err != nil {
		return err
	}
	return t.Execute(w, s.page(files))
}

func (s *survey) page(files *archive.Set) *page {
	line := s.timeline.finish()
	all := sum(append([]*bin{&s.untimed}, line.bins...))
	p := &page{
		Style: template.CSS(style), Generator: version.Generator(),
		Source: s.source(files), Selection: printable(s.selection.String()), Cautions: s.cautions(files, all),
		Totals: s.totals(all), Losses: s.losses.rows(), Tables: s.tables(),
	}
	if len(line.bins) > 0 {
		bursts := line.bursts()
		p.Span = formatSpan(line.span)
		p.Findings = line.findings(bursts, s.losses.largest)
		p.Rate, p.Charts = line.charts(bursts, s.losses.largest)
	}
	return p
}
