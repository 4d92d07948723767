package matcher

import (
	"cmp"
	"slices"
)

// maxPeaks is reached only if time runs backwards for that many messages in a
// row. The oldest peaks are then forgotten, and a timeout may come late.
const maxPeaks = 4096

// A clock decides timeouts as section 10.3 words them: a message has timed out
// once input that arrived after it is stamped more than the timeout later.
// Input is not strictly in time order, so the latest time seen is not enough.
type clock struct {
	arrivals uint64
	latest   int64 // of all input
	advanced int64 // given to Advance
	// peaks holds each input that is later than all which came after it. With
	// input in order, that is only the last.
	peaks []peak
}

type peak struct {
	arrival uint64
	time    int64
}

// newClock gives the peaks cache lines of their own. They are written for each
// message, and other matchers may be at work on other cores.
func newClock() clock { return clock{peaks: make([]peak, 0, 16)} }

func (c *clock) observe(now int64) {
	c.arrivals++
	c.latest = max(c.latest, now)
	n := len(c.peaks)
	if n == 1 && c.peaks[0].time <= now { // the input is in order
		c.peaks[0] = peak{c.arrivals, now}
		return
	}
	for n > 0 && c.peaks[n-1].time <= now {
		n--
	}
	if n == maxPeaks {
		n = copy(c.peaks, c.peaks[maxPeaks/2:])
	}
	c.peaks = append(c.peaks[:n], peak{c.arrivals, now})
}

// passed reports whether e has timed out.
func (c *clock) passed(e *entry, timeout int64) bool {
	return c.latest-e.msg.Time > timeout && c.latestSince(e.arrival)-e.msg.Time > timeout
}

func (c *clock) latestSince(arrival uint64) int64 {
	if c.peaks[0].arrival >= arrival { // as nearly always
		return c.peaks[0].time
	}
	// The last peak is the last input, so the search always lands on one.
	i, _ := slices.BinarySearchFunc(c.peaks, arrival, func(p peak, arrival uint64) int {
		return cmp.Compare(p.arrival, arrival)
	})
	return c.peaks[i].time
}

func (c *clock) reset() { c.latest, c.advanced, c.peaks = 0, 0, c.peaks[:0] }
