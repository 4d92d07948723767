// Package top keeps the figures of a window of time that slides, for a screen to
// show or a script to read.
//
// A [View] is one selection from a [Source]. Watching it reads the window's
// blocks, and then each new one, and gives a [Snapshot] every second. No item is
// kept, so a narrower view reads the window again. Totals and bursts come from
// the report's detector, and rankings from the counting engine.
package top

import (
	"context"
	"errors"
	"fmt"
	"runtime/debug"
	"slices"
	"strings"
	"time"

	"github.com/dnscapd/dnscapd/internal/read/selection"
	"github.com/dnscapd/dnscapd/internal/read/where"
)

// A View says what to count. Its methods leave it as it is.
type View struct {
	Source    Source
	Selection selection.Selection
	// Window is how far the view reaches back from the source's end. If it is
	// zero, that is as far as Selection.Since lies back when the view is read.
	Window time.Duration
	// Dump has the words of the command that reads the source, without a selection.
	Dump []string
	// Chosen names the rows by which the view was narrowed, in order.
	Chosen []string

	clock func() time.Time // nil but in tests
}

var errCaughtUp = errors.New("all that was there has been read")

// Once counts every item of the window as it is at present.
func (v View) Once(ctx context.Context) (*Snapshot, error) {
	w := newWindow(&v, false)
	err := w.read(ctx, func() error { return errCaughtUp })
	if !errors.Is(err, errCaughtUp) {
		return nil, err
	}
	w.reading = false
	return w.snapshot(), nil
}

// Watch gives show a snapshot each second in which something has changed, until
// ctx ends or the source does. A panic in counting becomes its error, so that the
// caller can restore a terminal.
func (v View) Watch(ctx context.Context, show func(*Snapshot)) (err error) {
	defer catchPanic(&err)
	w := newWindow(&v, v.Source.End().IsZero())
	var shown, shownSince time.Time
	showIfDue := func() {
		now, since := w.now(), w.since()
		if now.Sub(shown) >= showEvery && (w.changed || !since.Equal(shownSince)) {
			shown, shownSince, w.changed = now, since, false
			show(w.snapshot())
		}
	}
	// Most windows are read before the first snapshot of a part is due.
	shown = w.now().Add(-showEvery / 2)
	w.afterBlock = showIfDue
	return w.read(ctx, func() error {
		if w.reading {
			w.reading, w.changed, shown = false, true, time.Time{}
		}
		showIfDue()
		return nil
	})
}

// showEvery is a little less than a second, as a source looks for news five times in one.
const showEvery = 900 * time.Millisecond

func catchPanic(err *error) {
	if value := recover(); value != nil {
		*err = fmt.Errorf("panic: %v\n\n%s", value, debug.Stack())
	}
}

// command returns the dump command for the view's items from a time on.
func (v *View) command(since time.Time, side *where.Expression) string {
	s := v.Selection
	s.Since = since
	if side != nil {
		s.Where = append(slices.Clip(s.Where), side)
	}
	var words []string
	for _, word := range v.Dump {
		words = append(words, selection.ShellQuote(word))
	}
	return strings.TrimSpace(strings.Join(words, " ") + " " + s.String())
}
