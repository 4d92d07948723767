package compression

import (
	"bufio"
	"bytes"
	"cmp"
	"compress/bzip2"
	"errors"
	"fmt"
	"io"

	"github.com/klauspost/compress/gzip"
	"github.com/klauspost/compress/zstd"
	"github.com/pierrec/lz4/v4"
)

const (
	// maxWindow bounds the memory that a header can ask for. It admits every
	// preset of xz and zstd, and zstd --long.
	maxWindow = 128 << 20

	// sniffSize covers the longest signature, that of xz.
	sniffSize  = len(xzMagic)
	bufferSize = 64 << 10
	maxLayers  = 2

	gzipMagic = "\x1f\x8b"
	zstdMagic = "\x28\xb5\x2f\xfd"
)

// NewReader returns the content of r, decompressed if it begins like gzip,
// bzip2, lz4, xz or zstd, and once more if that does too: on_close may compress
// a compressed file. It reads any number of members, streams or frames in a row.
// Compressed input that is cut short gives all that can be decoded, and then
// [io.ErrUnexpectedEOF]. Reads of plain input go straight to r. Close releases
// memory and leaves r open.
func NewReader(r io.Reader) (io.ReadCloser, error) {
	content := &layers{Reader: r}
	for len(content.decoders) < maxLayers {
		head, err := content.peek()
		if err != nil && len(content.decoders) == 0 && !errors.Is(err, io.EOF) {
			return nil, err
		}
		open := decompressorFor(head)
		if open == nil {
			break
		}
		decoded, err := open(bufio.NewReaderSize(content.Reader, bufferSize))
		if err != nil {
			// A fault in the first header shows where any later one would.
			content.Reader = failedReader{err}
			break
		}
		content.Reader, content.decoders = decoded, append(content.decoders, decoded)
		content.memory += usualMemory(head)
	}
	return content, nil
}

// layers reads from the innermost of its decoders.
type layers struct {
	io.Reader
	decoders []io.ReadCloser // the outermost first
	memory   int
}

// Memory estimates how many bytes a result of [NewReader] takes while it is read.
func Memory(content io.Reader) int {
	if l, ok := content.(*layers); ok {
		return l.memory
	}
	return 0
}

// usualMemory holds for the default level of each format's own program.
func usualMemory(head []byte) int {
	if bytes.HasPrefix(head, []byte(gzipMagic)) {
		return 256 << 10
	}
	return 10 << 20
}

func (l *layers) Read(p []byte) (int, error) {
	n, err := l.Reader.Read(p)
	if errors.Is(err, io.EOF) && len(l.decoders) > 1 {
		// Between its frames, zstd takes input that is cut short for a regular end.
		_, err = l.decoders[0].Read(make([]byte, 1))
		err = cmp.Or(err, io.EOF)
	}
	return n, err
}

// peek returns the next bytes. Read gives them again, and then any error.
func (l *layers) peek() (head []byte, err error) {
	head = make([]byte, 0, sniffSize)
	for len(head) < sniffSize && err == nil {
		var n int
		n, err = l.Read(head[len(head):sniffSize])
		head = head[:len(head)+n]
	}
	if err != nil {
		l.Reader = failedReader{err}
	}
	l.Reader = io.MultiReader(bytes.NewReader(head), l.Reader)
	return head, err
}

func (l *layers) Close() (err error) {
	for _, decoder := range l.decoders {
		err = errors.Join(err, decoder.Close())
	}
	return err
}

// decompressorFor returns nil if head is not the start of compressed data.
func decompressorFor(head []byte) func(*bufio.Reader) (io.ReadCloser, error) {
	switch {
	case bytes.HasPrefix(head, []byte(gzipMagic)):
		return func(r *bufio.Reader) (io.ReadCloser, error) { return gzip.NewReader(r) }
	case bytes.HasPrefix(head, []byte("BZh")):
		return func(r *bufio.Reader) (io.ReadCloser, error) { return io.NopCloser(bzip2.NewReader(r)), nil }
	case bytes.HasPrefix(head, []byte("\x04\x22\x4d\x18")), bytes.HasPrefix(head, []byte("\x02\x21\x4c\x18")):
		return func(r *bufio.Reader) (io.ReadCloser, error) { return io.NopCloser(lz4.NewReader(r)), nil }
	case bytes.HasPrefix(head, []byte(xzMagic)):
		return openXZ
	case bytes.HasPrefix(head, []byte(zstdMagic)), isZstdSkippableFrame(head):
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

// A FrameDecoder decompresses whole zstd frames. The zero value is ready for
// use by one goroutine.
type FrameDecoder struct{ zstd *zstd.Decoder }

// Append appends the content of frame to dst.
func (d *FrameDecoder) Append(dst, frame []byte) (_ []byte, err error) {
	if d.zstd == nil {
		if d.zstd, err = newZstdReader(nil); err != nil {
			return dst, fmt.Errorf("set up zstd: %w", err)
		}
	}
	return d.zstd.DecodeAll(frame, dst)
}

type failedReader struct{ err error }

func (f failedReader) Read([]byte) (int, error) { return 0, f.err }
