package spool

import (
	"context"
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
	log   *slog.Logger
	final bool // the first trouble stays, and is the caller's to report

	mu         sync.Mutex
	stats      Stats
	trouble    error
	overflowed bool
	busySince  time.Time // zero while the disk is idle
	topics     map[string]topic
}

// A topic is the state of one rate-limited log message.
type topic struct {
	last       time.Time
	suppressed int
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
	s.limited(slog.LevelError, "data is being lost", "error", errOverflow)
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
		s.limited(slog.LevelError, "cannot write: data is being lost", "reason", reason.String(), "error", err)
	}
}

// heal ends the present trouble.
func (s *status) heal() {
	s.mu.Lock()
	s.trouble = nil
	s.mu.Unlock()
	s.limited(slog.LevelInfo, "writing again")
}

// limited logs, unless the same message was logged a short while ago.
func (s *status) limited(level slog.Level, message string, args ...any) {
	s.mu.Lock()
	t := s.topics[message]
	due := time.Since(t.last) >= logEvery
	if due {
		s.topics[message] = topic{last: time.Now()}
	} else {
		s.topics[message] = topic{t.last, t.suppressed + 1}
	}
	s.mu.Unlock()
	if !due {
		return
	}
	if t.suppressed > 0 {
		args = append(args, "suppressed", t.suppressed)
	}
	s.log.Log(context.Background(), level, message, args...)
}
