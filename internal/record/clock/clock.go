// Package clock follows the time of a source of traffic, and says when files
// begin. It alone decides whether the time has stepped: the stages are told of
// each [Step], and have no thresholds of their own.
//
// All times are in nanoseconds since the Unix epoch.
package clock

import "time"

const (
	// minTolerance covers frames that several interfaces deliver out of order,
	// and servers that report in bursts.
	minTolerance = 5 * time.Second
	// MaxPause is the longest time between two frames that is not a step forward.
	MaxPause = 30 * time.Second
)

// A Step is a break in a source's time: its clock was set, or the capture was
// interrupted.
type Step struct{ From, To int64 }

// Back reports whether the step goes to an earlier time.
func (s Step) Back() bool { return s.To < s.From }

// A Clock is the time of one source. The zero value is ready for use.
type Clock struct {
	// Tolerance is how far a time may lag without being a step back. Less than
	// five seconds counts as five seconds.
	Tolerance time.Duration

	now     int64
	started bool
}

// Now returns the latest time since the last step, or zero before the first time.
func (c *Clock) Now() int64 { return c.now }

// IsStep reports whether [Clock.Observe] would take t for a step.
func (c *Clock) IsStep(t int64) bool {
	passed := time.Duration(t - c.now)
	return c.started && (passed > MaxPause || passed < -max(c.Tolerance, minTolerance))
}

// Observe takes the source's next time, and returns the step to it, if it is one.
func (c *Clock) Observe(t int64) (step Step, stepped bool) {
	if c.started && uint64(t-c.now) <= uint64(MaxPause) { // as nearly always
		c.now = t
		return Step{}, false
	}
	step, stepped = Step{From: c.now, To: t}, c.IsStep(t)
	if stepped || t > c.now {
		c.now = t
	}
	c.started = true
	return step, stepped
}
