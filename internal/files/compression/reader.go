package compression

import (
	"bufio"
	"bytes"
	"compress/bzip2"
	"errors"
	"fmt"
	"io"

	"github.com/klauspost/compress/gzip"
	"github.com/klauspost/compress/zstd"
)

const (
	// maxWindow bounds the memory that a header can ask for. It admits every
	// preset of xz and zstd, and zstd --long.
	maxWindow = 128 << 20

	// sniffSize covers the longest signature, that of xz.
	sniffSize  = len(xzMagic)
	bufferSize = 64 << 10
)

// NewReader returns the content of r, decompressed if it begins like gzip,
// bzip2, xz or zstd. It reads any number of members, streams or frames in a row.
// Compressed input that is cut short gives all that can be decoded, and then
// [io.ErrUnexpectedEOF]. Reads of plain input go straight to r. Close releases
// memory and leaves r open.
func NewReader(r io.Reader) (io.ReadCloser, error) {
	head := make([]byte, sniffSize)
	n, err := io.ReadFull(r, head)
	head = head[:n]
	whole := io.Reader(bytes.NewReader(head))
	switch {
	case err == nil:
		whole = io.MultiReader(whole, r)
	case !errors.Is(err, io.EOF) && !errors.Is(err, io.ErrUnexpectedEOF):
		return nil, err
	}
	open := decompressorFor(head)
	if open == nil {
		return io.NopCloser(whole), nil
	}
	decoded, err := open(bufio.NewReaderSize(whole, bufferSize))
	if err != nil {
		// A fault in the first header shows where any later one would.
		return failedReader{err}, nil
	}
	return decoded, nil
}

// decompressorFor returns nil if head is not the start of compressed data.
func decompressorFor(head []byte) func(*bufio.Reader) (io.ReadCloser, error) {
	switch {
	case bytes.HasPrefix(head, []byte("\x1f\x8b")):
		return func(r *bufio.Reader) (io.ReadCloser, error) { return gzip.NewReader(r) }
	case bytes.HasPrefix(head, []byte("BZh")):
		return func(r *bufio.Reader) (io.ReadCloser, error) { return io.NopCloser(bzip2.NewReader(r)), nil }
	case bytes.HasPrefix(head, []byte(xzMagic)):
		return openXZ
	case bytes.HasPrefix(head, []byte("\x28\xb5\x2f\xfd")), isZstdSkippableFrame(head):
		return openZstd
	}
	return nil
}

// isZstdSkippableFrame recognizes how the files of pzstd begin.
func isZstdSkippableFrame(head []byte) bool {
	return len(head) >= 4 && head[0]&0xf0 == 0x50 && string(head[1:4]) == "\x2a\x4d\x18"
}

func openZstd(r *bufio.Reader) (io.ReadCloser, error) {
	d, err := newZstdReader(r)
	if err != nil {
		return nil, fmt.Errorf("set up zstd: %w", err)
	}
	return d.IOReadCloser(), nil
}

func newZstdReader(r io.Reader) (*zstd.Decoder, error) {
	return zstd.NewReader(r, zstd.WithDecoderConcurrency(1), zstd.WithDecoderMaxWindow(maxWindow), zstd.WithDecoderMaxMemory(maxWindow))
}

type failedReader struct{ err error }

func (f failedReader) Read([]byte) (int, error) { return 0, f.err }
func (failedReader) Close() error               { return nil }
