package capture

import (
	"bytes"
	"fmt"
	"math"
	"math/bits"
	"strings"
)

// Options of interface description and statistics blocks.
const (
	optionName       = 2
	optionResolution = 9
	optionFCSLength  = 13
	optionTimeOffset = 14

	optionInterfaceDrops = 5
	optionSystemDrops    = 7
)

const (
	maxInterfaces    = 1 << 16
	maxInterfaceName = 256
	// maxSeconds is the last time that pcap can hold, in 2106. It leaves room
	// to add to a time in nanoseconds.
	maxSeconds = math.MaxUint32
)

// A pcapngInterface is what a section says about one of its interfaces.
type pcapngInterface struct {
	*Interface
	ticksPerSecond uint64
	timeOffset     int64 // in seconds
	snapLength     uint32
	fcs            uint32

	// Packet blocks and statistics blocks tell of the same losses, so the
	// larger of their totals counts.
	packetDrops, interfaceDrops, systemDrops uint64
	reportedDrops                            uint64
}

func (f *pcapngFormat) addInterface(body []byte) error {
	if len(body) < 8 {
		return errShortBlock
	}
	if len(f.interfaces) == maxInterfaces {
		return fmt.Errorf("section has more than %d interfaces", maxInterfaces)
	}
	in := pcapngInterface{
		Interface:      &Interface{LinkType: fileLinkType(f.order.uint16(body))},
		snapLength:     f.order.uint32(body[4:]),
		ticksPerSecond: 1e6,
	}
	for code, value := range f.options(body[8:]) {
		switch {
		case code == optionName:
			name, _, _ := bytes.Cut(value[:min(len(value), maxInterfaceName)], []byte{0})
			in.Name = strings.ToValidUTF8(string(name), "?")
		case code == optionResolution && len(value) == 1:
			in.ticksPerSecond = resolutionTicks(value[0])
		case code == optionTimeOffset && len(value) == 8:
			in.timeOffset = int64(f.order.uint64(value))
		case code == optionFCSLength && len(value) == 1:
			// The drafts say bits, but their example, and so many a writer,
			// gives bytes.
			if in.fcs = uint32(value[0]); in.fcs >= 8 {
				in.fcs /= 8
			}
		}
	}
	f.interfaces = append(f.interfaces, in)
	return nil
}

// resolutionTicks returns the ticks in a second, or zero if 64 bits cannot
// hold them.
func resolutionTicks(resolution byte) uint64 {
	if resolution&0x80 != 0 {
		return 1 << (resolution & 0x7f)
	}
	if resolution > 19 {
		return 0
	}
	ticks := uint64(1)
	for range resolution {
		ticks *= 10
	}
	return ticks
}

// nanoseconds converts a timestamp, if the result is a time that a frame can
// have.
func (in *pcapngInterface) nanoseconds(ticks uint64) (time int64, ok bool) {
	if in.ticksPerSecond == 0 {
		return 0, false
	}
	seconds, carry := bits.Add64(ticks/in.ticksPerSecond, uint64(in.timeOffset), 0)
	// A negative offset must carry, as two's complement, and no other may.
	if seconds > maxSeconds || (carry == 1) != (in.timeOffset < 0) {
		return 0, false
	}
	high, low := bits.Mul64(ticks%in.ticksPerSecond, 1e9)
	fraction, _ := bits.Div64(high, low, in.ticksPerSecond)
	return int64(seconds*1e9 + fraction), true
}

func (f *pcapngFormat) lookUp(id uint32) (*pcapngInterface, error) {
	if id >= uint32(len(f.interfaces)) {
		return nil, fmt.Errorf("block refers to interface %d, and its section has described %d", id, len(f.interfaces))
	}
	return &f.interfaces[id], nil
}

func (f *pcapngFormat) statistics(body []byte, b *Batch) error {
	if len(body) < 12 {
		return errShortBlock
	}
	in, err := f.lookUp(f.order.uint32(body))
	if err != nil {
		f.warn("skipped the statistics of an interface that was never described")
		return nil
	}
	for code, value := range f.options(body[12:]) {
		switch code {
		case optionInterfaceDrops:
			in.interfaceDrops = f.dropCount(value)
		case optionSystemDrops:
			in.systemDrops = f.dropCount(value)
		}
	}
	in.reportDrops(b)
	return nil
}

// dropCount reads a counter. Some writers set all its bits for "unknown".
func (f *pcapngFormat) dropCount(value []byte) uint64 {
	if len(value) != 8 || f.order.uint64(value) == math.MaxUint64 {
		return 0
	}
	return f.order.uint64(value)
}

// reportDrops adds to b the losses that no earlier batch had.
func (in *pcapngInterface) reportDrops(b *Batch) {
	total := max(in.packetDrops, in.interfaceDrops+in.systemDrops, in.reportedDrops)
	b.Drops += total - in.reportedDrops
	in.reportedDrops = total
}
