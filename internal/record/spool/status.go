package spool

import (
	"errors"
	"fmt"
	"log/slog"
	"sync"
	"time"
)

const (
	// stallAfter is how long one operation may take on a healthy disk.
	stallAfter = 10 * time.Second
	// logEvery is the least time between two log lines with the same message.
	logEvery = time.Minute
)

var errOverflow = errors.New("the disk does not keep up: the queue is full")

// status is what a spool's goroutines report: counters, health and the log.
type status struct {
	log, limited *slog.Logger
	final        bool // the first trouble stays, and is the caller's to report

	mu         sync.Mutex
	stats      Stats
	trouble    error
	overflowed bool
	busySince  time.Time // zero while the disk is idle
}

func (s *status) count(update func(*Stats)) {
	s.mu.Lock()
	defer s.mu.Unlock()
	update(&s.stats)
}

func (s *status) snapshot() (stats Stats) {
	s.count(func(now *Stats) { stats = *now })
	return stats
}

func (s *status) lose(r Reason, c Contents) {
	s.count(func(stats *Stats) { stats.Lost[r].add(c) })
}

func (s *status) err(now time.Time) error {
	s.mu.Lock()
	defer s.mu.Unlock()
	switch busy := now.Sub(s.busySince); {
	case s.trouble != nil || s.final:
		return s.trouble
	case !s.busySince.IsZero() && busy > stallAfter:
		return fmt.Errorf("the disk has not answered for %v", busy.Round(time.Second))
	case s.overflowed:
		return errOverflow
	}
	return nil
}

// begin notes that the disk has work.
func (s *status) begin() {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.busySince = time.Now()
}

// rest notes that the disk has done all its work.
func (s *status) rest() {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.busySince, s.overflowed = time.Time{}, false
}

func (s *status) overflow(c Contents) {
	s.mu.Lock()
	s.stats.Lost[Stalled].add(c)
	s.overflowed = true
	s.mu.Unlock()
	s.limited.Error("data is being lost", "error", errOverflow)
}

// fail records err as the present trouble, which cost lost.
func (s *status) fail(err error, lost Contents) {
	reason := reasonFor(err)
	s.mu.Lock()
	s.stats.Lost[reason].add(lost)
	s.stats.WriteErrors++
	if s.trouble == nil || !s.final {
		s.trouble = err
	}
	s.mu.Unlock()
	if !s.final {
		s.limited.Error("cannot write: data is being lost", "reason", reason.String(), "error", err)
	}
}

// heal ends the present trouble.
func (s *status) heal() {
	s.mu.Lock()
	s.trouble = nil
	s.mu.Unlock()
	s.limited.Info("writing again")
}
