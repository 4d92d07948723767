package report

import (
	"fmt"
	"math"
	"slices"

	"github.com/dnscapd/dnscapd/internal/read/archive"
	"github.com/dnscapd/dnscapd/internal/read/count"
)

const (
	tableRows = 10
	// maxRanked is how many values a ranking counts exactly.
	maxRanked = 1 << 15
)

// A table shows a ranking.
type table struct {
	Title string
	Rows  []tableRow
	Note  string
}

type tableRow struct {
	Label, Count string
	Share        percent
}

// tables leaves out a table that would only repeat another.
func (s *side) tables() (tables []table) {
	for k, r := range s.rankings {
		if r == nil || r.Total().Items == 0 || kind(k) == byHost && r.Len() == 1 {
			continue
		}
		whole := r.Total().Items
		if kind(k) == bySubzone {
			whole = s.rankings[byName].Total().Items
		}
		t := newTable(kindNames[k].many, r, whole)
		if !slices.ContainsFunc(tables, t.repeats) {
			tables = append(tables, t)
		}
	}
	return tables
}

func (t table) repeats(other table) bool {
	return t.Note == other.Note && slices.Equal(t.Rows, other.Rows)
}

// newTable lists only values that surely beat all forgotten ones.
func newTable(title string, r *count.Table, whole uint64) table {
	t, top := table{Title: title}, r.Top(tableRows)
	var listed, missed uint64
	others := top.Others
	for g := range top.Groups() {
		if g.Items <= r.Floor() {
			others = max(others, g.Items+g.Missed)
			continue
		}
		t.Rows = append(t.Rows, tableRow{string(g.Values[0].Text), FormatCount(g.Items), percentOf(g.Items, whole)})
		listed, missed = listed+g.Items, max(missed, g.Missed)
	}
	switch limit := plural(others, "query", "queries"); {
	case len(t.Rows) == 0:
		t.Note = "Approximate: too many to count each, and none had more than " + limit + "."
	case missed > 0:
		t.Note = "Approximate: these counts may be up to " + FormatCount(missed) + " too low. No other had more than " + limit + "."
	case r.Floor() > 0:
		t.Note = "Approximate for rare ones only: these counts are exact, and no other had more than " + limit + "."
	case r.Len() > len(t.Rows):
		t.Note = fmt.Sprintf("%s more, with %v.", FormatCount(uint64(r.Len()-len(t.Rows))), percentOf(r.Total().Items-listed, whole))
	}
	return t
}

func (s *side) totals(all *summary) []fact {
	facts := []fact{{Name: "Queries", Value: FormatCount(all.queries)}}
	if s.responseOnly > 0 {
		facts[0].Note = FormatCount(s.responseOnly) + " by response only"
	}
	if n := all.outcomes[unanswered]; all.outcomes[notStored] < all.queries {
		facts = append(facts, fact{"Unanswered", FormatCount(n), percentOf(n, all.queries).String() + " of queries"})
	}
	if middle := all.delays.quantile(0.5); !math.IsNaN(middle) {
		facts = append(facts, fact{"Median latency", FormatDelay(middle), "99% within " + FormatDelay(all.delays.quantile(0.99))})
	}
	return append(facts, all.distinctFacts()...)
}

func (s *survey) source(files *archive.Set) string {
	text := plural(uint64(len(files.Files)), "file", "files")
	var hosts []string
	for _, r := range []*count.Table{s.received.rankings[byHost], s.sent.rankings[byHost]} {
		if r.Floor() > 0 {
			return text
		}
		for g := range r.Top(0).Groups() {
			hosts = append(hosts, string(g.Values[0].Text))
		}
	}
	slices.Sort(hosts)
	hosts = slices.Compact(hosts)
	switch len(hosts) {
	case 0:
		return text
	case 1:
		return text + " from " + hosts[0]
	}
	return fmt.Sprintf("%s from %d hosts", text, len(hosts))
}

// cautions lists what makes the figures mean less than they seem to.
func (s *survey) cautions(files *archive.Set, all *summary) (list []string) {
	add := func(applies bool, text string) {
		if applies {
			list = append(list, Printable(text))
		}
	}
	add(all.queries == 0, "There are no queries to show.")
	add(s.losses.total > 0, "The capture dropped "+plural(s.losses.total, "packet", "packets")+
		". At those times the rates are too low, and queries may only seem unanswered.")
	add(s.sampled, "The capture is sampled. Counts and rates are of what was stored, and are not scaled up.")
	add(s.listed, "Some clients or names were left out of the capture on purpose. dnscapd info lists them.")
	add(s.anonymized, "Addresses are anonymized: the clients shown are not the real ones.")
	add(s.cutDown, "Client addresses were stored as prefixes, which count as networks but not as clients.")
	add(all.queries > 0 && all.outcomes[unanswered] == all.queries, "There is no response at all: perhaps only queries were captured.")
	untimed := s.received.untimed.queries + s.sent.untimed.queries
	add(untimed > 0, "Not in the charts, for lack of a time: "+plural(untimed, "query.", "queries."))
	for _, note := range files.Notes() {
		add(true, "When this report was made: "+note+".")
	}

	const maxFaults = 5
	faults := slices.Concat(files.Faults(), files.Warnings())
	for _, fault := range faults[:min(len(faults), maxFaults)] {
		add(true, "Not all was read: "+fault)
	}
	add(len(faults) > maxFaults, fmt.Sprintf("Faults like these, not listed: %d.", len(faults)-maxFaults))
	return list
}
