// Package index reads and writes the index inside a zstd C-DNS file. It lives
// in skippable frames, which other programs pass over:
//
//	header  entry block  entry block  ...  trailer  footer
//
// An entry describes the block after it, so an open file has an index too. The
// footer has the totals of a closed file. The index is only a hint: each piece
// has a checksum of its own and one of the data that it describes, and a reader
// that finds either wrong goes on without it. docs/format.md has the bytes.
package index

import (
	"encoding/binary"
	"hash/crc32"

	"github.com/dnscapd/dnscapd/cdns"
)

// frameMagic is one of the sixteen that zstd skips (RFC 8878 section 3.1.2).
const frameMagic = 0x184d2a5d

// A tag gives a frame's kind and the version of its format.
type tag [8]byte

var (
	entryTag  = tag([]byte("dnscapB1"))
	footerTag = tag([]byte("dnscapF1"))
)

// A frameStart begins each frame of the index.
type frameStart struct {
	Magic uint32
	Size  uint32 // of all that follows it in the frame
	Tag   tag
}

// skippableHeaderSize is the part of a frameStart that zstd defines.
const skippableHeaderSize = 8

// An Entry describes one block. A checksum and the block's [Filter] follow it.
type Entry struct {
	Totals
	ParametersIndex uint32
	PlainSize       uint32 // of the block's CBOR
	Layout          cdns.Layout
	FilterSize      uint32
	FilterSum       uint32
	// FrameSize is that of the block's zstd frame. FrameSum is that frame's last
	// four bytes: the low half of the XXH64 of the block's CBOR.
	FrameSize, FrameSum uint32
}

// A Footer describes a closed file. A checksum follows it.
type Footer struct {
	Totals
	// BlocksEnd is where the trailer starts, and Start where the footer does.
	BlocksEnd, Start uint64
	// HeaderSum covers the header's frame. TailSum covers the last four bytes
	// before BlocksEnd, which are a frame's checksum, and the trailer.
	HeaderSum, TailSum uint32
}

var (
	entrySize  = binary.Size(frameStart{}) + binary.Size(Entry{}) + crc32.Size
	footerSize = binary.Size(frameStart{}) + binary.Size(Footer{}) + crc32.Size
)

// frameSumSize is the length of the checksum that ends a zstd frame.
const frameSumSize = 4

func checksum(data []byte) uint32 { return crc32.ChecksumIEEE(data) }

func frameSum(frame []byte) uint32 {
	return binary.LittleEndian.Uint32(frame[len(frame)-frameSumSize:])
}

// encode fills dst with the start of a frame, the record and their checksum.
// The frame goes on for extra bytes after that.
func encode[Record Entry | Footer](dst []byte, kind tag, record *Record, extra uint32) {
	start := frameStart{frameMagic, uint32(len(dst)-skippableHeaderSize) + extra, kind}
	// The types have a fixed size, so neither call can fail.
	filled, _ := binary.Append(dst[:0], binary.LittleEndian, &start)
	filled, _ = binary.Append(filled, binary.LittleEndian, record)
	binary.LittleEndian.PutUint32(dst[len(filled):], checksum(filled))
}

// decode is the inverse of encode. It returns errNoFrame if data starts with
// something else, and [ErrDamaged] if the checksum is wrong.
func decode[Record Entry | Footer](data []byte, kind tag, record *Record) error {
	var start frameStart
	n, err := binary.Decode(data, binary.LittleEndian, &start)
	if err != nil || start.Magic != frameMagic || start.Tag != kind {
		return errNoFrame
	}
	end := len(data) - crc32.Size
	if checksum(data[:end]) != binary.LittleEndian.Uint32(data[end:]) {
		return ErrDamaged
	}
	_, err = binary.Decode(data[n:end], binary.LittleEndian, record)
	return err
}
