package report

import (
	"fmt"
	"math"
	"slices"
	"strings"
	"time"

	"github.com/dnscapd/dnscapd/internal/read/columns"
)

// minFlood is the fewest queries that are called a flood.
const minFlood = 500

// A Finding tells in words what happened in a period. Its text is printable.
type Finding struct {
	Start, End time.Time
	// Alarm is set for a flood or a surge.
	Alarm    bool
	Headline string
	Subject  string // ends the headline
	// Story has the figures, and Spread says where the queries came from or went.
	Story, Spread string
	// Examples has a few of a flood's names.
	Examples []string
}

// A finding is a Finding with the evidence that the page shows.
type finding struct {
	Finding
	When  string
	Facts []fact

	Traits  []traitRow
	Margin  string
	Closeup *chart
}

// An inquiry holds all that is known of one period.
type inquiry struct {
	contrast
	span
	bins              []*bin
	upstream          bool
	total, usualTotal *summary
	rate, usualRate   float64
}

// findings explains each burst, or the whole history if it has none.
func (h *history) findings(bursts []period, losses []loss) (found []finding) {
	if len(bursts) == 0 && len(h.bins) > 0 {
		bursts = []period{{span: h.span, bins: h.bins}}
	}
	for _, p := range bursts {
		in := inquiry{span: p.span, bins: p.bins, upstream: h.upstream, total: sum(p.bins), usualTotal: sum(p.around), usualRate: h.usualRate(&p)}
		if in.total.queries == 0 {
			continue
		}
		in.rate = float64(in.total.queries) / max(p.seconds(), float64(h.width)/second/2)
		in.contrast = contrast{newProfile(p.bins, h.places), newProfile(p.around, h.places), in.usualRate / in.rate}
		f := finding{When: formatSpan(p.span), Facts: in.facts(), Traits: in.traits(), Closeup: h.closeup(p, losses)}
		f.Start, f.End = time.UnixMilli(p.start).UTC(), time.UnixMilli(p.end).UTC()
		in.judge(&f.Finding)
		if margin := max(in.during.margin, in.around.margin); margin > 0 && (f.Alarm || in.hasUsual()) {
			f.Margin = fmt.Sprintf("±%.0f", math.Ceil(100*margin))
		}
		found = append(found, f)
	}
	return found
}

func (in *inquiry) hasUsual() bool { return in.usualRate > 0 }

// judge names the plainest cause that the numbers bear out.
func (in *inquiry) judge(f *Finding) {
	verb := "came"
	if in.upstream {
		verb = "went out"
	}
	f.Story = fmt.Sprintf("%s %s in %s", plural(in.total.queries, "query", "queries"), verb, formatLength(in.length()))
	if in.hasUsual() {
		f.Story += fmt.Sprintf(", at %s times the rate before and after", FormatNumber(1/in.usual))
	}
	f.Story += "."
	if zone, ok := in.floodedZone(); ok {
		s := in.during.shares[zone]
		f.Alarm, f.Headline, f.Subject = true, "Random-subdomain flood on", byZone.label(zone.value)
		which := fmt.Sprintf("%v were for names under %s and %v of those", percent(s.all), strings.TrimSuffix(f.Subject, "."), percent(s.newNames/s.all))
		if zone.value == rootName {
			f.Headline, f.Subject, which = "Flood of random names", "", percent(s.newNames).String()
		}
		f.Story += fmt.Sprintf(" %s asked for a name not seen before.", which)
		f.Spread, f.Examples = in.spread(), in.examples(zone)
		return
	}
	if !in.hasUsual() {
		f.Headline = "No burst stands out"
		return
	}
	f.Headline, f.Spread = "Busy period", in.spread()
	f.Alarm = in.rate >= minSurge*in.usualRate
	if f.Alarm {
		f.Headline = "Surge"
	}
	for _, lead := range []struct {
		kind  kind
		words string
	}{{byName, "for"}, {byClient, "from"}, {byNetwork, "from"}, {byZone, "under"}, {byAS, "from"}, {byServer, "to"}, {byType, "of type"}} {
		if causes := in.causes(lead.kind); len(causes) > 0 {
			f.Headline, f.Subject = f.Headline+": queries "+lead.words, nameCauses(causes)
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

// nameCauses only counts them if they would not fit in a headline.
func nameCauses(causes []trait) string {
	const fit = 3
	if len(causes) > fit {
		return fmt.Sprintf("%d %s", len(causes), strings.ToLower(kindNames[causes[0].kind].many))
	}
	var labels []string
	for _, t := range causes {
		labels = append(labels, t.kind.label(t.value))
	}
	return enumerate(labels)
}

// spread says whether blocking some networks would help, or which servers were hit.
func (in *inquiry) spread() string {
	k, verb, preposition := byNetwork, "came ", "from"
	if in.upstream {
		k, verb, preposition = byServer, "went ", "to"
	}
	var parts []string
	for _, t := range in.leaders(k) {
		parts = append(parts, fmt.Sprintf("%v %s%s %s", percent(in.during.shares[t].all), verb, preposition, t.value))
		verb = ""
	}
	switch {
	case len(parts) > 0:
		return enumerate(parts) + "."
	case in.total.networks.isEmpty():
		return ""
	}
	return "The clients were widely spread: no one network accounts for 5% of it."
}

// examples returns a few new names below a zone, from the middle of the period on.
func (in *inquiry) examples(zone trait) (names []string) {
	const few = 3
	middle := len(in.bins) / 2
	for _, b := range slices.Concat(in.bins[middle:], in.bins[:middle]) {
		for _, q := range b.sample.queries {
			if !q.isNew || !columns.IsWithin(q.name, []byte(zone.value)) || zone.value == rootName && !q.failed() {
				continue
			}
			names = append(names, byName.label(string(q.name)))
			if len(names) == few {
				return names
			}
		}
	}
	return names
}
