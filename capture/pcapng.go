package capture

import (
	"encoding/binary"
	"errors"
	"fmt"
	"iter"
)

// The pcapng blocks that are decoded. All others are passed over.
const (
	blockSection        = 0x0a0d0d0a
	blockInterface      = 1
	blockObsoletePacket = 2
	blockSimplePacket   = 3
	blockStatistics     = 5
	blockEnhancedPacket = 6
)

const (
	byteOrderMagic = 0x1a2b3c4d
	// blockOverhead is a block's type, and its length at either end.
	blockOverhead = 12
	// maxSkippedBlock tells a block that is merely large from a damaged length.
	maxSkippedBlock = 128 << 20
)

var errShortBlock = errors.New("block is too short for its type")

// pcapngFormat decodes the blocks of a pcapng file.
type pcapngFormat struct {
	warn func(string)

	order      byteOrder
	foreign    bool // the section is of an unknown version
	interfaces []pcapngInterface
	time       int64  // of the last packet
	trailer    uint32 // the length that must come next, after a skipped body
}

func isPcapng(head []byte) bool {
	if len(head) < blockOverhead || binary.BigEndian.Uint32(head) != blockSection {
		return false
	}
	_, ok := sectionOrder(head)
	return ok
}

func sectionOrder(block []byte) (order byteOrder, ok bool) {
	order.big = block[8] == byteOrderMagic>>24
	return order, order.uint32(block[8:]) == byteOrderMagic
}

func (f *pcapngFormat) record(data []byte, b *Batch) (int, error) {
	if f.trailer != 0 {
		return f.endSkippedBlock(data)
	}
	if len(data) < blockOverhead {
		return 0, nil
	}
	kind := f.order.uint32(data)
	if kind == blockSection {
		var ok bool
		if f.order, ok = sectionOrder(data); !ok {
			return 0, errors.New("section header has no byte-order magic")
		}
	}
	size := f.order.uint32(data[4:])
	switch {
	case !f.decodes(kind) && (isPcap(data) || isSnoop(data)):
		return 0, errNextFile
	case size < blockOverhead || size%4 != 0:
		return 0, fmt.Errorf("block length %d is invalid", size)
	case !f.decodes(kind) && size > maxSkippedBlock:
		return 0, errTooLong("block", size, maxSkippedBlock)
	case !f.decodes(kind):
		f.trailer = size
		return int(size) - 4, nil
	case size > maxRecord:
		return 0, errTooLong("block", size, maxRecord)
	case int(size) > len(data):
		return 0, nil
	}
	if err := f.checkTrailer(data[size-4:], size); err != nil {
		return 0, err
	}
	return int(size), f.block(kind, data[8:size-4], b)
}

func (f *pcapngFormat) atBoundary() bool { return f.trailer == 0 }

func (f *pcapngFormat) decodes(kind uint32) bool {
	switch kind {
	case blockInterface, blockObsoletePacket, blockSimplePacket, blockStatistics, blockEnhancedPacket:
		return !f.foreign
	}
	return kind == blockSection
}

func (f *pcapngFormat) endSkippedBlock(data []byte) (int, error) {
	if len(data) < 4 {
		return 0, nil
	}
	size := f.trailer
	f.trailer = 0
	return 4, f.checkTrailer(data, size)
}

func (f *pcapngFormat) checkTrailer(trailer []byte, size uint32) error {
	if again := f.order.uint32(trailer); again != size {
		return fmt.Errorf("block starts with length %d and ends with %d", size, again)
	}
	return nil
}

func (f *pcapngFormat) block(kind uint32, body []byte, b *Batch) error {
	switch kind {
	case blockSection:
		return f.section(body)
	case blockInterface:
		return f.addInterface(body)
	case blockStatistics:
		return f.statistics(body, b)
	case blockSimplePacket:
		return f.simplePacket(body, b)
	default:
		return f.packet(kind, body, b)
	}
}

func (f *pcapngFormat) section(body []byte) error {
	if len(body) < 8 {
		return errShortBlock
	}
	major, minor := f.order.uint16(body[4:]), f.order.uint16(body[6:])
	f.interfaces, f.foreign = f.interfaces[:0], major != 1
	if f.foreign {
		f.warn(fmt.Sprintf("skipped a section of unknown pcapng version %d.%d", major, minor))
	}
	return nil
}

// options yields the code and value of each option, up to the first that
// overruns the block: the block's own length has been checked, so a bad option
// costs no packet.
func (f *pcapngFormat) options(data []byte) iter.Seq2[uint16, []byte] {
	return func(yield func(uint16, []byte) bool) {
		for len(data) >= 4 {
			code, size := f.order.uint16(data), int(f.order.uint16(data[2:]))
			if code == 0 || 4+padded(size) > len(data) || !yield(code, data[4:4+size]) {
				return
			}
			data = data[4+padded(size):]
		}
	}
}

func padded(size int) int { return (size + 3) &^ 3 }
