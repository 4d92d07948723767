package config

import (
	"fmt"
	"math/big"
	"regexp"
	"strconv"
	"strings"
	"time"
)

// Size is a number of bytes.
type Size int64

const (
	kib Size = 1 << (10 * (iota + 1))
	mib
	gib
	tib
)

// String returns the size exactly, in the largest unit that can: 64MiB.
func (s Size) String() string { return formatAmount(int64(s), sizeUnits) }

// FreeSpace is room to leave on a file system. With both fields set, it is
// the smaller of the two; with neither, it is none.
type FreeSpace struct {
	Bytes   int64
	Percent float64 // of the file system's size
}

// String returns the form that the configuration uses: 2GiB or 10%.
func (f FreeSpace) String() string {
	percent := strconv.FormatFloat(f.Percent, 'f', -1, 64) + "%"
	switch {
	case f.Percent == 0:
		return Size(f.Bytes).String()
	case f.Bytes == 0:
		return percent
	}
	return Size(f.Bytes).String() + " or " + percent
}

// A unit has the spelling that is printed, and then others that are read.
type unit struct {
	factor    int64
	spellings string
}

var sizeUnits = []unit{
	{int64(tib), "TiB T Ti"}, {1e12, "TB"}, {int64(gib), "GiB G Gi"}, {1e9, "GB"},
	{int64(mib), "MiB M Mi"}, {1e6, "MB"}, {int64(kib), "KiB K Ki"}, {1e3, "kB"}, {1, " B byte bytes"},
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

var size = word(parseSize, Size.String)

func parseSize(s string) (Size, error) {
	if value, rest, ok := cutAmount(s, sizeUnits); ok && rest == "" {
		if n, ok := whole(value); ok {
			return Size(n), nil
		}
	}
	return 0, fmt.Errorf("%q is not a size, such as 64MiB, 10GB or 4096", s)
}

var duration = word(parseDuration, func(d time.Duration) string { return formatAmount(int64(d), timeUnits) })

var minutesOrMonths = regexp.MustCompile(`\d\s*M$`)

func parseDuration(s string) (time.Duration, error) {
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

// interval makes a codec for a period that zero turns off.
func interval(least time.Duration) codec[time.Duration] {
	return checked(duration, func(d time.Duration) error {
		if d != 0 && d < least {
			return fmt.Errorf("must be at least %s, or 0 for never", duration.encode(least))
		}
		return nil
	})
}

var freeSpace = word(parseFreeSpace, FreeSpace.String)

func parseFreeSpace(s string) (f FreeSpace, _ error) {
	parts := strings.Split(s, " or ")
	for _, part := range parts {
		number, isPercent := strings.CutSuffix(strings.TrimSpace(part), "%")
		var err error
		if isPercent {
			f.Percent, err = strconv.ParseFloat(strings.TrimSpace(number), 64)
		} else {
			var n Size
			n, err = parseSize(number)
			f.Bytes = int64(n)
		}
		if inRange := f.Percent >= 0 && f.Percent <= 100; err != nil || !inRange {
			return f, fmt.Errorf("%q is not a size or a percentage, such as 2GiB or 10%%", part)
		}
	}
	if len(parts) > 2 || len(parts) == 2 && (f.Bytes == 0 || f.Percent == 0) {
		return f, fmt.Errorf("%q must join one size and one percentage, as in 2GiB or 10%%", s)
	}
	return f, nil
}
