package dnsmsg

import "github.com/dnscapd/dnscapd/internal/wirename"

// NameSize returns the length of the uncompressed wire-format name that data
// starts with, or 0 if there is none.
func NameSize(data []byte) int { return wirename.CheckWhole(data, 0) }

// AppendLower appends a wire-format name with its ASCII letters in lower
// case. Label lengths are below 'A', so they come through unchanged.
func AppendLower(dst, name []byte) []byte {
	for _, c := range name {
		dst = append(dst, lower(c))
	}
	return dst
}

// EqualNames reports whether two uncompressed wire-format names are the same
// without regard to ASCII case.
func EqualNames(a, b []byte) bool {
	if len(a) != len(b) {
		return false
	}
	if string(a) == string(b) {
		return true
	}
	for i := range a {
		if lower(a[i]) != lower(b[i]) {
			return false
		}
	}
	return true
}

func lower(c byte) byte {
	if 'A' <= c && c <= 'Z' {
		return c + 'a' - 'A'
	}
	return c
}
