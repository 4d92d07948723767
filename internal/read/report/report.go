// Package report draws C-DNS files as one HTML page that needs no script and no
// network.
//
// One pass fills structures of a fixed size: a table of counts for each kind of
// trait, and a [Detector], whose bins of time widen as needed. Each bin keeps a
// random sample of its queries, so that a burst can be explained after it has
// been found.
package report

import (
	"context"
	_ "embed" // for the page
	"html/template"
	"io"
	"slices"

	"github.com/dnscapd/dnscapd/cdns"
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
	Parts     []*part
}

// A part shows one side of the traffic. It has a title if there are two.
type part struct {
	Title    string
	Cautions []string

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
	const needs = cdns.TimeOffset | cdns.ClientAddress | cdns.ResponseDelay | cdns.QueryName | cdns.SignatureFields | cdns.MalformedMessages
	if err := files.Scan(ctx, selected.Request(needs), s.newWorker); err != nil {
		return err
	}
	t, err := template.New("page").Parse(pageTemplate)
	if err != nil {
		return err
	}
	return t.Execute(w, s.page(files))
}

func (s *survey) page(files *archive.Set) *page {
	p := &page{
		Style: template.CSS(style), Generator: version.Generator(), Source: s.source(files), Selection: Printable(s.selection.String()),
	}
	received, all := s.received.part(s.losses.largest)
	received.Totals = append(received.Totals,
		fact{"Malformed", FormatCount(all.malformed), "messages"},
		fact{"Dropped", FormatCount(s.losses.total), "packets, at capture"})
	received.Losses = s.losses.rows()
	p.Parts = []*part{received}
	if sent, upstream := s.sent.part(s.losses.largest); upstream.queries > 0 {
		received.Title, sent.Title = "Queries from clients", "Queries sent upstream"
		p.Parts = append(p.Parts, sent)
		if all.queries == 0 {
			slices.Reverse(p.Parts)
		}
		all.add(upstream)
	}
	p.Parts[0].Cautions = s.cautions(files, all)
	a, b := s.received.timeline.span, s.sent.timeline.span
	if whole := (span{min(a.start, b.start), max(a.end, b.end)}); whole.start < whole.end {
		p.Span = formatSpan(whole)
	}
	return p
}

func (s *side) part(losses []loss) (p *part, all *summary) {
	h := s.history()
	all = sum(append([]*bin{&s.untimed}, h.bins...))
	p = &part{Totals: s.totals(all), Tables: s.tables()}
	if len(h.bins) > 0 {
		bursts := h.bursts()
		p.Findings = h.findings(bursts, losses)
		p.Rate, p.Charts = h.charts(bursts, losses)
	}
	return p, all
}
