package clock

import (
	"math"
	"time"
)

// A Schedule says when files begin: on multiples of an interval. It goes back
// to an earlier interval only after a [Step], so whatever is merely late
// belongs in the present file.
type Schedule struct {
	// Interval applies from the next Begin. Zero means that no file is ever due.
	Interval time.Duration
	// EmptyFiles gives a file to each interval without traffic, but not to
	// those that a step forward has skipped.
	EmptyFiles bool

	start, end  int64 // of the present file
	latest      int64
	skippedTo   int64 // where the last step led
	steppedBack bool  // and no time has been given since
}

// Begin notes that a file begins at t.
func (s *Schedule) Begin(t int64) {
	s.start, s.latest, s.end = t, t, math.MaxInt64
	if interval := int64(s.Interval); interval > 0 && t < math.MaxInt64-interval {
		s.end = t - t%interval + interval
	}
}

// Step says that all times from here on come after a step of the clock.
func (s *Schedule) Step(step Step) {
	s.skippedTo = step.To
	s.steppedBack = s.steppedBack || step.Back()
}

// Advance moves on to time t, unless another file is due first. The caller
// then begins that file at start, calls Begin, and tries again.
func (s *Schedule) Advance(t int64) (start int64, due bool) {
	if s.Interval > 0 && (t >= s.end || s.steppedBack && t < s.start) {
		if s.EmptyFiles && t >= s.end && s.end > s.skippedTo {
			return s.end, true
		}
		return t - t%int64(s.Interval), true
	}
	if s.steppedBack {
		s.latest, s.steppedBack = t, false
	}
	s.latest = max(s.latest, t)
	return 0, false
}

// Now returns the time that the present file has reached.
func (s *Schedule) Now() int64 { return s.latest }

// EndBefore returns where the present file ends if the next begins at start.
// That is start, unless intervals lie between them or the clock stepped back.
func (s *Schedule) EndBefore(start int64) int64 {
	if start > s.end {
		return s.latest
	}
	return max(s.latest, start)
}
