package report

// A fact is a figure with its name, and perhaps something to compare it with.
type fact struct{ Name, Value, Note string }

type traitRow struct {
	Kind, Value    string
	During, Around percent
}

func (in *inquiry) facts() (facts []fact) {
	add := func(name string, figure func(s *summary, rate float64) string) {
		f := fact{Name: name, Value: figure(in.total, in.rate)}
		if in.hasUsual() {
			f.Note = "usually " + figure(in.usualTotal, in.usualRate)
		}
		facts = append(facts, f)
	}
	add("Queries a second", func(_ *summary, rate float64) string { return FormatNumber(rate) })
	if in.total.named > 0 {
		add("New names", func(s *summary, _ float64) string { return percentOf(s.newNames, s.named).String() })
	}
	if in.total.outcomes[notStored] < in.total.queries {
		add("Unanswered", func(s *summary, _ float64) string { return percentOf(s.outcomes[unanswered], s.queries).String() })
	}
	if in.total.outcomes[notStored] == 0 {
		add("NXDOMAIN", func(s *summary, _ float64) string { return percentOf(s.outcomes[nxDomain], s.queries).String() })
	}
	return append(facts, in.total.distinctFacts()...)
}

// distinctFacts has no usual figures: they would be for another length of time.
func (s *summary) distinctFacts() (facts []fact) {
	if n, exact := s.names.count(s.named); n > 0 {
		note := percentOf(n, s.named).String() + " of queries"
		if !exact {
			note = "≈ " + note
		}
		facts = append(facts, fact{"Unique names", FormatDistinct(n, exact), note})
	}
	networks := FormatDistinct(s.networks.count(s.queries))
	switch {
	case !s.clients.isEmpty():
		facts = append(facts, fact{"Clients", FormatDistinct(s.clients.count(s.queries)), "networks: " + networks})
	case !s.networks.isEmpty():
		facts = append(facts, fact{Name: "Client networks", Value: networks})
	}
	return facts
}

// traits lists the traits that grew most. It has none without a comparison: the
// period is then the whole history, which the rankings show exactly.
func (in *inquiry) traits() (rows []traitRow) {
	if !in.hasUsual() {
		return nil
	}
	var risers []trait
	for k := range kinds {
		risers = append(risers, in.risers(k)...)
	}
	for _, t := range risers {
		if !in.repeats(t, risers) {
			during, around := in.during.shares[t].all, in.around.shares[t].all
			rows = append(rows, traitRow{kindNames[t.kind].one, t.kind.label(t.value), percent(during), percent(around)})
		}
	}
	return rows
}
