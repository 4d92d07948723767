// Package screen shows the snapshots of package top in a terminal, and takes the
// keys that narrow them.
package screen

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/gdamore/tcell/v2"

	"github.com/dnscapd/dnscapd/internal/read/top"
)

// Run takes the terminal until the user quits or ctx ends, and restores it. It
// returns the dump command that was on the screen, if the view was narrowed.
func Run(ctx context.Context, title string, view top.View) (command string, err error) {
	terminal, err := tcell.NewScreen()
	if err == nil {
		err = terminal.Init()
	}
	if err != nil {
		return "", fmt.Errorf("use the terminal: %w; --once prints text", err)
	}
	for r, ascii := range asciiFor {
		terminal.RegisterRuneFallback(r, ascii)
	}
	s := newState(title, view)
	w := watch(ctx, view)
	defer func() {
		// The terminal comes first, as a scan may hang on a disk.
		terminal.Fini()
		w.stop()
	}()
	events, done := make(chan tcell.Event), make(chan struct{})
	defer close(done)
	go terminal.ChannelEvents(events, done)
	tick := time.NewTicker(time.Second) // for the age of the data
	defer tick.Stop()

	for watched := s.level(); !s.quit; {
		if watched != s.level() {
			w.stop()
			watched = s.level()
			w = watch(ctx, watched.view)
		}
		draw(terminal, s, time.Now())
		select {
		case snapshot := <-w.snapshots:
			s.take(snapshot)
		case err = <-w.ended:
			s.quit = err != nil
		case event := <-events:
			err = s.handle(terminal, event)
		case <-tick.C:
		case <-ctx.Done():
			s.quit = true
		}
	}
	if errors.Is(err, context.Canceled) {
		err = nil
	}
	if side := s.side(); side != nil && len(s.levels) > 1 {
		command = side.Command
	}
	return command, err
}

// handle returns an error only if it ends the program.
func (s *state) handle(terminal tcell.Screen, event tcell.Event) error {
	switch event := event.(type) {
	case *tcell.EventKey:
		if event.Key() == tcell.KeyCtrlL {
			terminal.Sync()
		}
		s.press(event)
	case *tcell.EventResize:
		terminal.Sync()
	case *tcell.EventError:
		s.quit = true
		return fmt.Errorf("read the terminal: %w", event)
	}
	return nil
}

// A watcher is the goroutine that counts for one view.
type watcher struct {
	// snapshots holds only the latest, so that a slow terminal never holds up the counting.
	snapshots chan *top.Snapshot
	ended     chan error
	stop      func() // waits for the end
}

func watch(ctx context.Context, view top.View) *watcher {
	ctx, cancel := context.WithCancel(ctx)
	done := make(chan struct{})
	w := &watcher{snapshots: make(chan *top.Snapshot, 1), ended: make(chan error, 1)}
	w.stop = func() {
		cancel()
		<-done
	}
	go func() {
		defer close(done)
		w.ended <- view.Watch(ctx, func(latest *top.Snapshot) {
			select {
			case <-w.snapshots:
			default:
			}
			w.snapshots <- latest
		})
	}()
	return w
}
