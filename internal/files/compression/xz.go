package compression

import (
	"bufio"
	"bytes"
	"crypto/sha256"
	"encoding/binary"
	"errors"
	"fmt"
	"hash"
	"hash/crc32"
	"hash/crc64"
	"io"
	"slices"

	"github.com/ulikunitz/xz/lzma"
)

const xzMagic = "\xfd7zXZ\x00"

// The kinds of check that a stream can put after each block.
const (
	xzCheckNone   = 0
	xzCheckCRC32  = 1
	xzCheckCRC64  = 4
	xzCheckSHA256 = 10
)

var errXZDamaged = errors.New("xz: damaged data")

// An xzReader reads the .xz container and leaves LZMA2 to the library. The
// library's own container reader allocates whatever dictionary a header asks
// for, up to 4 GiB, and takes a file cut between blocks for whole.
type xzReader struct {
	in     xzInput
	single bool // stop after one stream
	err    error
	flags  []byte // of the open stream; nil between streams
	count  uint64 // blocks in the open stream
	block  io.Reader
	check  hash.Hash // of the open block; nil if the stream has none
}

func openXZ(r *bufio.Reader) (io.ReadCloser, error) {
	return io.NopCloser(&xzReader{in: xzInput{r: r}}), nil
}

func (x *xzReader) Read(p []byte) (n int, _ error) {
	for n == 0 && len(p) > 0 && x.err == nil {
		switch {
		case x.flags == nil:
			x.err = x.beginStream()
		case x.block == nil:
			x.err = x.beginBlock()
		default:
			n, x.err = x.readBlock(p)
		}
		if x.err != nil && x.in.err != nil {
			x.err = x.in.err // what went wrong after the input failed is only a symptom
		}
	}
	return n, x.err
}

func (x *xzReader) beginStream() error {
	for {
		if _, err := x.in.r.Peek(1); err != nil {
			return err
		}
		if padding, _ := x.in.r.Peek(4); string(padding) != "\x00\x00\x00\x00" {
			break
		}
		x.in.take(4)
	}
	header := x.in.take(12)
	if string(header[:6]) != xzMagic || !endsInCRC(header[6:]) || x.in.err != nil {
		return errXZDamaged
	}
	x.flags, x.count = header[6:8], 0
	switch binary.BigEndian.Uint16(x.flags) {
	case xzCheckNone:
		x.check = nil
	case xzCheckCRC32:
		x.check = crc32.NewIEEE()
	case xzCheckCRC64:
		x.check = crc64.New(crc64.MakeTable(crc64.ECMA))
	case xzCheckSHA256:
		x.check = sha256.New()
	default:
		return fmt.Errorf("xz: unknown stream flags %x", x.flags)
	}
	return nil
}

// beginBlock reads a block's header, or else the index that follows the last block.
func (x *xzReader) beginBlock() error {
	header := x.in.take(1)
	if header[0] == 0 {
		return x.endStream()
	}
	header = append(header, x.in.take(4*int(header[0])+3)...)
	if !endsInCRC(header) {
		return errXZDamaged
	}
	const filterCount, hasCompressedSize, hasSize, lzma2 = 0x3f, 0x40, 0x80, 0x21
	flags, rest := header[1], header[2:]
	for _, optional := range [...]byte{hasCompressedSize, hasSize} {
		if flags&optional != 0 {
			_, n := binary.Uvarint(rest)
			rest = rest[max(n, 0):]
		}
	}
	if flags&filterCount != 0 || len(rest) < 3 || rest[0] != lzma2 || rest[1] != 1 || rest[2] > 40 {
		return errors.New("xz: only the LZMA2 filter is supported")
	}
	// With less than it asks for, a block fails only if it does reach further back.
	dictionary := min(int64(2|rest[2]&1)<<(rest[2]/2+11), maxWindow)
	block, err := lzma.Reader2Config{DictCap: int(dictionary)}.NewReader2(&x.in)
	x.block = block
	x.count++
	return err
}

func (x *xzReader) readBlock(p []byte) (int, error) {
	n, err := x.block.Read(p)
	if x.check != nil {
		x.check.Write(p[:n])
	}
	if !errors.Is(err, io.EOF) {
		return n, err
	}
	x.block = nil
	x.in.align()
	if x.check == nil {
		return n, x.in.err
	}
	sum := x.check.Sum(nil)
	x.check.Reset()
	if len(sum) != sha256.Size {
		slices.Reverse(sum) // CRCs are stored little-endian
	}
	if !bytes.Equal(sum, x.in.take(len(sum))) {
		return n, errXZDamaged
	}
	return n, x.in.err
}

// endStream reads the index and the footer. The index's count of blocks shows
// that none is missing; its sizes add nothing to the blocks' own checks.
func (x *xzReader) endStream() error {
	if count, err := binary.ReadUvarint(&x.in); err != nil || count != x.count {
		return errXZDamaged
	}
	for range 2 * x.count {
		if _, err := binary.ReadUvarint(&x.in); err != nil {
			return errXZDamaged
		}
	}
	x.in.align()
	const crcsAndSize = 12
	if footer := x.in.take(crcsAndSize + 4)[crcsAndSize:]; string(footer) != string(x.flags)+"YZ" {
		return errXZDamaged
	}
	x.flags = nil
	if x.single {
		return io.EOF
	}
	return nil
}

func endsInCRC(b []byte) bool {
	end := len(b) - crc32.Size
	return crc32.ChecksumIEEE(b[:end]) == binary.LittleEndian.Uint32(b[end:])
}

// xzInput is the input inside a stream, where it must not end.
type xzInput struct {
	r      *bufio.Reader
	offset uint64
	err    error
}

func (in *xzInput) Read(p []byte) (int, error) {
	n, err := in.r.Read(p)
	in.offset += uint64(n)
	if err != nil {
		if errors.Is(err, io.EOF) {
			err = io.ErrUnexpectedEOF
		}
		in.err = err
	}
	return n, err
}

func (in *xzInput) ReadByte() (byte, error) {
	b := in.take(1)
	return b[0], in.err
}

// take returns the next n bytes, filled up with zeros if in.err gets set.
func (in *xzInput) take(n int) []byte {
	b := make([]byte, n)
	_, _ = io.ReadFull(in, b) // Read keeps the error
	return b
}

// align skips the padding to a multiple of four bytes.
func (in *xzInput) align() { in.take(int(-in.offset % 4)) }
