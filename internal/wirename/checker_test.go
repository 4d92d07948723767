package wirename

import (
	"bytes"
	"testing"

	"pgregory.net/rapid"

	"github.com/dnscapd/dnscapd/internal/testkit/property"
)

// checkInOrder takes data for names in a row, and fails where a Checker and
// Check differ. It returns how many of the names are valid.
func checkInOrder(t interface{ Fatalf(string, ...any) }, data []byte) (valid int) {
	var c Checker
	for at := 0; at < len(data); {
		want := Check(data, at)
		if at+1 < len(data) && c.Knows(uint16(data[at])<<8|uint16(data[at+1])) && want != at+2 {
			t.Fatalf("the pointer at %d of %q is known, but ends at %d", at, data, want)
		}
		if got := c.Check(data, at); got != want {
			t.Fatalf("the name at %d of %q ends at %d, want %d", at, data, got, want)
		}
		if whole := CheckWhole(data, at); whole != 0 && whole != want {
			t.Fatalf("the whole name at %d of %q ends at %d, want %d", at, data, whole, want)
		}
		if want == 0 {
			break
		}
		at, valid = want, valid+1
	}
	return valid
}

func appendPointer(data []byte, target int) []byte {
	return append(data, pointerTag|byte(target>>8), byte(target))
}

func TestCheckerAgreesWithCheck(t *testing.T) {
	property.Check(t, func(t *rapid.T) {
		data, starts := []byte{0}, []int{0}
		for range 40 {
			start := len(data)
			for _, size := range rapid.SliceOfN(rapid.SampledFrom([]int{1, 2, 30, 63}), 0, 2).Draw(t, "labels") {
				data = append(append(data, byte(size)), bytes.Repeat([]byte{1}, size)...)
			}
			switch rapid.IntRange(0, 9).Draw(t, "end") {
			case 0:
				data = appendPointer(data, rapid.IntRange(0, len(data)).Draw(t, "anywhere"))
			case 1:
				data = append(data, 0)
			default:
				data = appendPointer(data, rapid.SampledFrom(starts).Draw(t, "earlier name"))
			}
			starts = append(starts, start)
		}
		checkInOrder(t, data)
	})
}

func TestCheckerKeepsTheLimits(t *testing.T) {
	chain := func(first []byte, label string) []byte {
		data, target := first, 0
		for range 200 {
			start := len(data)
			data, target = appendPointer(append(data, label...), target), start
		}
		return data
	}
	if valid := checkInOrder(t, chain([]byte{0}, "")); valid != 1+maxPointers {
		t.Errorf("%d names of a chain of pointers are valid", valid)
	}
	if valid := checkInOrder(t, chain([]byte{0}, "\x04four")); valid != 1+(maxNameSize-1)/5 {
		t.Errorf("%d names of a chain of labels are valid", valid)
	}
	// No pointer reaches the last name but one, and the last is not to be taken for it.
	far := append([]byte{1, 0x40, 0}, make([]byte, maxTarget-1)...)
	if valid := checkInOrder(t, appendPointer(append(far, 1, 'a', 0), 1)); valid != maxTarget+1 {
		t.Errorf("%d names of a long message are valid", valid)
	}
}

func FuzzChecker(f *testing.F) {
	f.Add([]byte("\x07example\x00\x01a\xc0\x00\xc0\x09\xc0\x09"))
	f.Fuzz(func(t *testing.T, data []byte) { checkInOrder(t, data) })
}
