package dnsmsg

const (
	maxNameSize  = 255
	maxLabelSize = 63
	pointerTag   = 0xc0
	// A name has at most 127 labels and needs no more pointers than that. The
	// bound keeps the cost of a message linear in its length.
	maxPointers = 127
)

// checkName returns the offset after the name that starts at offset at, or 0
// if the name is invalid. Each pointer must lead before all of the name that
// has been read, so none can loop.
func checkName(data []byte, at int) (end int, compressed bool) {
	size, pointers, limit := 0, 0, at
	for uint(at) < uint(len(data)) {
		switch label := int(data[at]); {
		case label == 0:
			if pointers == 0 {
				return at + 1, false
			}
			return end, true
		case label <= maxLabelSize:
			at += 1 + label
			if size += 1 + label; size >= maxNameSize {
				return 0, false
			}
		case label >= pointerTag && at+1 < len(data):
			if pointers == 0 {
				end = at + 2
			}
			at = pointerTarget(data, at)
			if pointers++; at >= limit || pointers > maxPointers {
				return 0, false
			}
			limit = at
		default:
			return 0, false
		}
	}
	return 0, false
}

// endsInPointer reports whether the unchecked name at offset at has a pointer
// that lies within data.
func endsInPointer(data []byte, at int) bool {
	for at+1 < len(data) {
		label := int(data[at])
		if label == 0 || label > maxLabelSize {
			return label >= pointerTag
		}
		at += 1 + label
	}
	return false
}

func pointerTarget(data []byte, at int) int { return int(data[at]&^pointerTag)<<8 | int(data[at+1]) }

// appendName expands the checked name at offset at, and returns the offset
// after it.
func appendName(dst, data []byte, at int) (_ []byte, end int) {
	for start := at; ; {
		switch label := int(data[at]); {
		case label == 0:
			if end == 0 {
				end = at + 1
			}
			return append(dst, data[start:at+1]...), end
		case label < pointerTag:
			at += 1 + label
		default:
			if end == 0 {
				end = at + 2
			}
			dst = append(dst, data[start:at]...)
			at = pointerTarget(data, at)
			start = at
		}
	}
}

// NameSize returns the length of the uncompressed wire-format name that data
// starts with, or 0 if there is none.
func NameSize(data []byte) int {
	// At offset 0 no pointer can lead backwards, so none is accepted.
	end, _ := checkName(data, 0)
	return end
}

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
