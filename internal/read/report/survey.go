package report

import (
	"cmp"
	"math"
	"math/bits"
	"math/rand/v2"
	"time"

	"github.com/cespare/xxhash/v2"

	"github.com/dnscapd/dnscapd/cdns"
	"github.com/dnscapd/dnscapd/internal/dnstext"
	"github.com/dnscapd/dnscapd/internal/read/archive"
	"github.com/dnscapd/dnscapd/internal/read/geo"
	"github.com/dnscapd/dnscapd/internal/read/selection"
)

// A survey is what one pass over the files has learned.
type survey struct {
	selection *selection.Selection
	selector  *selection.Selector
	places    *geo.Databases

	timeline timeline
	untimed  bin // for what has no time, not even its block's
	rankings [kinds]ranking
	losses   losses

	responseOnly                         uint64
	sampled, anonymized, cutDown, listed bool // in any block

	recent *recentNames
	random rand.PCG
	query  query
	traits traitWalker
}

func newSurvey(selected *selection.Selection) *survey {
	return &survey{selection: selected, selector: selected.NewSelector(), places: selected.Places, timeline: newTimeline(), recent: new(recentNames)}
}

func (s *survey) addBlock(found *archive.Block) {
	b := found.Block
	storage := &b.Parameters.Storage
	s.sampled, s.anonymized = s.sampled || storage.Sampled, s.anonymized || storage.Anonymized
	s.listed = s.listed || b.Parameters.Collection.HasLists()
	s.cutDown = s.cutDown || storage.ClientPrefixIPv4|storage.ClientPrefixIPv6 != 0
	s.query.host = dnstext.Text(b.Parameters.Collection.HostID)

	latest := b.Earliest
	for it := range s.selector.Items(found) {
		s.addItem(b, it)
		if it.Time.After(latest) {
			latest = it.Time
		}
	}
	for m := range s.selector.Malformed(found) {
		addClaim(&s.binAt(m.Time, b).malformed, 1)
	}
	s.addStatistics(b, latest)
}

func (s *survey) addItem(b *cdns.Block, it *cdns.Item) {
	q, bin := &s.query, s.binAt(it.Time, b)
	q.set(b, it, s.places)
	if hasQuery, hasResponse := it.Messages(); hasResponse && !hasQuery {
		s.responseOnly++
	}
	s.traits.walk(q, func(k kind, value []byte) {
		s.rankings[k].add(value)
		switch k {
		case byName:
			hash := xxhash.Sum64(value)
			q.isNew = s.recent.add(hash)
			bin.names.add(hash)
		case byClient:
			bin.clients.add(xxhash.Sum64(value))
		case byNetwork:
			bin.networks.add(xxhash.Sum64(value))
		}
	})
	bin.count(q)
	if it.Present.Has(cdns.ResponseDelay) {
		bin.delays.add(it.Delay)
	}
	bin.sample.offer(q, uint8(bits.TrailingZeros64(s.random.Uint64())))
}

// addStatistics adds what a block counted without storing it.
func (s *survey) addStatistics(b *cdns.Block, latest time.Time) {
	start, end := cmp.Or(b.Start, b.Earliest, b.End), cmp.Or(b.End, latest, b.Start)
	since, until := s.selection.Since, s.selection.Until
	if end.Before(since) || !until.IsZero() && !start.Before(until) {
		return
	}
	if drops := b.Statistics.Drops; drops > 0 {
		l := loss{host: s.query.host, packets: drops}
		if !start.IsZero() {
			l.span = span{start.UnixMilli(), max(start.UnixMilli()+1, end.UnixMilli())}
			// The charts must reach a loss even if nothing was stored around it.
			s.timeline.binAt(max(start.UnixMilli(), since.UnixMilli()))
		}
		s.losses.add(l)
	}
	// Whose these were is unknown, so only a selection by time can hold them.
	if stored := uint64(b.NumMalformed()); b.Statistics.Malformed > stored && s.selection.OnlyByTime() {
		addClaim(&s.binAt(start, b).malformed, b.Statistics.Malformed-stored)
	}
}

// binAt takes the block's time for what has none of its own.
func (s *survey) binAt(t time.Time, b *cdns.Block) *bin {
	if t.IsZero() {
		t = b.Earliest
	}
	if t.IsZero() {
		return &s.untimed
	}
	return s.timeline.binAt(t.UnixMilli())
}

// addClaim adds a number that a file gives, and stops short of wrapping around.
func addClaim(sum *uint64, n uint64) { *sum += min(n, math.MaxUint64-*sum) }
