package report

import (
	"fmt"
	"math"
	"strings"
)

// minFlood is the fewest queries that are called a flood.
const minFlood = 500

// A finding tells in words what happened in a period.
type finding struct {
	Alarm    bool
	When     string
	Headline string
	Subject  string // ends the headline
	Story    string
	Facts    []fact

	Traits  []traitRow
	Margin  string
	Closeup *chart
}

// A fact is a figure with its name, and perhaps something to compare it with.
type fact struct{ Name, Value, Note string }

type traitRow struct {
	Kind, Value    string
	During, Around percent
}

// An inquiry holds all that is known of one period.
type inquiry struct {
	contrast
	span
	total, usualTotal *summary
	rate, usualRate   float64
}

// findings explains each burst, or the whole history if it has none.
func (h *history) findings(bursts []period, losses []loss) (found []finding) {
	if len(bursts) == 0 {
		bursts = []period{{span: h.span, bins: h.bins}}
	}
	for _, p := range bursts {
		in := inquiry{span: p.span, total: sum(p.bins), usualTotal: sum(p.around), usualRate: h.usualRate(&p)}
		if in.total.queries == 0 {
			continue
		}
		in.rate = float64(in.total.queries) / max(p.seconds(), float64(h.width)/second/2)
		in.contrast = contrast{newProfile(p.bins), newProfile(p.around), in.usualRate / in.rate}
		f := finding{When: formatSpan(p.span), Facts: in.facts(), Traits: in.traits(), Closeup: h.closeup(p, losses)}
		in.judge(&f)
		if margin := max(in.during.margin, in.around.margin); margin > 0 && (f.Alarm || in.hasUsual()) {
			f.Margin = fmt.Sprintf("±%.0f", math.Ceil(100*margin))
		}
		found = append(found, f)
	}
	return found
}

func (in *inquiry) hasUsual() bool { return in.usualRate > 0 }

// judge names the plainest cause that the numbers bear out.
func (in *inquiry) judge(f *finding) {
	f.Story = fmt.Sprintf("%s came in %s", plural(in.total.queries, "query", "queries"), formatLength(in.length()))
	if in.hasUsual() {
		f.Story += fmt.Sprintf(", at %s times the rate before and after", formatNumber(1/in.usual))
	}
	f.Story += "."
	if zone, ok := in.floodedZone(); ok {
		s := in.during.shares[zone]
		f.Alarm, f.Headline, f.Subject = true, "Random-subdomain flood on", byZone.label(zone.value)
		which := fmt.Sprintf("%v were for names under %s and %v of those", percent(s.all), strings.TrimSuffix(f.Subject, "."), percent(s.newNames/s.all))
		if zone.value == rootName {
			f.Headline, f.Subject, which = "Flood of random names", "", percent(s.newNames).String()
		}
		f.Story += fmt.Sprintf(" %s asked for a name not seen before.%s", which, in.spread())
		return
	}
	if !in.hasUsual() {
		f.Headline = "No burst stands out"
		return
	}
	f.Headline, f.Story = "Busy period", f.Story+in.spread()
	if f.Alarm = in.rate >= minSurge*in.usualRate; f.Alarm {
		f.Headline = "Surge"
	}
	for _, lead := range []struct {
		kind  kind
		words string
	}{{byName, "for"}, {byClient, "from"}, {byNetwork, "from"}, {byZone, "under"}, {byAS, "from"}, {byType, "of type"}} {
		if t, ok := in.cause(lead.kind); ok && in.grew(t) {
			f.Headline, f.Subject = f.Headline+": queries "+lead.words, t.kind.label(t.value)
			return
		}
	}
	f.Headline += " with no single cause"
}

// floodedZone returns the zone under which most of the rise is, if its names are
// new. With nothing to compare with it asks for more, as all names start out new.
func (in *inquiry) floodedZone() (trait, bool) {
	zone, found := in.cause(byZone)
	if !found {
		zone = trait{byZone, rootName}
	}
	extra := in.extra(zone)
	if in.total.queries < minFlood || extra.all < most {
		return zone, false
	}
	failing := extra.failed >= extra.all/2
	if in.hasUsual() {
		// At a root server most names are new at any time.
		enough := min((1+in.around.shares[trait{byZone, rootName}].newNames)/2, 0.95)
		return zone, extra.newNames >= enough*extra.all && (failing || found && extra.newNames >= 0.9*extra.all)
	}
	return zone, found && failing && extra.newNames >= 0.9*extra.all
}

// spread says whether blocking one network would help.
func (in *inquiry) spread() string {
	if in.total.networks == (distinct{}) {
		return ""
	}
	if list := in.ranked(byNetwork); len(list) > 0 {
		return fmt.Sprintf(" %v came from %s.", percent(in.during.shares[list[0]].all), list[0].value)
	}
	return " The clients were widely spread: no one network accounts for 5% of it."
}

func (in *inquiry) facts() (facts []fact) {
	add := func(name string, figure func(s *summary, rate float64) string) {
		f := fact{Name: name, Value: figure(in.total, in.rate)}
		if in.hasUsual() {
			f.Note = "usually " + figure(in.usualTotal, in.usualRate)
		}
		facts = append(facts, f)
	}
	add("Queries a second", func(_ *summary, rate float64) string { return formatNumber(rate) })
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
	if n := s.names.estimate(); n > 0 {
		n = min(n, float64(s.named))
		facts = append(facts, fact{"Unique names", "≈ " + formatNumber(n), fmt.Sprintf("≈ %v of queries", percent(n/float64(s.named)))})
	}
	clients, networks := min(s.clients.estimate(), float64(s.queries)), min(s.networks.estimate(), float64(s.queries))
	if clients > 0 {
		return append(facts, fact{"Clients", "≈ " + formatNumber(clients), "networks: ≈ " + formatNumber(networks)})
	}
	if networks > 0 {
		return append(facts, fact{Name: "Client networks", Value: "≈ " + formatNumber(networks)})
	}
	return facts
}

// traits lists the traits that grew most. It has none without a comparison: the
// period is then the whole history, which the rankings show exactly.
func (in *inquiry) traits() (rows []traitRow) {
	if !in.hasUsual() {
		return nil
	}
	for k := range kinds {
		for _, t := range in.risers(k) {
			rows = append(rows, traitRow{kindNames[k].one, k.label(t.value), percent(in.during.shares[t].all), percent(in.around.shares[t].all)})
		}
	}
	return rows
}
