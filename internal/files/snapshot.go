package files

import (
	"bytes"
	"errors"
	"io"
	"io/fs"
	"os"
	"strings"
	"time"

	"github.com/dnscapd/dnscapd/internal/files/compression"
)

// A State says whether a file is finished.
type State uint8

// The states.
const (
	Closed    State = iota
	Writing         // open, and held by a running daemon
	Abandoned       // open, and left behind by one that is gone
)

const (
	// maxTrailer is more than the trailer of any file takes, in any compression.
	maxTrailer = 128
	// lockDelay is more than a daemon takes from making a file to locking it.
	lockDelay = 5 * time.Second
)

// A Snapshot reads a C-DNS file as it was at one moment, however slowly, and
// whatever the daemon does to it meanwhile.
type Snapshot struct {
	// Path is where the file was found.
	Path  string
	State State
	// Side, if not nil, was saved no later than the rest of the snapshot.
	Side *Side
	Info fs.FileInfo

	file *os.File
	// Bytes before stable never change. Those from there to end may be the
	// trailer, which the next block overwrites.
	offset, stable, end int64
}

// Open takes a snapshot. It follows a file that has been closed, or compressed
// by on_close, since its name was listed.
func Open(path string) (*Snapshot, error) {
	file, err := openRenamed(path)
	if err != nil {
		return nil, err
	}
	s := &Snapshot{Path: file.Name(), file: file}
	if err := s.take(); err != nil {
		file.Close()
		return nil, err
	}
	return s, nil
}

func openRenamed(path string) (*os.File, error) {
	closed := strings.TrimSuffix(path, OpenSuffix)
	file, missing := os.Open(path)
	if !errors.Is(missing, fs.ErrNotExist) {
		return file, missing
	}
	for _, suffix := range append([]string{""}, compression.Suffixes()...) {
		if file, err := os.Open(closed + suffix); !errors.Is(err, fs.ErrNotExist) {
			return file, err
		}
	}
	return nil, missing
}

func (s *Snapshot) take() (err error) {
	// The side file comes first, so that the blocks before its own are all there.
	if IsOpen(s.Path) {
		if s.Side, err = ReadSide(s.Path); err != nil {
			return err
		}
		s.State = s.stateOfOpen()
	}
	info, err := s.file.Stat()
	if err != nil {
		return err
	}
	s.Info = info
	if s.State == Abandoned && s.Info.Size() == 0 && time.Since(info.ModTime()).Abs() < lockDelay {
		s.State = Writing
	}
	s.stable, s.end = s.Info.Size(), s.Info.Size()
	switch s.State {
	case Writing:
		s.stable = max(s.Info.Size()-maxTrailer, 0)
	case Abandoned:
		s.end = IntactSize(io.NewSectionReader(s.file, 0, s.Info.Size()), s.Path, true)
		s.stable = s.end
	}
	return nil
}

func (s *Snapshot) stateOfOpen() State {
	// The daemon lets go of a file only after renaming it.
	if IsLocked(s.Path) || !IsAt(s.file, s.Path) {
		return Writing
	}
	return Abandoned
}

// Read implements [io.Reader].
func (s *Snapshot) Read(p []byte) (int, error) {
	limit := s.end
	if s.offset < s.stable {
		limit = s.stable
	}
	if s.offset >= limit {
		return 0, io.EOF
	}
	n, err := s.file.ReadAt(p[:min(int64(len(p)), limit-s.offset)], s.offset)
	s.offset += int64(n)
	return n, err
}

// Content returns the snapshot for reading at any place. Its last bytes may change.
func (s *Snapshot) Content() *io.SectionReader { return io.NewSectionReader(s.file, 0, s.end) }

// SkipTo makes Read go on from offset.
func (s *Snapshot) SkipTo(offset int64) { s.offset = offset }

// IsEnd reports whether err, which decoding the snapshot gave, says no more than
// that an open file ends here.
func (s *Snapshot) IsEnd(err error) bool {
	return s.State != Closed && (errors.Is(err, io.ErrUnexpectedEOF) || s.offset > s.stable)
}

// TrailerStart returns where the next block of an open file will start: where its
// trailer, with this content, does now. It fails if that is being overwritten.
func (s *Snapshot) TrailerStart(trailer string) (offset int64, ok bool) {
	tail := make([]byte, s.end-s.stable)
	if _, err := s.file.ReadAt(tail, s.stable); err != nil {
		return 0, false
	}
	format, _ := compression.FormatOfName(strings.TrimSuffix(s.Path, OpenSuffix))
	if format == compression.None {
		return s.end - int64(len(trailer)), true
	}
	for size := len(trailer) + 1; size <= len(tail); size++ {
		r, _ := compression.NewReader(bytes.NewReader(tail[len(tail)-size:])) // memory gives no error
		if content, err := io.ReadAll(io.LimitReader(r, maxTrailer)); err == nil && string(content) == trailer {
			return s.end - int64(size), true
		}
	}
	return 0, false
}

// Damaged returns how many bytes at the end of an abandoned file are left out.
func (s *Snapshot) Damaged() int64 { return s.Info.Size() - s.end }

// Close releases the file.
func (s *Snapshot) Close() error { return s.file.Close() }

// IntactSize returns how much can be trusted of a file that a crash left open
// under that name. A power failure can leave anything in its last pages, and a
// decompressor hands out a frame's content before it comes to the checksum.
//
// Plain files have no checksums. But where a trailer follows each block, one
// that runs into zeros at the end of the file was still being written.
func IntactSize(file *io.SectionReader, name string, hasTrailer bool) int64 {
	format, _ := compression.FormatOfName(strings.TrimSuffix(name, OpenSuffix))
	if format != compression.None || !hasTrailer {
		return compression.IntactSize(file, format)
	}
	buffer := make([]byte, 64<<10)
	for size := file.Size(); size > 0; {
		start := max(0, size-int64(len(buffer)))
		n, err := file.ReadAt(buffer[:size-start], start)
		if err != nil {
			return size // reading proper meets the error again
		}
		if rest := bytes.TrimRight(buffer[:n], "\x00"); len(rest) > 0 {
			return start + int64(len(rest))
		}
		size = start
	}
	return 0
}
