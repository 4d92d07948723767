package spool

import (
	"bufio"
	"encoding/binary"
	"io"
	"iter"

	"github.com/dnscapd/dnscapd/cdns"
	"github.com/dnscapd/dnscapd/internal/files/compression"
	"github.com/dnscapd/dnscapd/internal/files/index"
	"github.com/dnscapd/dnscapd/internal/schema"
)

// A Salvage says how to save the content of a file that a crash left open.
type Salvage struct {
	// Pieces yields the header and then each whole block of decompressed content,
	// until that ends or is damaged. A piece is valid until the next.
	Pieces func(content io.Reader) iter.Seq[[]byte]
	// NewWriter returns what takes those pieces, one in each call. Its Close ends the file.
	NewWriter func(io.Writer, compression.Format) (io.WriteCloser, error)
	// TrailerSize is the length of what Close adds, before compression.
	TrailerSize int64
}

// The salvages of this program's files.
var (
	SalvageCDNS   = Salvage{cdnsPieces, newCDNSWriter, int64(len(schema.BlocksEnd))}
	SalvagePCAPNG = Salvage{Pieces: pcapngPieces, NewWriter: newPCAPNGWriter}
)

func newCDNSWriter(w io.Writer, format compression.Format) (io.WriteCloser, error) {
	return index.NewWriter(w, format)
}

func newPCAPNGWriter(w io.Writer, format compression.Format) (io.WriteCloser, error) {
	return compression.NewWriter(w, format, 0)
}

func cdnsPieces(content io.Reader) iter.Seq[[]byte] {
	return func(yield func([]byte) bool) {
		r, err := cdns.NewReader(content)
		if err != nil || !yield(r.Header()) {
			return
		}
		for {
			if block, err := r.Next(); err != nil || !yield(block.Raw()) {
				return
			}
		}
	}
}

// maxPCAPNGBlock is far more than the largest frame takes.
const maxPCAPNGBlock = 1 << 20

func pcapngPieces(content io.Reader) iter.Seq[[]byte] {
	return func(yield func([]byte) bool) {
		for r := bufio.NewReaderSize(content, maxPCAPNGBlock); ; {
			if block := nextPCAPNGBlock(r); block == nil || !yield(block) {
				return
			}
		}
	}
}

// nextPCAPNGBlock returns a block that is valid until r is read again, or nil
// if what follows does not have its length at both ends.
func nextPCAPNGBlock(r *bufio.Reader) []byte {
	const minBlockSize = 12
	head, err := r.Peek(minBlockSize)
	if err != nil {
		return nil
	}
	size := binary.LittleEndian.Uint32(head[4:])
	if size < minBlockSize || size > maxPCAPNGBlock {
		return nil
	}
	block, err := r.Peek(int(size))
	if err != nil || binary.LittleEndian.Uint32(block[size-4:]) != size {
		return nil
	}
	_, _ = r.Discard(len(block)) // it is all in the buffer
	return block
}
