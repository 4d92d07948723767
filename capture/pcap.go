package capture

import (
	"encoding/binary"
	"errors"
	"fmt"
)

const (
	pcapHeaderSize = 24

	pcapMagicMicro = 0xa1b2c3d4
	pcapMagicNano  = 0xa1b23c4d
	// The tcpdump of some Linux distributions around 1999 wrote eight more
	// bytes in each record's header.
	pcapMagicPatched = 0xa1b2cd34

	// pcapHasFCS says that the link type's top four bits count the 16-bit
	// words of a frame check sequence.
	pcapHasFCS = 1 << 26
	// usualSnapLength is allowed whatever the header says, since writers have
	// been known to understate their snap length.
	usualSnapLength = 256 << 10
)

// pcapFormat decodes the records of a pcap file.
type pcapFormat struct {
	iface      *Interface
	order      byteOrder
	tick       int64 // nanoseconds in a unit of the timestamp's fraction
	headerSize int   // of a record
	maxPacket  uint32
	fcs        uint32
}

func isPcap(head []byte) bool {
	if len(head) < 4 {
		return false
	}
	magic := pcapOrder(head).uint32(head)
	return magic == pcapMagicMicro || magic == pcapMagicNano || magic == pcapMagicPatched
}

func pcapOrder(head []byte) byteOrder { return byteOrder{big: head[0] == pcapMagicMicro>>24} }

func newPcapFormat(head []byte) (*pcapFormat, error) {
	if !isPcap(head) {
		return nil, ErrFormat
	}
	f := &pcapFormat{order: pcapOrder(head), tick: 1000, headerSize: 16}
	switch f.order.uint32(head) {
	case pcapMagicNano:
		f.tick = 1
	case pcapMagicPatched:
		f.headerSize = 24
	}
	if len(head) < pcapHeaderSize {
		return nil, fmt.Errorf("%w: it ends inside a pcap header", ErrFormat)
	}
	if major := f.order.uint16(head[4:]); major != 2 {
		return nil, fmt.Errorf("%w: pcap version %d is unknown", ErrFormat, major)
	}
	f.maxPacket = min(max(f.order.uint32(head[16:]), usualSnapLength), maxRecord)
	link := f.order.uint32(head[20:])
	if link&pcapHasFCS != 0 {
		f.fcs = link >> 28 * 2
	}
	f.iface = &Interface{LinkType: fileLinkType(uint16(link))}
	return f, nil
}

// usualRecords is a shortcut that takes a run of little-endian records, each of
// which has a whole packet, and returns the run's size.
func (f *pcapFormat) usualRecords(data []byte, b *Batch) (size int) {
	const headerSize = 16
	if f.order.big || f.headerSize != headerSize || f.fcs != 0 {
		return 0
	}
	frames, rest := b.Frames, data
	for len(rest) >= headerSize && len(frames) < min(cap(frames), batchFrames) {
		stamp, lengths := binary.LittleEndian.Uint64(rest), binary.LittleEndian.Uint64(rest[8:])
		length := uint32(lengths >> 32)
		end := headerSize + int(length)
		if uint32(lengths) != length || length == 0 || length > usualSnapLength || end > len(rest) {
			break
		}
		frames = frames[:len(frames)+1]
		frame := &frames[len(frames)-1]
		frame.Time = int64(uint32(stamp))*1e9 + int64(stamp>>32)*f.tick
		frame.Data, frame.Interface, frame.Length, frame.Direction = rest[headerSize:end:end], f.iface, length, DirectionUnknown
		rest = rest[end:]
	}
	b.Frames = frames
	return len(data) - len(rest)
}

func (f *pcapFormat) record(data []byte, b *Batch) (int, error) {
	if size := f.usualRecords(data, b); size > 0 {
		return size, nil
	}
	if len(data) < f.headerSize {
		return 0, nil
	}
	header := data[:16]
	time := int64(f.order.uint32(header))*1e9 + int64(f.order.uint32(header[4:]))*f.tick
	captured, length := f.order.uint32(header[8:]), f.order.uint32(header[12:])
	if captured > f.maxPacket {
		return 0, errTooLong("packet", captured, f.maxPacket)
	}
	// The magic number is also a valid time, but a header has zero where a
	// packet has its length.
	if length == 0 && isPcap(header) {
		return 0, errNextFile
	}
	// A crash can leave a run of zeros, which would pass for empty packets.
	if captured|length == 0 && time == 0 {
		return 0, errors.New("record header is all zeros")
	}
	size := f.headerSize + int(captured)
	if size > len(data) {
		return 0, nil
	}
	b.addRecord(time, data[f.headerSize:size], length, f.fcs, f.iface, DirectionUnknown)
	return size, nil
}

func (*pcapFormat) atBoundary() bool { return true }
