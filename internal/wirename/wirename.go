// Package wirename checks and expands the compressed names of a DNS message
// (RFC 1035 section 4.1.4).
package wirename

const (
	maxNameSize  = 255
	maxLabelSize = 63
	pointerTag   = 0xc0
	maxTarget    = 0x3fff
	// A name has at most 127 labels and needs no more pointers than that. The
	// bound keeps the cost of a message linear in its length.
	maxPointers = 127
)

// Check returns the offset after the name that starts at offset at, or 0
// if the name is invalid. Each pointer must lead before all of the name that
// has been read, so none can loop.
func Check(data []byte, at int) (end int) {
	end, _, _ = follow(data, at)
	return end
}

// follow is Check, and also returns the name's size without its root label, and how
// many pointers it has.
func follow(data []byte, at int) (end, size, pointers int) {
	for limit := at; uint(at) < uint(len(data)); {
		switch label := int(data[at]); {
		case label == 0:
			if pointers == 0 {
				end = at + 1
			}
			return end, size, pointers
		case label <= maxLabelSize:
			at += 1 + label
			if size += 1 + label; size >= maxNameSize {
				return 0, 0, 0
			}
		case label >= pointerTag && at+1 < len(data):
			if pointers == 0 {
				end = at + 2
			}
			at = pointerTarget(data, at)
			if pointers++; at >= limit || pointers > maxPointers {
				return 0, 0, 0
			}
			limit = at
		default:
			return 0, 0, 0
		}
	}
	return 0, 0, 0
}

// CheckWhole is [Check] for a name that may have no pointer.
func CheckWhole(data []byte, start int) (end int) {
	at := start
	for uint(at) < uint(len(data)) && data[at]-1 < maxLabelSize {
		at += 1 + int(data[at])
	}
	if uint(at) >= uint(len(data)) || data[at] != 0 || at-start >= maxNameSize {
		return 0
	}
	return at + 1
}

// EndsInPointer reports whether the unchecked name at offset at has a pointer
// that lies within data.
func EndsInPointer(data []byte, at int) bool {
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

// Append expands the checked name at offset at, and returns the offset
// after it.
func Append(dst, data []byte, at int) (_ []byte, end int) {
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

// Locate returns the offset after the checked name at offset at, and the name's
// origin: where it points if it is only a pointer, and otherwise at. Names of one
// message that have the same origin are equal.
func Locate(data []byte, at int) (origin, end int) {
	if data[at] >= pointerTag {
		return pointerTarget(data, at), at + 2
	}
	for end = at; data[end] != 0; end += 1 + int(data[end]) {
		if data[end] >= pointerTag {
			return at, end + 2
		}
	}
	return at, end + 1
}
