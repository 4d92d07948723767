// Package traffic reads items as the queries and responses that they stand for,
// each at its own time, and knows what the files fail to cover. The statistics
// that operators publish are made from it.
package traffic

import (
	"context"
	"math"
	"time"

	"github.com/dnscapd/dnscapd/cdns"
	"github.com/dnscapd/dnscapd/internal/read/archive"
	"github.com/dnscapd/dnscapd/internal/read/columns"
	"github.com/dnscapd/dnscapd/internal/read/selection"
)

// maxDelay is how far outside the selected time an item is looked for, whose
// response may lie inside it.
const maxDelay = time.Minute

// A Counter takes the messages of one block at a time. Times are in nanoseconds
// since the Unix epoch.
type Counter interface {
	// Query and Response run beside those of other counters.
	Query(at *columns.Cursor, when int64)
	Response(at *columns.Cursor, when int64)
	// Flush ends a block, which was collected during period. Blocks end in order.
	Flush(b *archive.Block, period Span) error
}

// Scan gives the selected messages to counters, which need these fields. The
// selection's times apply to each message, so that ranges which follow each
// other count it once.
func Scan(ctx context.Context, files *archive.Set, s *selection.Selection, needs cdns.Fields, newCounter func() Counter) (*Coverage, error) {
	wider, window := *s, Span{0, math.MaxInt64}
	if !s.Since.IsZero() {
		wider.Since, window.Start = s.Since.Add(-maxDelay), nanoseconds(s.Since)
	}
	if !s.Until.IsZero() {
		wider.Until, window.End = s.Until.Add(maxDelay), nanoseconds(s.Until)
	}
	coverage := &Coverage{needs: needs | cdns.TimeOffset | cdns.SignatureFlags, hosts: map[string]*host{}}
	coverage.expect(files.Files)
	request := wider.Request(coverage.needs | cdns.ResponseDelay)
	// A block that is passed over would look like a gap.
	request.Clients, request.Names = nil, nil
	return coverage, files.Scan(ctx, request, func() archive.Worker {
		return &worker{
			selector: wider.NewSelector(), window: window, counter: newCounter(), coverage: coverage,
			messages: columns.Memoize(cdns.SignatureFlags, func(at *columns.Cursor) messages {
				return messages{at.Row().HasQuery, at.Row().HasResponse}
			}),
		}
	})
}

type messages struct{ query, response bool }

type worker struct {
	selector *selection.Selector
	window   Span
	messages func(*columns.Cursor) messages
	counter  Counter
	coverage *Coverage

	period Span
}

func (w *worker) Process(b *archive.Block) {
	w.period = periodOf(b).Within(w.window)
	for at := range w.selector.Select(b) {
		if !at.Present.Has(cdns.TimeOffset) {
			continue
		}
		has := w.messages(at)
		if has.query && w.window.has(at.Time) {
			w.counter.Query(at, at.Time)
		}
		if sent := at.Time + int64(at.Delay); has.response && w.window.has(sent) {
			w.counter.Response(at, sent)
		}
	}
}

func (w *worker) Deliver(b *archive.Block) error {
	w.coverage.add(b, w.period)
	return w.counter.Flush(b, w.period)
}

// periodOf returns when a block was collected. It goes by the messages as far as
// the block does not say.
func periodOf(b *archive.Block) Span {
	period := Span{Start: math.MaxInt64}
	for i := range b.NumItems() {
		ref := b.Ref(i)
		if !ref.Present.Has(cdns.TimeOffset) {
			continue
		}
		period = period.Union(Span{ref.Time, ref.Time + 1})
		if b.End.IsZero() {
			period.End = max(period.End, ref.Time+int64(ref.Delay)+1)
		}
	}
	if !b.Start.IsZero() {
		period.Start = nanoseconds(b.Start)
	}
	period.End = max(period.End, nanoseconds(b.End))
	return period
}

// nanoseconds is like UnixNano, but stops at the epoch and at the largest value.
func nanoseconds(t time.Time) int64 { return max(int64(t.Sub(time.Unix(0, 0))), 0) }
