package top

import (
	"fmt"
	"strings"
	"time"

	"github.com/dnscapd/dnscapd/internal/read/report"
)

// The screen and the printed text say these things in the same words.

// Span returns the time that the snapshot covers.
func (s *Snapshot) Span() string {
	if s.To.IsZero() {
		return "no traffic in the window"
	}
	from, to := time.TimeOnly, time.TimeOnly
	if isLong := s.To.Sub(s.From) >= 24*time.Hour; isLong {
		from, to = time.DateTime, time.DateTime
	} else if !s.Live {
		from = time.DateTime
	}
	return s.From.Format(from) + " to " + s.To.Format(to) + " UTC"
}

// Age says how old the newest item of a live source is. For another it is empty.
func (s *Snapshot) Age(now time.Time) string {
	if !s.Live || s.Newest.IsZero() {
		return ""
	}
	return fmt.Sprintf("data %v old", max(now.Sub(s.Newest), 0).Round(time.Second))
}

// Title tells the side from the other.
func (s *Side) Title() string {
	if s.Upstream {
		return "Queries sent upstream"
	}
	return "Queries from clients"
}

// Delay gives the median and the 99th percentile.
func (s *Side) Delay() string {
	if s.MedianDelay == 0 {
		return "-"
	}
	return report.FormatDelay(s.MedianDelay.Seconds()) + ", 99% " + report.FormatDelay(s.Delay99.Seconds())
}

// BurstLines says what the burst is, where it comes from, and which names it
// has. It returns none without a burst.
func (s *Side) BurstLines() []string {
	f := s.Burst
	if f == nil {
		return nil
	}
	headline := strings.TrimSpace(f.Headline + " " + f.Subject)
	lines := []string{fmt.Sprintf("%s  (%s to %s)", headline, f.Start.Format(time.TimeOnly), f.End.Format(time.TimeOnly))}
	if f.Spread != "" {
		lines = append(lines, f.Spread)
	}
	if len(f.Examples) > 0 {
		lines = append(lines, "Such as "+strings.Join(f.Examples, "  "))
	}
	return lines
}

// Count returns the row's queries, marked if they are estimated or may be far too few.
func (s *Snapshot) Count(r Row) string {
	switch {
	case s.Sampling > 1:
		return "≈" + report.FormatNumber(float64(r.Queries))
	case r.Missed > r.Queries/100:
		return "≥" + report.FormatCount(r.Queries)
	}
	return report.FormatCount(r.Queries)
}
