package compression

import (
	"bufio"
	"io"

	"github.com/klauspost/compress/gzip"
	"github.com/klauspost/compress/zstd"
)

// IntactSize returns how many bytes at the start of file are whole frames,
// members or streams of format f, with the right checksums. For None it is all.
func IntactSize(file *io.SectionReader, f Format) (size int64) {
	if f == None {
		return file.Size()
	}
	in := bufio.NewReaderSize(file, bufferSize)
	skip := skipXZStream
	switch f {
	case Gzip:
		skip = gzipSkipper()
	case Zstd:
		d, err := newZstdReader(nil)
		if err != nil {
			return 0
		}
		defer d.Close()
		skip = func(in *bufio.Reader) bool {
			// To the decoder, input that ends before a frame begins is no error.
			frame := &zstdFrame{in: in}
			return d.Reset(frame) == nil && drains(d) && frame.last && frame.left == 0
		}
	}
	for size < file.Size() && skip(in) {
		read, _ := file.Seek(0, io.SeekCurrent) // cannot fail
		size = read - int64(in.Buffered())
	}
	return size
}

func drains(r io.Reader) bool {
	_, err := io.Copy(io.Discard, r)
	return err == nil
}

func gzipSkipper() func(*bufio.Reader) bool {
	var r gzip.Reader
	return func(in *bufio.Reader) bool {
		if r.Reset(in) != nil {
			return false
		}
		r.Multistream(false)
		return drains(&r)
	}
}

func skipXZStream(in *bufio.Reader) bool {
	magic, _ := in.Peek(len(xzMagic)) // zeros would pass for padding
	return string(magic) == xzMagic && drains(&xzReader{in: xzInput{r: in}, single: true})
}

// ZstdFrameSize returns the length of the frame that r starts with, without
// decompressing it. The size is zero if r ends first.
func ZstdFrameSize(r io.Reader) (size int64, isZstd bool) {
	in := bufio.NewReader(r)
	if magic, _ := in.Peek(len(zstdMagic)); string(magic) != zstdMagic {
		return 0, false
	}
	size, err := io.Copy(io.Discard, &zstdFrame{in: in})
	if err != nil {
		return 0, true
	}
	return size, true
}

// A zstdFrame reads the bytes of one frame (RFC 8878 section 3.1.1).
type zstdFrame struct {
	in     *bufio.Reader
	header *zstd.Header
	left   int // of the header or block that is being read
	last   bool
}

func (z *zstdFrame) Read(p []byte) (int, error) {
	if z.left == 0 {
		if err := z.measure(); err != nil {
			return 0, err
		}
	}
	n, err := z.in.Read(p[:min(len(p), z.left)])
	z.left -= n
	if err != nil {
		return n, io.ErrUnexpectedEOF
	}
	return n, nil
}

// measure finds the size of the header or block that comes next.
func (z *zstdFrame) measure() error {
	const blockHeaderSize, runLengthBlock, checksumSize = 3, 1, 4
	next, _ := z.in.Peek(zstd.HeaderMaxSize) // less will often do
	switch {
	case z.last:
		return io.EOF
	case z.header == nil:
		z.header = new(zstd.Header)
		err := z.header.Decode(next)
		z.left, z.last = z.header.HeaderSize+int(z.header.SkippableSize), z.header.Skippable
		return err
	case len(next) < blockHeaderSize:
		return io.ErrUnexpectedEOF
	}
	block := int(next[0]) | int(next[1])<<8 | int(next[2])<<16
	z.left, z.last = blockHeaderSize+block>>3, block&1 != 0
	if block>>1&3 == runLengthBlock {
		z.left = blockHeaderSize + 1
	}
	if z.last && z.header.HasCheckSum {
		z.left += checksumSize
	}
	return nil
}
