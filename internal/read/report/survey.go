package report

import (
	"cmp"
	"slices"
	"time"

	"github.com/dnscapd/dnscapd/cdns"
	"github.com/dnscapd/dnscapd/internal/dnstext"
	"github.com/dnscapd/dnscapd/internal/files/index"
	"github.com/dnscapd/dnscapd/internal/read/archive"
	"github.com/dnscapd/dnscapd/internal/read/columns"
	"github.com/dnscapd/dnscapd/internal/read/count"
	"github.com/dnscapd/dnscapd/internal/read/geo"
	"github.com/dnscapd/dnscapd/internal/read/selection"
)

// A survey is what one pass over the files has learned.
type survey struct {
	selection *selection.Selection
	// received also has the items without a role, and the malformed messages.
	received, sent *side
	losses         losses

	sampled, anonymized, cutDown, listed bool // in any block with a selected item
}

// A side is the queries that the capturing servers received, or those they sent.
type side struct {
	*Detector
	rankings [kinds]*count.Table // nil where a kind does not apply
}

func newSurvey(selected *selection.Selection) *survey {
	return &survey{selection: selected, received: newSide(selected.Places, false), sent: newSide(selected.Places, true)}
}

func newSide(places *geo.Databases, upstream bool) *side {
	s := &side{Detector: NewDetector(places, upstream)}
	for k := range kinds {
		if upstream && k.isOfClient() || places == nil && (k == byAS || k == byCountry) {
			continue
		}
		s.rankings[k] = count.NewTable(count.Grouping{By: []columns.Column{k.column()}, SkipNulls: true, MaxGroups: maxRanked})
	}
	return s
}

// A worker counts one block at a time for a survey.
type worker struct {
	survey         *survey
	selector       *selection.Selector
	isUpstream     func(*columns.Cursor) bool
	received, sent sideWorker

	hasItems bool
	latest   int64 // of the block's selected items
}

type sideWorker struct {
	batch   *Batch
	counter *count.Counter
}

func (s *survey) newWorker() archive.Worker {
	return &worker{
		survey: s, selector: s.selection.NewSelector(), received: s.received.newWorker(), sent: s.sent.newWorker(),
		isUpstream: columns.Memoize(cdns.QRType, func(at *columns.Cursor) bool { return at.Row().Upstream() }),
	}
}

func (s *side) newWorker() sideWorker {
	tables := slices.DeleteFunc(slices.Clone(s.rankings[:]), func(t *count.Table) bool { return t == nil })
	return sideWorker{s.NewBatch(), count.NewCounter(tables...)}
}

func (w *worker) Process(b *archive.Block) {
	w.hasItems, w.latest = false, 0
	for at := range w.selector.Select(b) {
		w.hasItems, w.latest = true, max(w.latest, at.Time)
		if at.ContinuesTransfer() {
			continue
		}
		to := &w.received
		if w.isUpstream(at) {
			to = &w.sent
		}
		to.batch.Add(at)
		to.counter.Add(at)
	}
}

func (w *worker) Deliver(b *archive.Block) error {
	for _, each := range []sideWorker{w.received, w.sent} {
		each.batch.Flush()
		each.counter.Flush()
	}
	s := w.survey
	if storage := &b.Parameters.Storage; w.hasItems {
		s.sampled, s.anonymized = s.sampled || storage.Sampled, s.anonymized || storage.Anonymized
		s.listed = s.listed || b.Parameters.Collection.HasLists()
		s.cutDown = s.cutDown || storage.ClientPrefixIPv4|storage.ClientPrefixIPv6 != 0
	}
	for m := range w.selector.Malformed(b) {
		index.AddClaim(&s.received.binAt(millis(m.Time), b.Block).malformed, 1)
	}
	latest := b.Earliest
	if w.latest > 0 {
		latest = time.Unix(0, w.latest)
	}
	s.addStatistics(b.Block, latest)
	return nil
}

// addStatistics adds what a block counted without storing it.
func (s *survey) addStatistics(b *cdns.Block, latest time.Time) {
	start, end := cmp.Or(b.Start, b.Earliest, b.End), cmp.Or(b.End, latest, b.Start)
	since, until := s.selection.Since, s.selection.Until
	if end.Before(since) || !until.IsZero() && !start.Before(until) {
		return
	}
	if drops := b.Statistics.Drops; drops > 0 {
		l := loss{host: dnstext.Text(b.Parameters.Collection.HostID), packets: drops}
		if !start.IsZero() {
			l.span = span{start.UnixMilli(), max(start.UnixMilli()+1, end.UnixMilli())}
			// The charts must reach a loss even if nothing was stored around it.
			s.received.timeline.binAt(max(start.UnixMilli(), since.UnixMilli()))
		}
		s.losses.add(l)
	}
	// Whose these were is unknown, so only a selection by time can hold them.
	if stored := uint64(b.NumMalformed()); b.Statistics.Malformed > stored && s.selection.OnlyByTime() {
		index.AddClaim(&s.received.binAt(millis(start), b).malformed, b.Statistics.Malformed-stored)
	}
}
