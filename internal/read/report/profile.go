package report

import (
	"cmp"
	"math"
	"net/netip"
	"slices"

	"github.com/dnscapd/dnscapd/internal/read/columns"
	"github.com/dnscapd/dnscapd/internal/read/geo"
)

const (
	maxProfiled    = 10000 // queries
	maxSuffixDepth = 8     // labels
)

const rootName = "\x00"

type trait struct {
	kind  kind
	value string
}

// A share is a part of a profile's queries, each number as a fraction of them all.
type share struct{ all, newNames, failed float64 }

// A profile estimates from the samples of some bins how common each trait is.
type profile struct {
	shares map[trait]share
	// margin is the error of a share at 95% confidence, or zero if every query was kept.
	margin float64
}

func newProfile(bins []*bin, places *geo.Databases) *profile {
	var total, sampled, used int
	for _, b := range bins {
		total, sampled = total+int(b.queries), sampled+len(b.sample.queries)
	}
	p, stride := &profile{shares: map[trait]share{}}, sampled/maxProfiled+1
	var squares float64
	for _, b := range bins {
		queries := b.sample.queries
		weight := ratio(float64(b.queries)/float64(total), float64((len(queries)+stride-1)/stride))
		for i := 0; i < len(queries); i += stride {
			p.add(&queries[i], places, weight)
			used, squares = used+1, squares+weight*weight
		}
	}
	if used < total {
		p.margin = 1.96 * 0.5 * math.Sqrt(squares)
	}
	return p
}

func (p *profile) add(q *query, places *geo.Databases, weight float64) {
	q.traits(places, func(t trait) {
		s := p.shares[t]
		s.all += weight
		if q.isNew {
			s.newNames += weight
		}
		if q.failed() {
			s.failed += weight
		}
		p.shares[t] = s
	})
}

// A contrast sets a period against the traffic around it, which may be none.
type contrast struct {
	during, around *profile
	// usual is the rate around the period as a fraction of the rate during it.
	usual float64
}

// extra returns how much of the period's rise has the trait.
func (c *contrast) extra(t trait) share {
	during, around := c.during.shares[t], c.around.shares[t]
	part := func(during, around float64) float64 { return ratio(during-around*c.usual, 1-c.usual) }
	return share{part(during.all, around.all), part(during.newNames, around.newNames), part(during.failed, around.failed)}
}

// grew reports whether a trait is more common in the period, beyond the samples' error.
func (c *contrast) grew(t trait) bool {
	return c.during.shares[t].all-c.around.shares[t].all > max(0.05, math.Hypot(c.during.margin, c.around.margin))
}

// These are parts of a rise.
const (
	// most is what a trait must have to be named as the cause.
	most = 0.6
	// notable is what it must have to be named at all, unless it is like one that is.
	notable = 0.05
)

// ranked returns the traits of a kind that have at least this part of the rise,
// largest first. Of the zones that have most of it, the longest is first.
func (c *contrast) ranked(k kind, least float64) (list []trait) {
	for t := range c.during.shares {
		if t.kind == k && t != (trait{byZone, rootName}) && c.extra(t).all >= least {
			list = append(list, t)
		}
	}
	depth := func(t trait) int {
		if k == byZone && c.extra(t).all >= most {
			return len(t.value)
		}
		return 0
	}
	slices.SortFunc(list, func(a, b trait) int {
		return cmp.Or(cmp.Compare(depth(b), depth(a)), cmp.Compare(c.extra(b).all, c.extra(a).all), cmp.Compare(a.value, b.value))
	})
	return list
}

// leaders returns the trait of a kind that has the largest part of the rise, if
// that is notable, and all those that have at least half as much.
func (c *contrast) leaders(k kind) []trait {
	list := c.ranked(k, notable)
	if len(list) == 0 {
		return nil
	}
	return c.ranked(k, c.extra(list[0]).all/2)
}

// cause returns the trait of a kind that has most of the rise, if one does.
func (c *contrast) cause(k kind) (t trait, found bool) {
	if list := c.ranked(k, most); len(list) > 0 {
		return list[0], true
	}
	return trait{}, false
}

// causes returns the traits of a kind that grew and have most of the rise: one,
// or else several sources of about equal weight.
func (c *contrast) causes(k kind) []trait {
	if t, found := c.cause(k); found && c.grew(t) {
		return []trait{t}
	}
	if !k.isSource() {
		return nil
	}
	list := slices.DeleteFunc(c.leaders(k), func(t trait) bool { return !c.grew(t) })
	var together float64
	for _, t := range list {
		together += c.extra(t).all
	}
	if together < most {
		return nil
	}
	return list
}

// risers returns the few traits of a kind that grew most, and every source of
// about the first one's weight. Of zones it leaves out those above or below one
// that it has, as they tell the same story.
func (c *contrast) risers(k kind) (list []trait) {
	limit := 3
	if k.isSource() {
		limit = max(limit, len(c.leaders(k)))
	}
	for _, t := range c.ranked(k, notable) {
		related := func(other trait) bool { return t.includes(other) || other.includes(t) }
		if len(list) < limit && c.grew(t) && !slices.ContainsFunc(list, related) {
			list = append(list, t)
		}
	}
	return list
}

// includes reports whether t is a zone or network in which the other trait lies.
func (t trait) includes(other trait) bool {
	switch {
	case t.kind == byZone && (other.kind == byZone || other.kind == byName):
		return columns.IsWithin([]byte(other.value), []byte(t.value))
	case t.kind == byNetwork && other.kind == byClient:
		network, _ := netip.ParsePrefix(t.value) // both were made from addresses
		client, _ := netip.ParseAddr(other.value)
		return network.Contains(client)
	}
	return false
}

// repeats reports whether t has hardly more queries than one of the others, which it includes.
func (c *contrast) repeats(t trait, others []trait) bool {
	return slices.ContainsFunc(others, func(other trait) bool {
		return other != t && t.includes(other) && c.during.shares[other].all >= 0.95*c.during.shares[t].all
	})
}

// ratio is zero where there is no whole.
func ratio[T uint64 | float64](part, whole T) float64 {
	if whole <= 0 {
		return 0
	}
	return float64(part) / float64(whole)
}
