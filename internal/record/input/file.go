package input

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"math"
	"os"

	"github.com/dnscapd/dnscapd/capture"
	"github.com/dnscapd/dnscapd/internal/files/compression"
	"github.com/dnscapd/dnscapd/internal/record/dnstap"
)

var (
	errEmpty = fmt.Errorf("%w: it is empty", capture.ErrFormat)
	errCDNS  = errors.New("is C-DNS already: see 'dnscapd merge' and 'dnscapd export'")
)

// A file is one capture or dnstap file.
type file struct {
	name string      // its path, or what messages call a stream
	info fs.FileInfo // nil for a stream, which can be opened only once

	raw      io.ReadCloser // nil while closed
	content  io.ReadCloser // raw, decompressed
	memory   int           // an estimate of what the decompressor takes
	portions shortReader   // content, on its way to one of these two
	frames   *capture.Reader
	records  *dnstap.Reader
	// watch wraps raw as it is read, for a progress bar.
	watch func(io.Reader) io.Reader
}

// newFile returns the file at a path, which is not opened unless it is a stream.
func newFile(path string) (*file, error) {
	opened, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	info, err := opened.Stat()
	if err != nil || !info.Mode().IsRegular() {
		return &file{name: path, raw: opened}, nil
	}
	return &file{name: path, info: info}, opened.Close()
}

// Read lets watch be set after the file was opened.
func (f *file) Read(p []byte) (int, error) {
	if f.watch != nil {
		return f.watch(f.raw).Read(p)
	}
	return f.raw.Read(p)
}

// open reads the file's header. Only if keepDescriptor is set does a regular
// file hold one between reads.
func (f *file) open(keepDescriptor bool) error {
	if f.info != nil {
		f.raw = &diskFile{path: f.name, info: f.info, keep: keepDescriptor}
	}
	err := f.readHeader()
	if err != nil {
		f.close()
	}
	if pathErr, ok := errors.AsType[*fs.PathError](err); ok {
		return pathErr.Err
	}
	return err
}

func (f *file) readHeader() (err error) {
	if f.content, err = compression.NewReader(f); err != nil {
		return err
	}
	f.memory = compression.Memory(f.content)
	head := make([]byte, dnstap.SniffSize)
	n, err := io.ReadFull(f.content, head)
	if err != nil && !errors.Is(err, io.EOF) && !errors.Is(err, io.ErrUnexpectedEOF) {
		return err
	}
	if n == 0 {
		return errEmpty
	}
	f.portions = shortReader{io.MultiReader(bytes.NewReader(head[:n]), f.content), math.MaxInt}
	if dnstap.IsFrameStream(head[:n]) {
		f.records = dnstap.NewReader(&f.portions)
		return nil
	}
	f.frames, err = capture.NewReader(&f.portions)
	if errors.Is(err, capture.ErrFormat) && bytes.Contains(head, []byte("C-DNS")) {
		return errCDNS
	}
	return err
}

// read replaces b's content with the entries of about size bytes at most. b holds
// those that precede any error.
func (f *file) read(b batch, size int) error {
	b.reset()
	f.portions.limit = size
	if f.frames != nil {
		return f.frames.Read(b.frames)
	}
	return f.records.Read(b.records)
}

// spill moves the rest of the content to s, and frees the decompressor.
func (f *file) spill(s *spillFile) error {
	rest, err := s.add(f.portions.Reader)
	f.closeSource()
	if err != nil {
		return fmt.Errorf("too many compressed files overlap in time to be read in memory, and the temporary file failed (see TMPDIR): %w", err)
	}
	f.portions.Reader = rest
	return nil
}

func (f *file) close() {
	f.closeSource()
	f.portions, f.frames, f.records = shortReader{}, nil, nil
}

func (f *file) closeSource() {
	if f.content != nil {
		f.content.Close()
	}
	if f.raw != nil {
		f.raw.Close()
	}
	f.raw, f.content = nil, nil
}
