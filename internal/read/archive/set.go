// Package archive reads the C-DNS files that a command line names as one run
// of blocks, selects from them, and counts, checks and repairs them.
package archive

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"iter"
	"os"
	"slices"
	"time"

	"github.com/dnscapd/dnscapd/cdns"
	"github.com/dnscapd/dnscapd/internal/files"
	"github.com/dnscapd/dnscapd/internal/progress"
)

// maxDamage is how many damaged places make a file not worth reading on.
const maxDamage = 16

// Options says how to read a Set. The zero value is valid unless "-" is named.
type Options struct {
	Stdin io.Reader
	// Progress gets a progress bar if it is a terminal.
	Progress io.Writer
	// Strict makes it a fault, and not a warning, that a daemon has left a file open.
	Strict bool
	// Salvage expects damage after a file's header, and so makes it a warning. It
	// also searches for blocks in a file that seems merely cut short, which is
	// how a damaged length can look.
	Salvage bool
}

// A File is one readable C-DNS file of a Set.
type File struct {
	Path         string
	MinorVersion uint64
	Parameters   []cdns.Parameters
	Header       []byte // see [cdns.Reader.Header]

	listed bool // found in a directory

	// What peek has found.
	start, modified time.Time
	firstBlockSum   uint64      // zero without a block
	cutShort        bool        // before its first items
	emptyOpen       *fileReader // of an open file that has no header yet

	// stream is the reader of a pipe, which cannot be opened a second time.
	stream *fileReader
}

// A Set is a list of files to be read once. A fault in one file does not keep
// the others from being read: faults are collected for [Set.Err].
type Set struct {
	// Files holds those whose header could be read, in the order of reading.
	Files []*File

	options    Options
	bar        *progress.Bar
	pipes      []*os.File
	unreadable []string // paths
	faults     []error
	warnings   []string
}

// Open reads the headers of the files at paths. A directory stands for the
// C-DNS files below it in time order, and "-" for standard input. Open fails
// if a path does not exist or if faults leave nothing to read.
func Open(ctx context.Context, paths []string, options Options) (*Set, error) {
	arguments, size, err := list(paths)
	if err != nil {
		return nil, err
	}
	s := &Set{options: options, bar: progress.Start(options.Progress, size)}
	for _, from := range arguments {
		s.add(ctx, from)
	}
	err = ctx.Err()
	if len(s.Files) == 0 {
		err = cmp.Or(err, s.Err())
	}
	if err != nil {
		s.Close()
		return nil, err
	}
	return s, nil
}

// Paths returns the paths of Files, and of the files that could not be read.
func (s *Set) Paths() []string {
	paths := slices.Clone(s.unreadable)
	for _, f := range s.Files {
		paths = append(paths, f.Path)
	}
	return paths
}

// Close erases the progress bar and releases the files. It may be repeated.
func (s *Set) Close() {
	s.bar.Stop()
	for _, pipe := range s.pipes {
		pipe.Close()
	}
}

// Err returns the faults met so far, each with its file and place, or nil.
func (s *Set) Err() error { return errors.Join(s.faults...) }

// Faults returns the messages of the errors in Err.
func (s *Set) Faults() (messages []string) {
	for _, fault := range s.faults {
		messages = append(messages, fault.Error())
	}
	return messages
}

// Warnings returns what the user should know although nothing has failed.
func (s *Set) Warnings() []string { return s.warnings }

// Blocks returns every whole block that may hold something selected. A block
// is valid until the next one. If ctx ends, the blocks do: the caller must
// look at ctx before taking its result for complete.
func (s *Set) Blocks(ctx context.Context, selection *Selection) iter.Seq2[*File, *cdns.Block] {
	return func(yield func(*File, *cdns.Block) bool) {
		for _, f := range s.Files {
			if !s.read(ctx, f, selection, yield) {
				return
			}
		}
	}
}

func (s *Set) read(ctx context.Context, f *File, selection *Selection, yield func(*File, *cdns.Block) bool) (more bool) {
	r := f.stream
	if r == nil {
		var err error
		if r, err = s.reopen(f); err != nil {
			s.report(f, err)
			return true
		}
		defer r.snapshot.Close()
	}
	r.skipOutside(selection.Since, selection.Until)
	for damaged := 0; ctx.Err() == nil; {
		block, err := r.next()
		if err == nil {
			if !yield(f, block) {
				return false
			}
			continue
		}
		if !errors.Is(err, io.EOF) {
			s.report(f, err)
			worthSearching := s.options.Salvage || !errors.Is(err, io.ErrUnexpectedEOF)
			if damaged++; damaged < maxDamage && worthSearching && r.Resync() {
				continue
			}
		}
		s.reportOpen(f, r)
		return true
	}
	return false
}

func (s *Set) reopen(f *File) (*fileReader, error) {
	snapshot, err := files.Open(f.Path)
	if err != nil {
		return nil, err
	}
	f.Path = snapshot.Path
	r, err := newFileReader(snapshot, s.bar.Reader(snapshot))
	if err == nil && !bytes.Equal(r.Header(), f.Header) {
		err = errors.New("the file was replaced while it waited to be read")
	}
	if err != nil {
		snapshot.Close()
		return nil, err
	}
	return r, nil
}

// report notes why a file, or a part of it, cannot be read.
func (s *Set) report(f *File, err error) {
	damage, damaged := errors.AsType[*cdns.DamageError](err)
	if failed, ok := errors.AsType[*fs.PathError](err); ok && !damaged {
		err = failed.Err // the path is added below
	}
	if f.Header == nil {
		s.unreadable = append(s.unreadable, f.Path)
	}
	switch {
	case f.emptyOpen != nil:
		s.reportOpen(f, f.emptyOpen)
	case f.listed && errors.Is(err, fs.ErrNotExist) && !isBrokenLink(f.Path):
		// Beside a daemon this is no fault: retention and on_close take files away.
		s.warn(f.Path, "removed before it could be read")
	case damaged && damage.Block > 0 && s.options.Salvage:
		s.warn(f.Path, err.Error())
	default:
		s.faults = append(s.faults, fmt.Errorf("%s: %w", f.Path, err))
	}
}

func isBrokenLink(path string) bool {
	_, err := os.Readlink(path)
	return err == nil
}

func (s *Set) reportOpen(f *File, r *fileReader) {
	switch {
	case !r.isOpen():
	case s.options.Strict && r.snapshot.State == files.Abandoned:
		s.faults = append(s.faults, fmt.Errorf("%s: %s", f.Path, r.openNote()))
	default:
		s.warn(f.Path, r.openNote())
	}
}

func (s *Set) warn(path, text string) { s.warnings = append(s.warnings, path+": "+text) }
