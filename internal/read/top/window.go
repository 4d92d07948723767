package top

import (
	"cmp"
	"context"
	"maps"
	"math"
	"slices"
	"time"

	"github.com/dnscapd/dnscapd/cdns"
	"github.com/dnscapd/dnscapd/internal/read/count"
	"github.com/dnscapd/dnscapd/internal/read/report"
	"github.com/dnscapd/dnscapd/internal/read/selection"
)

const (
	// maxSteps bounds the steps of the history, which take up to 100 KiB each.
	maxSteps = 120
	// A window slides by about this many slices, and forgets one at a time.
	slicesPerWindow = 12
	// These bound a ranking's groups in one slice, and in a window that stands still.
	maxSliceGroups, maxWindowGroups = 1 << 12, 1 << 15
	// maxNotes bounds the warnings that are kept.
	maxNotes = 8
)

// The sides of the traffic.
const (
	received = iota // and the items without a role
	sent
	sides
)

// A window holds the counts of one view. Apart from what a worker's Process asks
// of it, it is for the goroutine that reads the source.
type window struct {
	view      *View
	selection selection.Selection // with the window's bounds
	now       func() time.Time
	live      bool

	// A window that does not slide has all in slice 0.
	slides              bool
	length, sliceLength time.Duration
	slices              map[int64]*slice // by their start
	sides               [sides]*side
	sum                 *count.Table

	first, last time.Time // of the source's items, as far as is known
	reading     bool      // the past is not yet read whole
	changed     bool      // since the last snapshot, other than in time
	pace        pace
	afterBlock  func()
	notes       []note
}

// A slice has the rankings of a part of the window.
type slice struct {
	tables   [sides]*tables
	drops    uint64
	sampling uint64 // the thinnest
}

// A side is the queries that the capturing servers received, or those they sent.
type side struct {
	detector  *report.Detector
	exchanges []*Exchange // the latest first

	burst       *report.Finding
	burstSought time.Time
}

type note struct {
	text string
	at   time.Time
}

func newWindow(v *View, slides bool) *window {
	end := v.Source.End()
	w := &window{
		view: v, selection: v.Selection, now: time.Now, live: end.IsZero(), slides: slides,
		slices: map[int64]*slice{}, sum: newTables(1)[Names], reading: true, afterBlock: func() {},
	}
	if v.clock != nil {
		w.now = v.clock
	}
	end = cmp.Or(end, w.now()).UTC()
	w.length = cmp.Or(v.Window, max(end.Sub(v.Selection.Since), time.Second))
	var step time.Duration
	for i := range w.sides {
		w.sides[i] = &side{detector: report.NewDetector(v.Selection.Places, i == sent)}
		step = w.sides[i].detector.Coarsen(w.length, maxSteps)
	}
	w.sliceLength = max((w.length / slicesPerWindow).Truncate(step), step)

	start := end.Add(-w.length)
	if slides {
		start = time.Unix(0, w.sliceAt(start.UnixNano())).UTC()
	} else if w.live {
		start = start.Truncate(time.Second)
	}
	// Files without times end at the epoch, and a bound would select nothing of them.
	if start.After(v.Selection.Since) && start.Unix() > 0 {
		w.selection.Since = start
	}
	return w
}

func (w *window) read(ctx context.Context, caughtUp func() error) error {
	for _, text := range w.selection.Warnings() {
		w.warn(text)
	}
	return w.view.Source.Scan(ctx, w.selection.Request(needs), w.newWorker, Progress{
		Warn: w.warn,
		CaughtUp: func(first, last time.Time) error {
			w.include(first, last)
			w.pace.endRound(w.now())
			return caughtUp()
		},
	})
}

// bounds returns the times, in Unix nanoseconds, of the items that a sliding
// window takes at present. The second one keeps a wrong clock from adding slices.
func (w *window) bounds() (since, until int64) {
	if !w.slides {
		return math.MinInt64, math.MaxInt64
	}
	now := w.now()
	return w.sliceAt(now.Add(-w.length).UnixNano()), now.Add(w.length).UnixNano()
}

// since returns the time from which on the window has all items, or zero for no bound.
func (w *window) since() time.Time {
	if since, _ := w.bounds(); w.slides && since > w.selection.Since.UnixNano() {
		return time.Unix(0, since).UTC()
	}
	return w.selection.Since
}

func (w *window) sliceAt(t int64) int64 {
	if !w.slides {
		return 0
	}
	return t - t%int64(w.sliceLength)
}

func (w *window) slice(start int64) *slice {
	if w.slices[start] == nil {
		maxGroups := maxWindowGroups
		if w.slides {
			maxGroups = maxSliceGroups
		}
		w.slices[start] = &slice{tables: [sides]*tables{newTables(maxGroups), newTables(maxGroups)}}
	}
	return w.slices[start]
}

// include widens the known span of the source's items.
func (w *window) include(first, last time.Time) {
	if !first.IsZero() && (w.first.IsZero() || first.Before(w.first)) {
		w.first = first
	}
	if last.After(w.last) {
		w.last, w.changed = last, true
	}
}

// endBlock follows the counting of a block, whose selected items span first to last.
func (w *window) endBlock(b *cdns.Block, first, last int64) {
	if last != 0 {
		w.include(time.Unix(0, first).UTC(), time.Unix(0, last).UTC())
	}
	if _, until := w.bounds(); b.Statistics.Drops > 0 {
		end := cmp.Or(b.End, w.last, w.now())
		w.slice(w.sliceAt(min(end.UnixNano(), until))).drops += b.Statistics.Drops
	}
	w.changed = true
	w.noteStorage(b)
	if w.slides {
		w.pace.endBlock(w.now())
		w.slide()
	}
	w.afterBlock()
}

// noteStorage says what makes a block's figures other than those of the traffic.
func (w *window) noteStorage(b *cdns.Block) {
	storage := &b.Parameters.Storage
	for _, c := range []struct {
		applies bool
		text    string
	}{
		{storage.Sampled, "the capture stores only a sample of the traffic"},
		{b.Parameters.Collection.HasLists(), "the capture leaves out some clients or names"},
		{storage.Anonymized, "client addresses are pseudonyms"},
		{storage.ClientPrefixIPv4|storage.ClientPrefixIPv6 != 0, "client addresses are cut down to prefixes"},
		{!storage.Hints.Has(cdns.TimeOffset) && w.live, "the capture stores no times, so no item falls in the window"},
		{w.live && b.Earliest.After(w.now().Add(w.length)), "some items are from the future: a clock is wrong"},
	} {
		if c.applies {
			w.warn(c.text)
		}
	}
}

// slide forgets what has left the window.
func (w *window) slide() {
	if !w.slides {
		return
	}
	start, _ := w.bounds()
	since := time.Unix(0, start)
	maps.DeleteFunc(w.slices, func(sliceStart int64, _ *slice) bool { return sliceStart < start })
	w.notes = slices.DeleteFunc(w.notes, func(n note) bool { return n.at.Before(since) })
	for _, s := range w.sides {
		s.detector.Forget(since)
		s.exchanges = slices.DeleteFunc(s.exchanges, func(e *Exchange) bool { return e.Time.Before(since) })
	}
}

// warn keeps a warning for as long as the window holds the time at which it last came.
func (w *window) warn(text string) {
	if i := slices.IndexFunc(w.notes, func(n note) bool { return n.text == text }); i >= 0 {
		w.notes[i].at = w.now()
		return
	}
	w.notes = append(w.notes[max(len(w.notes)-maxNotes+1, 0):], note{text, w.now()})
	w.changed = true
}
