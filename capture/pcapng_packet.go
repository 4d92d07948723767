package capture

import (
	"fmt"
	"math"
)

// Options of packet blocks.
const (
	optionFlags     = 2
	optionDropCount = 4
)

// packet decodes an enhanced packet block, or the obsolete one that differs
// from it only in its first word.
func (f *pcapngFormat) packet(kind uint32, body []byte, b *Batch) error {
	const fixedSize = 20
	if len(body) < fixedSize {
		return errShortBlock
	}
	id, drops := f.order.uint32(body), uint64(0)
	if kind == blockObsoletePacket {
		id = uint32(f.order.uint16(body))
		if count := f.order.uint16(body[2:]); count != math.MaxUint16 {
			drops = uint64(count)
		}
	}
	in, err := f.lookUp(id)
	if err != nil {
		return err
	}
	captured, length, rest := f.order.uint32(body[12:]), f.order.uint32(body[16:]), body[fixedSize:]
	if captured > uint32(len(rest)) {
		return fmt.Errorf("packet of %d bytes overruns its block", captured)
	}

	fcs, direction := in.fcs, DirectionUnknown
	for code, value := range f.options(rest[padded(int(captured)):]) {
		switch {
		case code == optionFlags && len(value) == 4:
			flags := f.order.uint32(value)
			if d := Direction(flags & 3); d <= Outbound {
				direction = d
			}
			if size := flags >> 5 & 0xf; size != 0 {
				fcs = size
			}
		case code == optionDropCount:
			drops = f.dropCount(value)
		}
	}
	in.packetDrops += drops
	in.reportDrops(b)

	if time, ok := in.nanoseconds(uint64(f.order.uint32(body[4:]))<<32 | uint64(f.order.uint32(body[8:]))); ok {
		f.time = time
	} else {
		f.warn("packets with a time outside the years 1970 to 2106 were given that of the packet before")
	}
	b.addRecord(f.time, rest[:captured], length, fcs, in.Interface, direction)
	return nil
}

// simplePacket decodes a block that has neither interface, time nor captured
// length.
func (f *pcapngFormat) simplePacket(body []byte, b *Batch) error {
	if len(body) < 4 {
		return errShortBlock
	}
	in, err := f.lookUp(0)
	if err != nil {
		return err
	}
	length, data := f.order.uint32(body), body[4:]
	captured := min(length, uint32(len(data)))
	if in.snapLength != 0 {
		captured = min(captured, in.snapLength)
	}
	b.addRecord(f.time, data[:captured], length, in.fcs, in.Interface, DirectionUnknown)
	return nil
}
