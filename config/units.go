package config

import (
	"fmt"
	"strconv"
	"strings"
	"time"

	"github.com/dnscapd/dnscapd/internal/units"
)

// Size is a number of bytes.
type Size int64

const (
	kib Size = 1 << (10 * (iota + 1))
	mib
	gib
)

// String returns the size exactly, in the largest unit that can: 64MiB.
func (s Size) String() string { return units.FormatSize(int64(s)) }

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

var size = word(parseSize, Size.String)

func parseSize(s string) (Size, error) {
	n, err := units.ParseSize(s)
	return Size(n), err
}

var duration = word(units.ParseDuration, units.FormatDuration)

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
