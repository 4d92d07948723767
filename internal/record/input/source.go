package input

import (
	"errors"
	"io"
	"io/fs"
	"os"
)

// A diskFile reads a regular file. Unless it may keep its descriptor, it opens
// the file for each read, so that any number can be read side by side.
type diskFile struct {
	path   string
	info   fs.FileInfo
	keep   bool
	file   *os.File
	offset int64
}

func (d *diskFile) Read(p []byte) (int, error) {
	if d.file == nil {
		if err := d.open(); err != nil {
			return 0, err
		}
	}
	if !d.keep {
		defer d.Close()
	}
	n, err := d.file.Read(p)
	d.offset += int64(n)
	return n, err
}

func (d *diskFile) open() (err error) {
	if d.file, err = os.Open(d.path); err != nil {
		return err
	}
	info, err := d.file.Stat()
	if err == nil && !os.SameFile(info, d.info) {
		err = errors.New("another file has taken its name")
	}
	if err == nil {
		_, err = d.file.Seek(d.offset, io.SeekStart)
	}
	if err != nil {
		d.Close()
	}
	return err
}

func (d *diskFile) Close() error {
	file := d.file
	if file == nil {
		return nil
	}
	d.file = nil
	return file.Close()
}

// A shortReader gives at most limit bytes in a read, which keeps the batches of
// the reader above it small.
type shortReader struct {
	io.Reader
	limit int
}

func (r *shortReader) Read(p []byte) (int, error) { return r.Reader.Read(p[:min(len(p), r.limit)]) }

// A failedReader gives only an error.
type failedReader struct{ err error }

func (r failedReader) Read([]byte) (int, error) { return 0, r.err }

// A spillFile is one temporary file for the content of the inputs whose
// decompressors there is no memory for.
type spillFile struct {
	file  *os.File
	named bool // it is still to be removed
	size  int64
	users int
}

// add reads content to its end, and returns a reader that gives the same bytes
// and then the same error. The caller owes a release, even after an error.
func (s *spillFile) add(content io.Reader) (_ io.Reader, err error) {
	s.users++
	if s.file == nil {
		if s.file, err = os.CreateTemp("", "dnscapd-"); err != nil {
			return nil, err
		}
		// Without a name, no crash leaves it behind. Windows refuses this.
		s.named = os.Remove(s.file.Name()) != nil
	}
	start, buffer := s.size, make([]byte, 64<<10)
	for {
		n, readErr := content.Read(buffer)
		if _, err := s.file.WriteAt(buffer[:n], s.size); err != nil {
			return nil, err
		}
		s.size += int64(n)
		if readErr != nil {
			return io.MultiReader(io.NewSectionReader(s.file, start, s.size-start), failedReader{readErr}), nil
		}
	}
}

// release frees the disk space once no input needs it.
func (s *spillFile) release() {
	s.users--
	if s.users > 0 || s.file == nil {
		return
	}
	s.file.Close()
	if s.named {
		_ = os.Remove(s.file.Name()) // it is among the system's temporary files
	}
	*s = spillFile{}
}
