package top

import (
	"bytes"
	"cmp"
	"encoding/json"
	"fmt"
	"io"
	"strings"
	"time"

	"github.com/dnscapd/dnscapd/internal/read/report"
)

// printedRows is how many rows of each ranking are printed.
const printedRows = 10

func firstRows(rows []Row) []Row { return rows[:min(len(rows), printedRows)] }

// WriteText prints the snapshot for people.
func (s *Snapshot) WriteText(w io.Writer) error {
	var text bytes.Buffer
	fact := func(name, value string) { fmt.Fprintf(&text, "%-10s%s\n", name, value) }
	fact("Window", strings.TrimSuffix(s.Span()+", "+s.Age(time.Now()), ", "))
	fact("Dropped", report.FormatCount(s.Drops)+" packets")
	for _, note := range s.Notes {
		fact("Note", note)
	}
	for _, side := range s.Sides {
		if len(s.Sides) > 1 {
			fmt.Fprintf(&text, "\n== %s ==\n", side.Title())
		}
		fact("Queries", fmt.Sprintf("%s, %s a second", report.FormatCount(side.Queries), report.FormatNumber(side.Rate)))
		var outcomes []string
		for _, o := range side.Outcomes {
			outcomes = append(outcomes, o.Outcome+" "+report.FormatShare(o.Queries, side.Queries))
		}
		if side.Queries > 0 {
			fact("Outcomes", strings.Join(outcomes, ", "))
			fact("Delay", "median "+side.Delay())
			fact("Distinct", side.distinct())
		}
		name := "Burst"
		for _, line := range side.BurstLines() {
			fact(name, line)
			name = ""
		}
		fact("Select", side.Command)
		for k, rows := range side.Rankings {
			if len(rows) > 0 {
				fmt.Fprintf(&text, "\n%v\n", Kind(k))
			}
			for _, r := range firstRows(rows) {
				fmt.Fprintf(&text, "%12s %6s  %s\n", s.Count(r), report.FormatShare(r.Queries, side.Queries), r.Value)
			}
		}
	}
	_, err := text.WriteTo(w)
	return err
}

// distinct leaves out what the files do not tell, such as the clients behind a prefix.
func (s *Side) distinct() string {
	var known []string
	add := func(name string, d report.Distinct) {
		if d.Count > 0 {
			known = append(known, name+" "+d.String())
		}
	}
	add("names", s.Names)
	add("clients", s.Clients)
	add("networks", s.Networks)
	return cmp.Or(strings.Join(known, ", "), "-")
}

type jsonSnapshot struct {
	From     time.Time `json:"from,omitzero"`
	To       time.Time `json:"to,omitzero"`
	Live     bool      `json:"live"`
	Drops    uint64    `json:"drops"`
	Notes    []string  `json:"notes"`
	jsonSide           // the queries received
	Upstream *jsonSide `json:"upstream,omitempty"`
}

type jsonSide struct {
	Queries     uint64                     `json:"queries"`
	Rate        float64                    `json:"queries_per_second"`
	Outcomes    map[string]uint64          `json:"outcomes"`
	MedianDelay time.Duration              `json:"median_delay_ns,omitempty"`
	Delay99     time.Duration              `json:"p99_delay_ns,omitempty"`
	Distinct    map[string]report.Distinct `json:"distinct"`
	Step        time.Duration              `json:"step_ns"`
	History     []report.Step              `json:"history"`
	Burst       *jsonBurst                 `json:"burst"`
	Rankings    map[string][]Row           `json:"rankings"`
	Command     string                     `json:"command"`
}

type jsonBurst struct {
	From     time.Time `json:"from"`
	To       time.Time `json:"to"`
	Headline string    `json:"headline"`
	Subject  string    `json:"subject"`
	Story    string    `json:"story"`
	Sources  string    `json:"sources"`
	Examples []string  `json:"examples"`
}

// WriteJSON prints the snapshot as one line of JSON. An empty list is not null.
func (s *Snapshot) WriteJSON(w io.Writer) error {
	all := jsonSnapshot{
		From: s.From, To: s.To, Live: s.Live, Drops: s.Drops, Notes: append([]string{}, s.Notes...), jsonSide: *s.Sides[0].json(),
	}
	if len(s.Sides) > 1 {
		all.Upstream = s.Sides[1].json()
	}
	encoder := json.NewEncoder(w)
	encoder.SetEscapeHTML(false)
	return encoder.Encode(all)
}

func (s *Side) json() *jsonSide {
	j := &jsonSide{
		Queries: s.Queries, Rate: s.Rate, Outcomes: map[string]uint64{}, MedianDelay: s.MedianDelay, Delay99: s.Delay99,
		Distinct: map[string]report.Distinct{"names": s.Names, "clients": s.Clients, "networks": s.Networks},
		Step:     s.StepLength, History: append([]report.Step{}, s.Steps...), Rankings: map[string][]Row{}, Command: s.Command,
	}
	for _, o := range s.Outcomes {
		j.Outcomes[o.Outcome] = o.Queries
	}
	for k, rows := range s.Rankings {
		j.Rankings[kinds[k].key] = append([]Row{}, firstRows(rows)...)
	}
	if f := s.Burst; f != nil {
		j.Burst = &jsonBurst{f.Start, f.End, f.Headline, f.Subject, f.Story, f.Spread, append([]string{}, f.Examples...)}
	}
	return j
}
