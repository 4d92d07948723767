package diagnosis

import (
	"log/slog"
	"time"
)

const (
	// Interval is how often a Monitor is to be updated.
	Interval = time.Second
	// window is how far back the rules look in a live capture.
	window = time.Minute
	// maxLogPause is the longest time between two lines about a lasting finding.
	maxLogPause = time.Hour
)

// A Monitor applies the rules to the last minute of a live capture, and logs
// what they find.
type Monitor struct {
	log     *slog.Logger
	history []snapshot // oldest first; the first is where the window begins
	logged  map[Kind]logEntry
}

type snapshot struct {
	taken time.Time
	Evidence
}

type logEntry struct {
	written time.Time
	pause   time.Duration // until the next line
}

// NewMonitor returns a monitor of a capture whose counters are zero at start.
func NewMonitor(log *slog.Logger, start time.Time) *Monitor {
	return &Monitor{log: log, history: []snapshot{{taken: start}}, logged: map[Kind]logEntry{}}
}

// Update takes the totals at now, and returns the kinds that hold.
func (m *Monitor) Update(now time.Time, totals Evidence) []Kind {
	m.history = append(m.history, snapshot{now, totals})
	for now.Sub(m.history[1].taken) >= window {
		m.history = m.history[1:]
	}
	recent, before := totals, &m.history[0]
	subtract(recent.Counts[:], before.Counts[:])
	subtract(recent.Ignored[:], before.Ignored[:])

	var kinds []Kind
	for _, f := range Diagnose(&recent) {
		kinds = append(kinds, f.Kind)
		m.report(now, f)
	}
	return kinds
}

// report logs a finding at once, and while it lasts after ever longer pauses.
func (m *Monitor) report(now time.Time, f Finding) {
	last := m.logged[f.Kind]
	since := now.Sub(last.written)
	if since < last.pause {
		return
	}
	pause := window
	if lasting := since < last.pause+window; lasting {
		pause = min(2*last.pause, maxLogPause)
	}
	m.logged[f.Kind] = logEntry{now, pause}
	m.log.Warn(f.Text, "kind", f.Kind)
}

func subtract(totals, before []uint64) {
	for i := range totals {
		totals[i] = less(totals[i], before[i])
	}
}
