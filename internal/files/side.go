package files

import (
	"encoding/binary"
	"hash/crc32"
	"os"
	"slices"
)

const sideMagic = "dnscapd side 1\n"

// A Side is the content of a side file, which holds the unfinished block of an
// open file. It is stored as:
//
//	sideMagic
//	8 bytes   Preceding
//	...       Content
//	4 bytes   a CRC-32 of all the above
//
// The side file can stay until the finished block is durable, and no order of
// two writes matters, because [Side.Superseded] tells when it is out of date.
type Side struct {
	// Preceding is the number of blocks that come before this one in the open file.
	Preceding uint64
	// Content is the open file's header and the block, compressed like that file.
	Content []byte
}

// Superseded reports whether an open file with this many blocks has the
// finished form of the side file's block.
func (s *Side) Superseded(blocks uint64) bool { return blocks > s.Preceding }

// Bytes returns the side file.
func (s *Side) Bytes() []byte {
	b := slices.Concat([]byte(sideMagic), binary.BigEndian.AppendUint64(nil, s.Preceding), s.Content)
	return binary.BigEndian.AppendUint32(b, crc32.ChecksumIEEE(b))
}

// ReadSide returns the side file of an open file, or nil if it is missing or damaged.
func ReadSide(path string) (*Side, error) {
	b, err := os.ReadFile(SideFile.Of(path))
	start, end := len(sideMagic)+8, len(b)-crc32.Size
	if err != nil || end < start || string(b[:len(sideMagic)]) != sideMagic ||
		crc32.ChecksumIEEE(b[:end]) != binary.BigEndian.Uint32(b[end:]) {
		return nil, IgnoreMissing(err)
	}
	return &Side{Preceding: binary.BigEndian.Uint64(b[len(sideMagic):]), Content: b[start:end]}, nil
}
