package report

import (
	"cmp"
	"math"
	"slices"
	"strings"
)

const (
	maxProfiled    = 10000 // queries
	maxSuffixDepth = 8     // labels
)

type trait struct {
	kind  kind
	value string
}

// A share is a part of a profile's queries, each number as a fraction of them all.
type share struct{ all, newNames, failed float64 }

// A profile estimates from the samples of some bins how common each trait is.
// Its zones are all suffixes of the names, the root among them.
type profile struct {
	shares map[trait]share
	// margin is the error of a share at 95% confidence, or zero if every query was kept.
	margin float64
}

func newProfile(bins []*bin) *profile {
	var total, sampled, used int
	for _, b := range bins {
		total, sampled = total+int(b.queries), sampled+len(b.sample.queries)
	}
	p, stride := &profile{shares: map[trait]share{}}, sampled/maxProfiled+1
	var walker traitWalker
	var squares float64
	for _, b := range bins {
		queries := b.sample.queries
		weight := ratio(float64(b.queries)/float64(total), float64((len(queries)+stride-1)/stride))
		for i := 0; i < len(queries); i += stride {
			p.add(&walker, &queries[i], weight)
			used, squares = used+1, squares+weight*weight
		}
	}
	if used < total {
		p.margin = 1.96 * 0.5 * math.Sqrt(squares)
	}
	return p
}

func (p *profile) add(walker *traitWalker, q *query, weight float64) {
	count := func(k kind, value []byte) {
		t := trait{k, string(value)}
		s := p.shares[t]
		s.all += weight
		if q.isNew {
			s.newNames += weight
		}
		if q.outcome != noError && q.outcome != notStored {
			s.failed += weight
		}
		p.shares[t] = s
	}
	walker.walk(q, func(k kind, value []byte) {
		switch k {
		case byZone:
			for depth := range min(countLabels(q.name), maxSuffixDepth) + 1 {
				count(k, lastLabels(q.name, depth))
			}
		case byTLD:
		default:
			count(k, value)
		}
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

// most is the part of a rise that a trait must have to be named as its cause.
const most = 0.6

// ranked returns the traits of a kind that have a twentieth of the rise or more,
// largest first. Of the zones that have most of it, the longest is first.
func (c *contrast) ranked(k kind) (list []trait) {
	for t := range c.during.shares {
		if t.kind == k && t != (trait{byZone, rootName}) && c.extra(t).all >= 0.05 {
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

// cause returns the trait of a kind that has most of the rise, if one does.
func (c *contrast) cause(k kind) (t trait, found bool) {
	if list := c.ranked(k); len(list) > 0 && c.extra(list[0]).all >= most {
		return list[0], true
	}
	return trait{}, false
}

// risers returns the few traits of a kind that grew most. Of zones it leaves
// out those above or below one that it has, as they tell the same story.
func (c *contrast) risers(k kind) (list []trait) {
	const few = 3
	for _, t := range c.ranked(k) {
		related := func(other trait) bool {
			return k == byZone && (strings.HasSuffix(t.value, other.value) || strings.HasSuffix(other.value, t.value))
		}
		if len(list) < few && c.grew(t) && !slices.ContainsFunc(list, related) {
			list = append(list, t)
		}
	}
	return list
}

// ratio is zero where there is no whole.
func ratio[T uint64 | float64](part, whole T) float64 {
	if whole <= 0 {
		return 0
	}
	return float64(part) / float64(whole)
}
