package dnstext

import (
	"fmt"
	"strings"
	"time"

	"github.com/dnscapd/dnscapd/internal/units"
)

// A Clock writes times as RFC 3339 in UTC, with six decimals, or nine if the
// time needs them. It formats each second once. The zero value is ready for use.
type Clock struct {
	second int64
	text   []byte
}

// Append appends the time that is ns nanoseconds after the Unix epoch.
func (c *Clock) Append(dst []byte, ns int64) []byte {
	t := time.Unix(0, ns)
	if c.text == nil || t.Unix() != c.second {
		c.second, c.text = t.Unix(), t.UTC().AppendFormat(c.text[:0], "2006-01-02T15:04:05.")
	}
	var digits [9]byte
	for i, rest := len(digits)-1, t.Nanosecond(); i >= 0; i, rest = i-1, rest/10 {
		digits[i] = '0' + byte(rest%10)
	}
	decimals := digits[:]
	if t.Nanosecond()%1000 == 0 {
		decimals = digits[:6]
	}
	return append(append(append(dst, c.text...), decimals...), 'Z')
}

const day = 24 * time.Hour

// ParseTime takes a time as people type it: RFC 3339, in which the seconds, the
// time or the zone may be left out; a time of today; "today" or "yesterday",
// perhaps with a time; a duration before now; or Unix seconds. Without a zone
// it is UTC.
func ParseTime(text string, now time.Time) (time.Time, error) {
	now = now.UTC()
	words := strings.ToLower(strings.TrimSpace(text))
	if words == "now" {
		return now, nil
	}
	if _, err := time.Parse("20060102", words); err == nil {
		return time.Time{}, fmt.Errorf("%q may be a date or Unix seconds: write %s-%s-%s or @%[1]s", words, words[:4], words[4:6], words[6:])
	}
	if t, ok := parseUnix(strings.TrimPrefix(words, "@")); ok {
		return t, nil
	}
	if strings.HasPrefix(words, "+") {
		return time.Time{}, fmt.Errorf("%q cannot be used: a duration counts back from now, so write the time itself, such as 10:05", text)
	}
	// The case stays, for 1M may be meant as a month.
	if ago, err := units.ParseDuration(strings.TrimSuffix(strings.TrimPrefix(strings.TrimSpace(text), "-"), " ago")); err == nil {
		return now.Add(-ago), nil
	}
	today := now.Format(time.DateOnly)
	dated := strings.NewReplacer("today", today, "yesterday", now.Add(-day).Format(time.DateOnly), " ", "t").Replace(words)
	for _, candidate := range []string{dated, today + "t" + words} {
		if t, ok := parseDated(strings.ToUpper(candidate)); ok {
			return t, nil
		}
	}
	return time.Time{}, fmt.Errorf("%q is not a time like 2026-03-01T15:04:05Z, 2026-03-01, 09:50, yesterday, 5m or 1772377445", text)
}

func parseDated(text string) (t time.Time, ok bool) {
	for _, layout := range []string{"2006-01-02T15:04:05", "2006-01-02T15:04", time.DateOnly} {
		for _, zone := range []string{"Z07:00", ""} {
			if t, err := time.Parse(layout+zone, text); err == nil {
				return t, true
			}
		}
	}
	return time.Time{}, false
}

// parseUnix refuses milliseconds, as no file holds a time beyond the year 2262.
func parseUnix(text string) (t time.Time, ok bool) {
	if strings.Trim(text, "0123456789.") != "" {
		return time.Time{}, false
	}
	elapsed, err := time.ParseDuration(text + "s")
	return time.Unix(0, int64(elapsed)).UTC(), err == nil
}
