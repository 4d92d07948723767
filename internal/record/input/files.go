// Package input reads capture and dnstap files, compressed or not, as one stream
// in the order of their times.
package input

import (
	"container/heap"
	"errors"
	"fmt"
	"io"
	"math"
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

	merger     merger
	beginnings map[beginning]string // the names of the regular files
	skipped    error                // the first input that holds nothing
	damage     error                // the first fault that ended a file
	warnings   []string
	omitted    int // warnings beyond maxWarnings
}

func newFiles() *Files {
	s := &Files{beginnings: map[beginning]string{}}
	s.merger = merger{ended: s.ended, scratch: newBatch(), spare: newBatch()}
	return s
}

// Open checks that each file is a capture or dnstap, before anything is
// written. The path "-" is standard input, and a directory stands for the
// captures below it. An empty input is an error only if all are.
func Open(paths []string) (*Files, error) {
	s := newFiles()
	for _, path := range paths {
		var err error
		switch info, statErr := os.Stat(path); {
		case path == "-":
			err = s.add(&file{name: "standard input", raw: os.Stdin})
		case statErr == nil && info.IsDir():
			err = s.addDirectory(path)
		default:
			err = s.addPath(path)
		}
		if err != nil {
			for _, earlier := range s.merger.queue {
				earlier.close()
			}
			return nil, err
		}
	}
	return s.unlessEmpty()
}

// FromReader is [Open] for one stream, which messages call by name.
func FromReader(name string, r io.Reader) (*Files, error) {
	s := newFiles()
	if err := s.add(&file{name: name, raw: io.NopCloser(r)}); err != nil {
		return nil, err
	}
	return s.unlessEmpty()
}

func (s *Files) unlessEmpty() (*Files, error) {
	if len(s.merger.queue) == 0 && s.skipped != nil {
		return nil, s.skipped
	}
	return s, nil
}

func (s *Files) addPath(path string) error {
	f, err := newFile(path)
	if err != nil {
		return err
	}
	return s.add(f)
}

func (s *Files) add(f *file) error {
	if err := f.open(true); err != nil {
		err = fmt.Errorf("%s: %w", f.name, err)
		// The file that another program is writing may not have its header yet.
		if errors.Is(err, errEmpty) || errors.Is(err, io.ErrUnexpectedEOF) {
			s.skip(err)
			return nil
		}
		return err
	}
	s.HasPackets = s.HasPackets || f.frames != nil
	s.HasDnstap = s.HasDnstap || f.records != nil
	// A stream stays open, and is asked for its first time when the reading begins.
	c := &cursor{file: f, position: len(s.merger.queue), due: math.MinInt64}
	if f.info != nil {
		b := readBeginning(f, s.merger.scratch)
		f.close()
		c.due = b.due
		s.warnOfCopy(f.name, b)
	}
	heap.Push(&s.merger.queue, c)
	return nil
}

// warnOfCopy finds a file that is there twice, as beside its compressed copy.
// Among many files its packets are too few to look like a mirror port's.
func (s *Files) warnOfCopy(name string, b beginning) {
	if earlier, ok := s.beginnings[b]; ok && b.due != math.MaxInt64 {
		s.warn(fmt.Sprintf("%q begins as %q does: if it is a copy, leave it out, or its traffic is stored twice", name, earlier))
	}
	s.beginnings[b] = name
}

func (s *Files) skip(why error) {
	if s.skipped == nil {
		s.skipped = why
	}
	s.warn(fmt.Sprintf("skipped %v", why))
}

// Paths returns those of the regular files that are still to be read.
func (s *Files) Paths() (paths []string) {
	for _, c := range s.merger.queue {
		if c.info != nil {
			paths = append(paths, c.name)
		}
	}
	return paths
}

// Size returns the length of all files together, or zero if one is a pipe.
func (s *Files) Size() (total int64) {
	for _, c := range s.merger.queue {
		if c.info == nil {
			return 0
		}
		total += c.info.Size()
	}
	return total
}

// Watch has every file read through wrap.
func (s *Files) Watch(wrap func(io.Reader) io.Reader) {
	for _, c := range s.merger.queue {
		c.watch = wrap
	}
}

// Read empties both batches, and puts the next entries in one. They hold what
// precedes any error, which comes after the last file: io.EOF, or the first
// damage that ended a file early. A file that is cut short gives only a warning.
func (s *Files) Read(frames *capture.Batch, records *dnstap.Batch) error {
	out := batch{frames, records}
	out.reset()
	s.merger.read(out)
	switch {
	case len(s.merger.queue) > 0:
		return nil
	case s.damage != nil:
		return s.damage
	}
	return io.EOF
}

func (s *Files) ended(f *file, err error) {
	if f.frames != nil {
		for _, warning := range f.frames.Warnings() {
			s.warn(f.name + ": " + warning)
		}
	}
	switch {
	case errors.Is(err, io.EOF):
	case errors.Is(err, io.ErrUnexpectedEOF), s.damage != nil:
		s.warn(fmt.Sprintf("%s: %v; all before it is kept", f.name, err))
	default:
		s.damage = fmt.Errorf("%s: %w", f.name, err)
	}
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
