package top

import (
	"cmp"
	"math/rand/v2"
	"slices"

	"github.com/dnscapd/dnscapd/cdns"
	"github.com/dnscapd/dnscapd/internal/read/archive"
	"github.com/dnscapd/dnscapd/internal/read/columns"
	"github.com/dnscapd/dnscapd/internal/read/report"
	"github.com/dnscapd/dnscapd/internal/read/selection"
)

// needs has the fields that a worker looks at.
const needs = cdns.TimeOffset | cdns.ClientAddress | cdns.ClientPort | cdns.TransactionID | cdns.ResponseDelay |
	cdns.QueryName | cdns.SignatureFields

// A worker counts one block at a time for a window.
type worker struct {
	window    *window
	selector  *selection.Selector
	sideOf    func(*columns.Cursor) int
	failureOf func(*columns.Cursor) Kind
	batches   [sides]*report.Batch
	// counters has one for each of targets, and spare ones.
	counters []*counters

	// These are of the present block.
	cursor      *columns.Cursor
	targets     []target
	items       [sides][]timedItem
	first, last int64
	sampling    uint64
	err         error
}

// A target is one side's tables in one slice of time.
type target struct {
	side  int
	slice int64
}

type timedItem struct {
	time  int64
	index int
}

func (w *window) newWorker() archive.Worker {
	return &worker{
		window: w, selector: w.selection.NewSelector(), failureOf: columns.Memoize(cdns.ResponseRcode, failureOf),
		batches: [sides]*report.Batch{w.sides[received].detector.NewBatch(), w.sides[sent].detector.NewBatch()},
		sideOf: columns.Memoize(cdns.QRType, func(at *columns.Cursor) int {
			if at.Row().Upstream() {
				return sent
			}
			return received
		}),
	}
}

func (w *worker) Process(b *archive.Block) {
	defer catchPanic(&w.err)
	w.targets, w.first, w.last, w.sampling = w.targets[:0], 0, 0, w.window.pace.sampling()
	if w.window.slides && b.NumItems() > maxRanked {
		w.sampling = max(w.sampling, samplingForRate(w.selector.Select(b)))
	}
	since, until := w.window.bounds()
	for at := range w.selector.Select(b) {
		if at.ContinuesTransfer() || w.window.slides && (at.Time < since || at.Time >= until) {
			continue
		}
		if at.Present.Has(cdns.TimeOffset) {
			w.first, w.last = min(cmp.Or(w.first, at.Time), at.Time), max(w.last, at.Time)
		}
		side := w.sideOf(at)
		w.cursor, w.items[side] = at, append(w.items[side], timedItem{at.Time, at.Index})
		w.batches[side].Add(at)
		// A fixed stride could fall in step with a pattern in the traffic.
		if w.sampling == 1 || rand.Uint64N(w.sampling) == 0 {
			w.countersFor(target{side, w.window.sliceAt(at.Time)}).add(at, w.failureOf(at))
		}
	}
}

func (w *worker) countersFor(t target) *counters {
	i := slices.Index(w.targets, t)
	if i < 0 {
		i, w.targets = len(w.targets), append(w.targets, t)
	}
	if i == len(w.counters) {
		w.counters = append(w.counters, newCounters())
	}
	return w.counters[i]
}

func (w *worker) Deliver(b *archive.Block) error {
	if w.err != nil {
		return w.err
	}
	for i, t := range w.targets {
		slice := w.window.slice(t.slice)
		slice.sampling = max(slice.sampling, w.sampling)
		w.counters[i].flushTo(slice.tables[t.side], w.sampling)
	}
	for i, side := range w.window.sides {
		w.batches[i].Flush()
		side.addExchanges(w.cursor, w.items[i])
		w.items[i] = w.items[i][:0]
	}
	w.window.endBlock(b.Block, w.first, w.last)
	return nil
}
