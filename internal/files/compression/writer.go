package compression

import (
	"cmp"
	"fmt"
	"io"

	"github.com/klauspost/compress/gzip"
	"github.com/klauspost/compress/zstd"
	"github.com/ulikunitz/xz"
	"github.com/ulikunitz/xz/lzma"
)

const (
	// On C-DNS, level 3 saves 3% of the size and takes 60% more time.
	usualZstdLevel = 1
	usualGzipLevel = 6
	usualXZLevel   = 6

	// zstdWindow spans a usual block; a larger one only costs memory.
	zstdWindow = 4 << 20
)

// xzDictionaries holds the dictionary size of each level, as in xz(1).
var xzDictionaries = [...]int{1: 1 << 20, 2 << 20, 4 << 20, 4 << 20, 8 << 20, 8 << 20, 16 << 20, 32 << 20, 64 << 20}

// NewWriter returns a writer that compresses to w. Its Close ends the stream
// and leaves w open. Level 0 is the format's usual one.
func NewWriter(w io.Writer, f Format, level int) (io.WriteCloser, error) {
	if err := f.CheckLevel(level); err != nil {
		return nil, err
	}
	switch f {
	case Zstd:
		return newZstdWriter(w, level)
	case Gzip:
		return newGzipWriter(w, level)
	case XZ:
		return newXZWriter(w, xzDictionary(level))
	default:
		return plainWriter{w}, nil
	}
}

func newZstdWriter(w io.Writer, level int) (*zstd.Encoder, error) {
	return zstd.NewWriter(w,
		zstd.WithEncoderLevel(zstd.EncoderLevelFromZstd(cmp.Or(level, usualZstdLevel))),
		zstd.WithEncoderConcurrency(1),
		zstd.WithEncoderCRC(true),
		zstd.WithAllLitEntropyCompression(true), // a header's list of RR types repeats bytes, but no strings
		zstd.WithWindowSize(zstdWindow),
		zstd.WithLowerEncoderMem(true),
		zstd.WithZeroFrames(true))
}

func newGzipWriter(w io.Writer, level int) (*gzip.Writer, error) {
	return gzip.NewWriterLevel(w, cmp.Or(level, usualGzipLevel))
}

// newXZWriter expects no alignment in the data, as CBOR and text have none.
func newXZWriter(w io.Writer, dictionary int) (*xz.Writer, error) {
	return xz.WriterConfig{DictCap: dictionary, Properties: &lzma.Properties{LC: 4}}.NewWriter(w)
}

func xzDictionary(level int) int { return xzDictionaries[cmp.Or(level, usualXZLevel)] }

type plainWriter struct{ io.Writer }

func (plainWriter) Close() error { return nil }

// An Encoder compresses pieces one by one, such that any run of them is a valid
// file. It is for one goroutine. It reuses its memory, except for XZ, whose
// library cannot.
type Encoder struct {
	format Format
	level  int
	zstd   *zstd.Encoder
	gzip   *gzip.Writer
	out    appender
}

// NewEncoder returns an Encoder. Level 0 is the format's usual one.
func NewEncoder(f Format, level int) (*Encoder, error) {
	err := f.CheckLevel(level)
	if err != nil {
		return nil, err
	}
	e := &Encoder{format: f, level: level}
	switch f {
	case Zstd:
		e.zstd, err = newZstdWriter(nil, level)
	case Gzip:
		e.gzip, err = newGzipWriter(nil, level)
	}
	if err != nil {
		return nil, fmt.Errorf("set up %s: %w", f, err)
	}
	return e, nil
}

// Append appends src to dst as one self-contained frame, member or stream,
// with a checksum. For None it appends src as it is.
func (e *Encoder) Append(dst, src []byte) ([]byte, error) {
	switch e.format {
	case None:
		return append(dst, src...), nil
	case Zstd:
		return e.zstd.EncodeAll(src, dst), nil
	}
	e.out = dst
	defer func() { e.out = nil }()
	if err := e.stream(src); err != nil {
		return dst, fmt.Errorf("compress with %s: %w", e.format, err)
	}
	return e.out, nil
}

// stream compresses src to e.out, for the libraries that only have a writer.
func (e *Encoder) stream(src []byte) (err error) {
	var w io.WriteCloser = e.gzip
	if e.format == Gzip {
		e.gzip.Reset(&e.out)
	} else {
		// A dictionary beyond the input's size is wasted on writer and reader alike.
		size := min(xzDictionary(e.level), max(len(src), lzma.MinDictCap))
		if w, err = newXZWriter(&e.out, size); err != nil {
			return err
		}
	}
	if _, err := w.Write(src); err != nil {
		return err
	}
	return w.Close()
}

type appender []byte

func (a *appender) Write(p []byte) (int, error) {
	*a = append(*a, p...)
	return len(p), nil
}
