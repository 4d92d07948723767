package report

import (
	"fmt"
	"math"
	"slices"

	"github.com/dnscapd/dnscapd/internal/read/archive"
)

const tableRows = 10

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

func (s *survey) tables() (tables []table) {
	for k := range kinds {
		if r := &s.rankings[k]; r.total > 0 && (k != byHost || len(r.entries) > 1) {
			tables = append(tables, newTable(k, r))
		}
	}
	return tables
}

func newTable(k kind, r *ranking) table {
	t := table{Title: kindNames[k].many}
	top, others := r.top(tableRows)
	var listed, missed uint64
	for _, e := range top {
		t.Rows = append(t.Rows, tableRow{k.label(e.value), formatCount(e.count), percentOf(e.count, r.total)})
		listed, missed = listed+e.count, max(missed, e.missed)
	}
	switch limit := plural(others, "query", "queries"); {
	case len(top) == 0:
		t.Note = "Approximate: too many to count each, and none had more than " + limit + "."
	case missed > 0:
		t.Note = "Approximate: these counts may be up to " + formatCount(missed) + " too low. No other had more than " + limit + "."
	case r.floor > 0:
		t.Note = "Approximate for rare ones only: these counts are exact, and no other had more than " + limit + "."
	case listed < r.total:
		t.Note = fmt.Sprintf("%s more, with %v.", formatCount(uint64(len(r.entries)-len(top))), percentOf(r.total-listed, r.total))
	}
	return t
}

func (s *survey) totals(all *summary) []fact {
	facts := []fact{{Name: "Queries", Value: formatCount(all.queries)}}
	if s.responseOnly > 0 {
		facts[0].Note = formatCount(s.responseOnly) + " by response only"
	}
	if n := all.outcomes[unanswered]; all.outcomes[notStored] < all.queries {
		facts = append(facts, fact{"Unanswered", formatCount(n), percentOf(n, all.queries).String() + " of queries"})
	}
	if middle := all.delays.quantile(0.5); !math.IsNaN(middle) {
		facts = append(facts, fact{"Median latency", formatDelay(middle), "99% within " + formatDelay(all.delays.quantile(0.99))})
	}
	return append(append(facts, all.distinctFacts()...),
		fact{"Malformed", formatCount(all.malformed), "messages"},
		fact{"Dropped", formatCount(s.losses.total), "packets, at capture"})
}

func (s *survey) source(files *archive.Set) string {
	text := plural(uint64(len(files.Files)), "file", "files")
	switch hosts := &s.rankings[byHost]; {
	case len(hosts.entries) == 1 && hosts.floor == 0:
		top, _ := hosts.top(1)
		return text + " from " + top[0].value
	case hosts.total > 0 && hosts.floor == 0:
		return fmt.Sprintf("%s from %d hosts", text, len(hosts.entries))
	}
	return text
}

// cautions lists what makes the figures mean less than they seem to.
func (s *survey) cautions(files *archive.Set, all *summary) (list []string) {
	add := func(applies bool, text string) {
		if applies {
			list = append(list, printable(text))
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
	add(s.untimed.queries > 0, "Not in the charts, for lack of a time: "+plural(s.untimed.queries, "query.", "queries."))

	const maxFaults = 5
	faults := slices.Concat(files.Faults(), files.Warnings())
	for _, fault := range faults[:min(len(faults), maxFaults)] {
		add(true, "Not all was read: "+fault)
	}
	add(len(faults) > maxFaults, fmt.Sprintf("Faults like these, not listed: %d.", len(faults)-maxFaults))
	return list
}
