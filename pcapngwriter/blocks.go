package pcapngwriter

import (
	"encoding/binary"
	"math"

	"github.com/dnscapd/dnscapd/capture"
)

// Block types.
const (
	blockSection     = 0x0a0d0d0a
	blockDescription = 1
	blockStatistics  = 5
	blockPacket      = 6
)

// Option codes, named as in the specification. Each block type has its own.
const (
	optEndOfOpt = 0
	optComment  = 1
	shbUserAppl = 4
	ifName      = 2
	ifTSResol   = 9
	epbFlags    = 2
	isbIfRecv   = 4
	isbIfDrop   = 5
)

const byteOrderMagic = 0x1a2b3c4d

// blocks is a buffer of little-endian pcapng blocks.
type blocks struct {
	bytes      []byte
	start      int // of the open block
	hasOptions bool
}

func (b *blocks) section(o Options) {
	b.open(blockSection)
	b.uint32(byteOrderMagic)
	b.halves(1, 0)           // version
	b.uint64(math.MaxUint64) // the section's length is not known
	b.text(shbUserAppl, o.Application)
	b.text(optComment, o.Comment)
	b.close()
}

func (b *blocks) description(i capture.Interface) {
	b.open(blockDescription)
	b.halves(uint16(i.LinkType), 0)
	b.uint32(maxFrame)
	b.text(ifName, i.Name)
	b.option(ifTSResol, 1)
	b.uint32(9) // nanoseconds, and padding
	b.close()
}

func (b *blocks) packet(id uint32, f *capture.Frame) {
	data := f.Data[:min(len(f.Data), maxFrame)]
	b.open(blockPacket)
	b.uint32(id)
	b.time(f.Time)
	b.uint32(uint32(len(data)))
	b.uint32(max(f.Length, uint32(len(f.Data))))
	b.bytes = append(b.bytes, data...)
	b.pad()
	if f.Direction != capture.DirectionUnknown {
		b.option(epbFlags, 4)
		b.uint32(uint32(f.Direction))
	}
	b.close()
}

func (b *blocks) statistics(id uint32, time int64, received, dropped uint64) {
	b.open(blockStatistics)
	b.uint32(id)
	b.time(time)
	b.option(isbIfRecv, 8)
	b.uint64(received)
	b.option(isbIfDrop, 8)
	b.uint64(dropped)
	b.close()
}

func (b *blocks) open(blockType uint32) {
	b.start, b.hasOptions = len(b.bytes), false
	b.uint32(blockType)
	b.uint32(0) // close fills in the length
}

func (b *blocks) close() {
	if b.hasOptions {
		b.halves(optEndOfOpt, 0)
	}
	length := uint32(len(b.bytes) + 4 - b.start)
	b.uint32(length)
	binary.LittleEndian.PutUint32(b.bytes[b.start+4:], length)
}

func (b *blocks) option(code, length uint16) {
	b.hasOptions = true
	b.halves(code, length)
}

// text adds a string option, cut to what its length field can say.
func (b *blocks) text(code uint16, s string) {
	if s == "" {
		return
	}
	s = s[:min(len(s), math.MaxUint16)]
	b.option(code, uint16(len(s)))
	b.bytes = append(b.bytes, s...)
	b.pad()
}

func (b *blocks) time(t int64) {
	b.uint32(uint32(t >> 32))
	b.uint32(uint32(t))
}

func (b *blocks) pad()                        { b.bytes = append(b.bytes, "\x00\x00\x00"[:-len(b.bytes)&3]...) }
func (b *blocks) halves(first, second uint16) { b.uint32(uint32(first) | uint32(second)<<16) }
func (b *blocks) uint32(v uint32)             { b.bytes = binary.LittleEndian.AppendUint32(b.bytes, v) }
func (b *blocks) uint64(v uint64)             { b.bytes = binary.LittleEndian.AppendUint64(b.bytes, v) }
