package capture

import (
	"encoding/binary"
	"fmt"
	"math/bits"
)

// byteOrder reads a file's integers. Unlike [binary.ByteOrder], it inlines.
type byteOrder struct{ big bool }

func (o byteOrder) uint16(b []byte) uint16 {
	if o.big {
		return binary.BigEndian.Uint16(b)
	}
	return binary.LittleEndian.Uint16(b)
}

func (o byteOrder) uint32(b []byte) uint32 {
	v := binary.LittleEndian.Uint32(b)
	if o.big {
		return bits.ReverseBytes32(v)
	}
	return v
}

func (o byteOrder) uint64(b []byte) uint64 {
	if o.big {
		return binary.BigEndian.Uint64(b)
	}
	return binary.LittleEndian.Uint64(b)
}

// fileLinkType maps the numbers that raw IP had on different systems to the
// one of the registry.
func fileLinkType(number uint16) LinkType {
	if number == 12 || number == 14 {
		return LinkRaw
	}
	return LinkType(number)
}

// addRecord appends a frame that was length bytes long on the wire, the last
// fcs of them a frame check sequence.
func (b *Batch) addRecord(time int64, data []byte, length, fcs uint32, on *Interface, direction Direction) {
	length = max(length, uint32(len(data)))
	length -= min(fcs, length)
	size := min(uint32(len(data)), length)
	b.Frames = append(b.Frames, Frame{})
	f := &b.Frames[len(b.Frames)-1]
	f.Time, f.Data, f.Interface, f.Length, f.Direction = time, data[:size:size], on, length, direction
}

func errTooLong(what string, size, limit uint32) error {
	return fmt.Errorf("%s of %d bytes is over the limit of %d", what, size, limit)
}
