package ship

import (
	"context"
	"errors"
	"log/slog"
	"math/rand/v2"
	"sync/atomic"
	"time"

	"github.com/dnscapd/dnscapd/internal/ship/parcel"
)

const (
	firstPause   = time.Second
	longestPause = time.Minute
	// maxFailures in a row make a single pass give a destination up.
	maxFailures = 3
)

// A Destination takes files.
type Destination interface {
	// Deliver returns nil only once all of p is stored. It can be repeated, with
	// the same name, whatever became of earlier calls, and must store nothing twice.
	Deliver(ctx context.Context, p *parcel.Parcel, name string) error
	// String tells the destination from all others, and holds no secret.
	String() string
}

// A Route is a destination with what goes with it.
type Route struct {
	Name        string // in logs, metrics and the ledger's name
	Destination Destination
	Pulse       *Pulse
}

// A Pulse tells a delivery that is slow from one that is stuck.
type Pulse struct {
	last atomic.Pointer[time.Time]
	busy atomic.Bool
}

// Beat says that a delivery has got further.
func (p *Pulse) Beat() { p.last.Store(new(time.Now())) }

// begin starts a piece of work, during which beats are expected.
func (p *Pulse) begin() (end func()) {
	p.Beat()
	p.busy.Store(true)
	return func() { p.busy.Store(false) }
}

func (p *Pulse) silence(now time.Time) time.Duration {
	if !p.busy.Load() {
		return 0
	}
	return now.Sub(*p.last.Load())
}

// A courier delivers files to one destination, one at a time.
type courier struct {
	Route
	backlog
	directory *directory
	log       *slog.Logger
}

// run delivers until ctx ends.
func (c *courier) run(ctx context.Context) {
	for failures := 0; ctx.Err() == nil; {
		// After a failure any file may be next, so that one that is always refused
		// does not hold up the others.
		e, ok := c.take(failures > 0)
		if !ok {
			select {
			case <-c.filled:
			case <-ctx.Done():
			}
			continue
		}
		if c.handle(ctx, e) {
			failures = 0
			continue
		}
		failures++
		select {
		case <-time.After(pauseAfter(failures)):
		case <-ctx.Done():
		}
	}
}

// pauseAfter varies, so that a fleet does not come back all at once.
func pauseAfter(failures int) time.Duration {
	pause := min(firstPause<<min(failures-1, 16), longestPause)
	return pause/2 + rand.N(pause/2)
}

// drain tries each queued file once, and reports whether none failed.
func (c *courier) drain(ctx context.Context) (flawless bool) {
	flawless = true
	for failures := 0; failures < maxFailures && ctx.Err() == nil; {
		e, ok := c.take(failures > 0)
		switch {
		case !ok:
			return flawless
		case c.handle(ctx, e):
			failures = 0
		default:
			failures, flawless = failures+1, false
		}
	}
	return false
}

// handle deals with a file that was taken, and reports whether to go straight on.
func (c *courier) handle(ctx context.Context, e entry) bool {
	defer c.Pulse.begin()()
	defer c.giveBack()
	err := c.deliver(ctx, e)
	if err == nil || errors.Is(err, errChanged) || ctx.Err() != nil {
		return true
	}
	c.count(func(s *Stats) { s.Errors, s.Trouble = s.Errors+1, err })
	c.log.Warn("delivery failed", "file", e.name, "error", err)
	return false
}

func (c *courier) deliver(ctx context.Context, e entry) error {
	opened, err := c.directory.open(e.file)
	if err != nil {
		return err
	}
	defer opened.Close()
	p, err := parcel.Inspect(ctx, opened, c.Pulse.Beat)
	if errors.Is(err, parcel.ErrDamaged) {
		c.count(func(s *Stats) { s.Damaged++ })
		c.log.Error("file skipped, and left for dnscapd repair", "file", e.name, "error", err)
		e.state = damaged
		return c.record(e)
	}
	if err != nil {
		return err
	}
	if e.id != p.ID {
		// On record before it is sent, so that a repeat has the same name.
		e.id, e.sentAs, e.arrived = p.ID, e.name, false
		if err := c.record(e); err != nil {
			return err
		}
	}
	if !e.arrived {
		if err := c.send(ctx, p, e); err != nil {
			return err
		}
	}
	e.state, e.arrived = delivered, true
	return c.record(e)
}

func (c *courier) send(ctx context.Context, p *parcel.Parcel, e entry) error {
	began := time.Now()
	if err := c.Destination.Deliver(ctx, p, e.sentAs); err != nil {
		return err
	}
	c.count(func(s *Stats) {
		s.Files, s.Bytes, s.Items = s.Files+1, s.Bytes+uint64(e.size), s.Items+p.Items
		s.LastSuccess, s.Trouble = time.Now(), nil
	})
	c.log.Info("delivered", "file", e.name, "id", p.ID.String(), "items", p.Items, "took", time.Since(began).Round(time.Millisecond))
	return nil
}
