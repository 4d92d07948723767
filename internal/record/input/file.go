package input

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"

	"github.com/dnscapd/dnscapd/capture"
	"github.com/dnscapd/dnscapd/internal/files/compression"
	"github.com/dnscapd/dnscapd/internal/record/dnstap"
)

// A file is one capture or dnstap file.
type file struct {
	name string // its path, or what messages call a stream
	size int64  // 0 if unknown

	raw     io.ReadCloser // nil while closed
	content io.ReadCloser // raw, decompressed
	// One of these is set while the file is open.
	frames  *capture.Reader
	records *dnstap.Reader
	// watch wraps raw as it is read, for a progress bar.
	watch func(io.Reader) io.Reader
}

// Read lets watch be set after the file was opened.
func (f *file) Read(p []byte) (int, error) {
	if f.watch != nil {
		return f.watch(f.raw).Read(p)
	}
	return f.raw.Read(p)
}

// open opens the file by its name, unless it is a stream, and reads its header.
func (f *file) open() error {
	if f.raw == nil {
		opened, err := os.Open(f.name)
		if err != nil {
			return err
		}
		if info, err := opened.Stat(); err == nil && info.Mode().IsRegular() {
			f.size = info.Size()
		}
		f.raw = opened
	}
	err := f.readHeader()
	if err == nil {
		return nil
	}
	f.close()
	if pathErr, ok := errors.AsType[*fs.PathError](err); ok {
		err = pathErr.Err
	}
	return fmt.Errorf("%s: %w", f.name, err)
}

func (f *file) readHeader() (err error) {
	if f.content, err = compression.NewReader(f); err != nil {
		return err
	}
	head := make([]byte, dnstap.SniffSize)
	n, err := io.ReadFull(f.content, head)
	if err != nil && !errors.Is(err, io.EOF) && !errors.Is(err, io.ErrUnexpectedEOF) {
		return err
	}
	whole := io.MultiReader(bytes.NewReader(head[:n]), f.content)
	if dnstap.IsFrameStream(head[:n]) {
		f.records = dnstap.NewReader(whole)
		return nil
	}
	f.frames, err = capture.NewReader(whole)
	if errors.Is(err, capture.ErrFormat) && bytes.Contains(head, []byte("C-DNS")) {
		return errors.New("is C-DNS already: see 'dnscapd merge' and 'dnscapd export'")
	}
	return err
}

func (f *file) close() {
	if f.content != nil {
		f.content.Close()
	}
	if f.raw != nil {
		f.raw.Close()
	}
	f.raw, f.content, f.frames, f.records = nil, nil, nil, nil
}
