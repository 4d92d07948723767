package report

import (
	"fmt"
	"math"
	"strconv"
	"strings"
	"time"
	"unicode"
)

// A percent is a fraction of one.
type percent float64

func percentOf(part, whole uint64) percent { return percent(ratio(part, whole)) }

// String never rounds some to none, or most to all.
func (p percent) String() string {
	const slack = 1e-9 // for sums of weights
	switch {
	case p <= 0:
		return "0%"
	case p < 0.001:
		return "<0.1%"
	case p > 0.999 && p < 1-slack:
		return ">99.9%"
	case p < 0.0995 || p > 0.99 && p < 1-slack:
		return fmt.Sprintf("%.1f%%", 100*p)
	}
	return fmt.Sprintf("%.0f%%", 100*p)
}

// Width is the length of a bar, in hundredths.
func (p percent) Width() string { return fmt.Sprintf("%.1f", 100*p) }

// FormatCount is exact: 1,234,567.
func FormatCount(n uint64) string {
	text := strconv.FormatUint(n, 10)
	for i := len(text) - 3; i > 0; i -= 3 {
		text = text[:i] + "," + text[i:]
	}
	return text
}

func plural(n uint64, one, many string) string {
	if n == 1 {
		return "1 " + one
	}
	return FormatCount(n) + " " + many
}

// FormatNumber keeps three digits: 0.25, 125k, 1.25M.
func FormatNumber(n float64) string {
	prefixes := []string{"", "k", "M", "G", "T", "P", "E", "Z"}
	for n >= 999.5 && len(prefixes) > 1 {
		n, prefixes = n/1000, prefixes[1:]
	}
	return fmt.Sprintf("%.3g%s", n, prefixes[0])
}

// FormatDistinct marks an estimate as one.
func FormatDistinct(n uint64, exact bool) string {
	if exact {
		return FormatCount(n)
	}
	return "≈ " + FormatNumber(float64(n))
}

// enumerate joins words, of which there must be some: a, b and c.
func enumerate(words []string) string {
	last := len(words) - 1
	if last == 0 {
		return words[0]
	}
	return strings.Join(words[:last], ", ") + " and " + words[last]
}

// FormatDelay keeps two digits, which is what the histogram knows.
func FormatDelay(seconds float64) string {
	units := []string{"s", "ms", "µs"}
	for seconds < 0.995 && len(units) > 1 {
		seconds, units = seconds*1000, units[1:]
	}
	if seconds >= 99.5 {
		return fmt.Sprintf("%.0f %s", 10*math.Round(seconds/10), units[0])
	}
	return fmt.Sprintf("%.2g %s", seconds, units[0])
}

func formatLength(ms int64) string {
	for _, unit := range []struct {
		from, size int64
		name       string
	}{{1000 * day, 365 * day, "years"}, {2 * day, day, "days"}, {hour, hour, "h"}, {minute, minute, "min"}, {second, second, "s"}} {
		if ms >= unit.from {
			return fmt.Sprintf("%.3g %s", float64(ms)/float64(unit.size), unit.name)
		}
	}
	return fmt.Sprintf("%d ms", ms)
}

func formatTime(ms int64, layout string) string { return time.UnixMilli(ms).UTC().Format(layout) }

// formatSpan rounds outwards to seconds, and does not repeat the date.
func formatSpan(s span) string {
	start, end := s.start-s.start%second, s.end+(second-s.end%second)%second
	clock := time.TimeOnly
	if start%minute == 0 && end%minute == 0 {
		clock = "15:04"
	}
	endLayout := clock
	if start/day != end/day {
		endLayout = time.DateOnly + " " + clock
	}
	return formatTime(start, time.DateOnly+" "+clock) + " to " + formatTime(end, endLayout) + " UTC"
}

// Printable replaces what could hide or reorder the text around it.
func Printable(text string) string {
	return strings.Map(func(r rune) rune {
		if unicode.IsPrint(r) {
			return r
		}
		return unicode.ReplacementChar
	}, strings.TrimSpace(text))
}
