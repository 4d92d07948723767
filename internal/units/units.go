// Package units reads and writes sizes and durations, as the configuration and
// the flags have them.
package units

import (
	"fmt"
	"math/big"
	"regexp"
	"strconv"
	"strings"
	"time"
)

// A unit has the spelling that is printed, and then others that are read.
type unit struct {
	factor    int64
	spellings string
}

var sizeUnits = []unit{
	{1 << 40, "TiB T Ti"}, {1e12, "TB"}, {1 << 30, "GiB G Gi"}, {1e9, "GB"},
	{1 << 20, "MiB M Mi"}, {1e6, "MB"}, {1 << 10, "KiB K Ki"}, {1e3, "kB"}, {1, " B byte bytes"},
}

var timeUnits = []unit{
	{int64(24 * time.Hour), "d day days"},
	{int64(7 * 24 * time.Hour), "w week weeks"}, // after days, and so never printed
	{int64(time.Hour), "h hr hour hours"},
	{int64(time.Minute), "m min mins minute minutes"},
	{int64(time.Second), "s sec secs second seconds"},
	{int64(time.Millisecond), "ms msec"},
	{int64(time.Microsecond), "us µs usec"},
	{1, "ns"},
}

// amount matches a number and its unit at the start of a text.
var amount = regexp.MustCompile(`^(\d[\d_]{0,25}(?:\.\d{1,20})?|\.\d{1,20})[\s\pZ]*(\pL*)[\s\pZ]*`)

// cutAmount returns the value at the start of s, in the smallest unit.
func cutAmount(s string, units []unit) (value *big.Rat, rest string, ok bool) {
	m := amount.FindStringSubmatch(s)
	if m == nil {
		return nil, s, false
	}
	value, _ = new(big.Rat).SetString(strings.ReplaceAll(m[1], "_", ""))
	for _, u := range units {
		for spelling := range strings.SplitSeq(u.spellings, " ") {
			if strings.EqualFold(spelling, m[2]) {
				return value.Mul(value, big.NewRat(u.factor, 1)), s[len(m[0]):], true
			}
		}
	}
	return nil, s, false
}

// whole rounds up, so that no limit becomes the zero that turns it off.
func whole(value *big.Rat) (n int64, ok bool) {
	quotient, remainder := new(big.Int).QuoRem(value.Num(), value.Denom(), new(big.Int))
	quotient.Add(quotient, big.NewInt(int64(remainder.Sign())))
	return quotient.Int64(), quotient.IsInt64()
}

func formatAmount(n int64, units []unit) string {
	for _, u := range units {
		if n != 0 && n%u.factor == 0 {
			name, _, _ := strings.Cut(u.spellings, " ")
			return strconv.FormatInt(n/u.factor, 10) + name
		}
	}
	return "0"
}

// FormatSize returns a number of bytes exactly, in the largest unit that can: 64MiB.
func FormatSize(bytes int64) string { return formatAmount(bytes, sizeUnits) }

// ParseSize takes a number of bytes, with or without a unit.
func ParseSize(s string) (int64, error) {
	if value, rest, ok := cutAmount(s, sizeUnits); ok && rest == "" {
		if n, ok := whole(value); ok {
			return n, nil
		}
	}
	return 0, fmt.Errorf("%q is not a size, such as 64MiB, 10GB or 4096", s)
}

// FormatDuration returns d exactly, in the largest unit that can: 90m.
func FormatDuration(d time.Duration) string { return formatAmount(int64(d), timeUnits) }

var minutesOrMonths = regexp.MustCompile(`\d\s*M$`)

// ParseDuration takes a sum of amounts without a sign, such as 1h30m or "7 days".
func ParseDuration(s string) (time.Duration, error) {
	switch {
	case s == "0":
		return 0, nil
	case strings.Trim(s, "0123456789.") == "":
		return 0, fmt.Errorf("%s needs a unit: us, ms, s, m, h or d", s)
	case minutesOrMonths.MatchString(s):
		return 0, fmt.Errorf("%q could be minutes or months: use m or d", s)
	}
	sum := new(big.Rat)
	for value, rest, ok := cutAmount(s, timeUnits); ok; value, rest, ok = cutAmount(rest, timeUnits) {
		if n, fits := whole(sum.Add(sum, value)); fits && rest == "" {
			return time.Duration(n), nil
		}
	}
	return 0, fmt.Errorf("%q is not a duration, such as 10us, 5m, 1h30m or 30d", s)
}
