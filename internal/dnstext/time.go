package dnstext

import (
	"fmt"
	"strings"
	"time"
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

// ParseTime takes RFC 3339, in which the seconds, the time or the zone may be
// left out. Without a zone it is UTC.
func ParseTime(text string) (time.Time, error) {
	normal := strings.ToUpper(strings.Replace(text, " ", "T", 1))
	for _, layout := range []string{"2006-01-02T15:04:05", "2006-01-02T15:04", time.DateOnly} {
		for _, zone := range []string{"Z07:00", ""} {
			if t, err := time.Parse(layout+zone, normal); err == nil {
				return t, nil
			}
		}
	}
	return time.Time{}, fmt.Errorf("%q is not a time like 2026-03-01T15:04:05Z or a date like 2026-03-01", text)
}
