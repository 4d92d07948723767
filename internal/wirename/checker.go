package wirename

import "encoding/binary"

// A Checker is [Check] for the names of one message, in their order. It remembers
// the names that it has seen, so it seldom follows a pointer. The zero value is ready
// for use.
type Checker struct {
	seen [64]seenName
}

// A seenName is a valid name that has room for one more pointer before it.
type seenName struct {
	pointer        uint16 // the two bytes that point to it; zero for none
	size, pointers uint8  // as follow counts them
}

// slot spreads the names of neighbouring records, which lie over eight bytes apart.
func (c *Checker) slot(pointer uint16) *seenName { return &c.seen[pointer/8%uint16(len(c.seen))] }

// Knows reports whether two bytes are a pointer to a name that has been found valid.
func (c *Checker) Knows(pointer uint16) bool {
	return c.slot(pointer).pointer == pointer && pointer != 0
}

// Check returns the offset after the name at offset start, or 0 if the name is invalid.
func (c *Checker) Check(data []byte, start int) (end int) {
	at := start
	for uint(at) < uint(len(data)) && data[at]-1 < maxLabelSize {
		at += 1 + int(data[at])
	}
	size, pointers := at-start, 0
	switch {
	case uint(at) < uint(len(data)) && data[at] == 0:
		end = at + 1
	case at+2 <= len(data) && data[at] >= pointerTag:
		pointer := binary.BigEndian.Uint16(data[at : at+2])
		rest := c.slot(pointer)
		if rest.pointer != pointer && !c.learn(data, pointer, start) {
			return 0
		}
		end, size, pointers = at+2, size+int(rest.size), 1+int(rest.pointers)
	default:
		return 0
	}
	if size >= maxNameSize {
		return 0
	}
	if size > 0 && start <= maxTarget && pointers < maxPointers {
		pointer := pointerTag<<8 | uint16(start)
		*c.slot(pointer) = seenName{pointer, uint8(size), uint8(pointers)}
	}
	return end
}

// learn follows a pointer from the name at offset start, and reports whether it is valid.
func (c *Checker) learn(data []byte, pointer uint16, start int) bool {
	target := int(pointer & maxTarget)
	end, size, pointers := follow(data, target)
	if target >= start || end == 0 || pointers >= maxPointers {
		return false
	}
	*c.slot(pointer) = seenName{pointer, uint8(size), uint8(pointers)}
	return true
}
