// Package input reads capture and dnstap files, compressed or not, as one stream.
package input

import (
	"errors"
	"fmt"
	"io"
	"os"
	"slices"

	"github.com/dnscapd/dnscapd/capture"
	"github.com/dnscapd/dnscapd/internal/record/dnstap"
)

// maxWarnings bounds the warnings, as there may be thousands of files.
const maxWarnings = 100

// Files are the inputs of one conversion.
type Files struct {
	// HasPackets and HasDnstap say which kinds of file there are.
	HasPackets, HasDnstap bool

	unread   []*file
	warnings []string
	omitted  int // warnings beyond maxWarnings
}

// Open checks that each file is a capture or dnstap, before anything is
// written. The path "-" is standard input.
func Open(paths []string) (*Files, error) {
	files := new(Files)
	for _, path := range paths {
		f := &file{name: path}
		if path == "-" {
			f = &file{name: "standard input", raw: os.Stdin}
		}
		if err := files.add(f); err != nil {
			for _, earlier := range files.unread {
				earlier.close()
			}
			return nil, err
		}
	}
	return files, nil
}

// FromReader is [Open] for one stream, which messages call by name.
func FromReader(name string, r io.Reader) (*Files, error) {
	files := new(Files)
	if err := files.add(&file{name: name, raw: io.NopCloser(r)}); err != nil {
		return nil, err
	}
	return files, nil
}

func (s *Files) add(f *file) error {
	if err := f.open(); err != nil {
		return err
	}
	s.HasPackets = s.HasPackets || f.frames != nil
	s.HasDnstap = s.HasDnstap || f.records != nil
	// Only a pipe must stay open until its turn.
	if f.size > 0 {
		f.close()
	}
	s.unread = append(s.unread, f)
	return nil
}

// Size returns the length of all files together, or zero if one is a pipe.
func (s *Files) Size() (total int64) {
	for _, f := range s.unread {
		if f.size == 0 {
			return 0
		}
		total += f.size
	}
	return total
}

// Watch has every file read through wrap.
func (s *Files) Watch(wrap func(io.Reader) io.Reader) {
	for _, f := range s.unread {
		f.watch = wrap
	}
}

// Read empties both batches, and fills one from the first file that is not at
// its end. They hold what precedes any error, which is io.EOF after the last
// file. A file that is cut short gives only a warning.
func (s *Files) Read(frames *capture.Batch, records *dnstap.Batch) (err error) {
	frames.Frames, frames.Drops = frames.Frames[:0], 0
	records.Reset()
	if len(s.unread) == 0 {
		return io.EOF
	}
	f := s.unread[0]
	if f.raw == nil {
		if err := f.open(); err != nil {
			return err
		}
	}
	if f.frames != nil {
		err = f.frames.Read(frames)
	} else {
		err = f.records.Read(records)
	}
	if err == nil {
		return nil
	}

	if f.frames != nil {
		for _, warning := range f.frames.Warnings() {
			s.warn(f.name + ": " + warning)
		}
	}
	f.close()
	s.unread = s.unread[1:]
	switch {
	case errors.Is(err, io.ErrUnexpectedEOF):
		s.warn(fmt.Sprintf("%s: %v; all before it is kept", f.name, err))
	case !errors.Is(err, io.EOF):
		return fmt.Errorf("%s: %w", f.name, err)
	}
	return nil
}

// Warnings describes what was passed over in the files that have been read.
func (s *Files) Warnings() []string {
	all := slices.Clone(s.warnings)
	if s.omitted > 0 {
		all = append(all, fmt.Sprintf("%d more warnings about the input", s.omitted))
	}
	return all
}

func (s *Files) warn(warning string) {
	if len(s.warnings) < maxWarnings {
		s.warnings = append(s.warnings, warning)
	} else {
		s.omitted++
	}
}
