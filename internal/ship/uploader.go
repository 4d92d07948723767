package ship

import (
	"context"
	"errors"
	"log/slog"
	"math/rand/v2"
	"sync/atomic"
	"time"
)

const (
	firstPause   = time.Second
	longestPause = time.Minute
	// maxFailures in a row make a single pass give a destination up.
	maxFailures = 3
)

// A Destination takes files.
type Destination interface {
	// Deliver returns nil only once all of f is stored. It can be repeated, with
	// the same name, whatever became of earlier calls, and must store nothing twice.
	Deliver(ctx context.Context, f *File, name string) error
	// String tells the destination from all others, and holds no secret.
	String() string
}

// A Route is a destination with what goes with it.
type Route struct {
	Name        string // in logs, metrics and the ledger's name
	Destination Destination
	Progress    *Progress
}

// Progress tells a delivery that is slow from one that is stuck.
type Progress struct {
	last atomic.Pointer[time.Time]
	busy atomic.Bool
}

// Note says that a delivery has got further.
func (p *Progress) Note() { p.last.Store(new(time.Now())) }

// begin starts a piece of work, during which progress is expected.
func (p *Progress) begin() (end func()) {
	p.Note()
	p.busy.Store(true)
	return func() { p.busy.Store(false) }
}

func (p *Progress) idleFor(now time.Time) time.Duration {
	if !p.busy.Load() {
		return 0
	}
	return now.Sub(*p.last.Load())
}

// An uploader delivers files to one destination, one at a time.
type uploader struct {
	Route
	backlog   *backlog
	directory *directory
	log       *slog.Logger
}

// run delivers until ctx ends.
func (u *uploader) run(ctx context.Context) {
	for failures := 0; ctx.Err() == nil; {
		// After a failure any file may be next, so that one that is always refused
		// does not hold up the others.
		d, ok := u.backlog.take(failures > 0)
		if !ok {
			select {
			case <-u.backlog.filled:
			case <-ctx.Done():
			}
			continue
		}
		if u.handle(ctx, d) {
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
func (u *uploader) drain(ctx context.Context) (succeeded bool) {
	succeeded = true
	for failures := 0; failures < maxFailures && ctx.Err() == nil; {
		d, ok := u.backlog.take(failures > 0)
		switch {
		case !ok:
			return succeeded
		case u.handle(ctx, d):
			failures = 0
		default:
			failures++
			succeeded = false
		}
	}
	return false
}

// handle deals with a file that was taken, and reports whether to go straight on.
func (u *uploader) handle(ctx context.Context, d delivery) bool {
	end := u.Progress.begin()
	defer end()
	defer u.backlog.release()
	err := u.deliver(ctx, d)
	if err == nil || errors.Is(err, errChanged) || ctx.Err() != nil {
		return true
	}
	u.backlog.count(func(s *Stats) {
		s.Errors++
		s.Trouble = err
	})
	u.log.Warn("delivery failed", "file", d.name, "error", err)
	return false
}

func (u *uploader) deliver(ctx context.Context, d delivery) error {
	opened, err := u.directory.open(d.fileInfo)
	if err != nil {
		return err
	}
	defer opened.Close()
	f, err := Inspect(ctx, opened, u.Progress.Note)
	if errors.Is(err, errDamaged) {
		return u.skip(d, err)
	}
	if err != nil {
		return err
	}
	if a := u.backlog.attemptFor(d.fileInfo, f.ID); a != d.attempt {
		// It is saved before it is sent, so that a repeat has the same name.
		d.attempt = a
		if err := u.backlog.save(d); err != nil {
			return err
		}
	}
	if !d.arrived {
		if err := u.send(ctx, f, d); err != nil {
			return err
		}
	}
	d.state, d.arrived = delivered, true
	return u.backlog.save(d)
}

// skip sets aside a file that is not whole.
func (u *uploader) skip(d delivery, damage error) error {
	if u.backlog.mayBeUnfinished(d.fileInfo) {
		d.state = unfinished
		return u.backlog.save(d)
	}
	u.backlog.count(func(s *Stats) { s.Damaged++ })
	u.log.Error("file skipped, and left for dnscapd repair", "file", d.name, "error", damage)
	d.state = damaged
	return u.backlog.save(d)
}

func (u *uploader) send(ctx context.Context, f *File, d delivery) error {
	began := time.Now()
	if err := u.Destination.Deliver(ctx, f, d.sentAs); err != nil {
		return err
	}
	u.backlog.count(func(s *Stats) {
		s.Files++
		s.Bytes += uint64(d.size)
		s.Items += f.Items
		s.LastSuccess, s.Trouble = time.Now(), nil
	})
	u.log.Info("delivered", "file", d.name, "id", f.ID.String(), "items", f.Items, "took", time.Since(began).Round(time.Millisecond))
	return nil
}
