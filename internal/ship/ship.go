// Package ship delivers the closed C-DNS files of a directory to other systems.
//
// A scanner lists the directory and keeps a backlog for each destination, from
// which that destination's uploader takes files. A file is recorded as delivered
// only after it has arrived, so a crash can repeat a delivery but not lose one.
// Each [Destination] sees to it that a repeat changes nothing.
package ship

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"path/filepath"
	"slices"
	"sync"
	"time"

	"github.com/dnscapd/dnscapd/internal/files"
	"github.com/dnscapd/dnscapd/internal/logging"
)

const (
	scanInterval = time.Second
	// scanShare keeps the listing of a large directory to this part of the time.
	scanShare = 100
	// StuckAfter is how long work may show no sign of life. A destination must
	// give up sooner on a server that is silent.
	StuckAfter = 5 * time.Minute
	// HookTime is how long after a file was last written on_close may be at work on it.
	HookTime = 5 * time.Minute
)

// Options says what is shipped, and where.
type Options struct {
	Directory string
	// Own names the daemon's files. They are shipped beside those called *.cdns,
	// and no others are deleted.
	Own    *files.Pattern
	Routes []Route
	// Delete removes a file that every destination has, once it is DeleteAfter old.
	Delete      bool
	DeleteAfter time.Duration
	Log         *slog.Logger
}

// A Shipper has a directory to itself until it is closed.
type Shipper struct {
	options    Options
	directory  *directory
	uploaders  []*uploader
	scanning   Progress
	limitedLog *slog.Logger

	mu    sync.Mutex
	stats DirectoryStats
}

// DirectoryStats is how things stand with the directory itself.
type DirectoryStats struct {
	Removed, Errors uint64
	Trouble         error // of the latest scan
}

// Open reads the records of earlier deliveries and lists the directory.
func Open(o Options) (*Shipper, error) {
	root, err := filepath.Abs(o.Directory)
	if err != nil {
		return nil, err
	}
	s := &Shipper{options: o, directory: &directory{root: root, own: o.Own}, limitedLog: logging.Limited(o.Log, 24*time.Hour)}
	s.directory.lock.Path = s.directory.path(".dnscapd-ship.lock")
	if err := s.start(); err != nil {
		s.Close()
		return nil, fmt.Errorf("ship from %s: %w", root, err)
	}
	return s, nil
}

func (s *Shipper) start() error {
	if err := s.lock(); err != nil {
		return err
	}
	for _, route := range s.options.Routes {
		u := &uploader{Route: route, directory: s.directory, log: s.options.Log.With("destination", route.Name)}
		ledger, replaced, err := openLedger(s.directory.path(".dnscapd-ship-"+route.Name), route.Destination.String())
		if err != nil {
			return err
		}
		if replaced {
			u.log.Warn("the destination has changed, so all files are delivered again", "to", route.Destination.String())
		}
		u.backlog = &backlog{ledger: ledger, filled: make(chan struct{}, 1), stats: Stats{Destination: route.Name}}
		s.uploaders = append(s.uploaders, u)
	}
	return s.scan(time.Now())
}

// Close releases the directory.
func (s *Shipper) Close() { s.directory.lock.Release() }

// Run delivers files as they are closed, until ctx ends. It fails only if the
// directory was replaced and another shipper has taken it.
func (s *Shipper) Run(ctx context.Context) error {
	var uploaders sync.WaitGroup
	defer uploaders.Wait()
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	for _, u := range s.uploaders {
		uploaders.Go(func() { u.run(ctx) })
	}
	for pause := scanInterval; ; {
		select {
		case <-ctx.Done():
			return nil
		case <-time.After(pause):
		}
		began := time.Now()
		if err := s.scan(began); err != nil {
			return err
		}
		pause = min(max(scanInterval, scanShare*time.Since(began)), longestPause)
	}
}

// Once makes one pass, and fails if a file stays undelivered.
func (s *Shipper) Once(ctx context.Context) error {
	working := s.drain(ctx, s.uploaders)
	// A second round finds the files that on_close renamed during the first.
	if err := s.scan(time.Now()); err != nil {
		return err
	}
	s.drain(ctx, working)
	if err := ctx.Err(); err != nil {
		return err
	}
	var faults []error
	for _, u := range s.uploaders {
		u.backlog.remeasure()
		if stats := u.backlog.snapshot(); stats.BacklogFiles+stats.DamagedFiles > 0 {
			faults = append(faults, fmt.Errorf("%s: files not delivered: %d waiting, %d damaged", u.Name, stats.BacklogFiles, stats.DamagedFiles))
		}
	}
	// A last scan deletes what the second round delivered.
	faults = append(faults, s.scan(time.Now()))
	faults = append(faults, s.directoryStats().Trouble)
	return errors.Join(faults...)
}

// drain returns those of uploaders that met no failure.
func (s *Shipper) drain(ctx context.Context, uploaders []*uploader) []*uploader {
	succeeded := make([]*uploader, len(uploaders))
	var all sync.WaitGroup
	for i, u := range uploaders {
		all.Go(func() {
			if u.drain(ctx) {
				succeeded[i] = u
			}
		})
	}
	all.Wait()
	return slices.DeleteFunc(succeeded, func(u *uploader) bool { return u == nil })
}

// Stats returns how the directory and each destination stand.
func (s *Shipper) Stats() (_ DirectoryStats, destinations []Stats) {
	for _, u := range s.uploaders {
		destinations = append(destinations, u.backlog.snapshot())
	}
	return s.directoryStats(), destinations
}

// Health returns why files cannot be delivered at present, or nil.
func (s *Shipper) Health() error {
	directory, destinations := s.Stats()
	trouble := cmp.Or(s.Stuck(time.Now()), directory.Trouble)
	for _, stats := range destinations {
		if stats.Trouble != nil && stats.BacklogFiles > 0 {
			trouble = errors.Join(trouble, fmt.Errorf("%s: %w", stats.Destination, stats.Trouble))
		}
	}
	return trouble
}

// Stuck returns an error if a scan or a delivery hangs. To wait for files, or
// for a destination that is down, is not to hang.
func (s *Shipper) Stuck(now time.Time) error {
	if s.scanning.idleFor(now) > StuckAfter {
		return errors.New("the listing of the directory hangs")
	}
	for _, u := range s.uploaders {
		if u.Progress.idleFor(now) > StuckAfter {
			return fmt.Errorf("%s: a delivery hangs", u.Name)
		}
	}
	return nil
}
