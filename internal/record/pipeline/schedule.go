package pipeline

import (
	"math"
	"time"
)

// A schedule says when files begin: on multiples of an interval of the clock.
type schedule struct {
	interval int64 // 0: never
	// lateness is how far a time may lie before its file's start and still
	// belong in that file.
	lateness int64
	// catchUp is the longest gap in which every interval gets a file, even an
	// empty one. Beyond it the clock has jumped.
	catchUp int64

	start, end int64 // of the present file
}

func (s *schedule) configure(interval, lateness, catchUp time.Duration) {
	s.interval, s.lateness, s.catchUp = int64(interval), int64(lateness+reassemblyLateness), int64(catchUp)
}

// begin notes that a file begins at t.
func (s *schedule) begin(t int64) {
	s.start, s.end = t, math.MaxInt64
	if s.interval > 0 && t < math.MaxInt64-s.interval {
		s.end = t - t%s.interval + s.interval
	}
}

// due returns the start of the next file, if time t does not belong in the
// present one. Call begin and ask again, until none is due.
func (s *schedule) due(t int64) (start int64, ok bool) {
	switch {
	case s.interval == 0 || t < s.end && s.start-t <= s.lateness:
		return 0, false
	case t >= s.end && t-s.end <= s.catchUp:
		return s.end, true
	}
	return t - t%s.interval, true
}
