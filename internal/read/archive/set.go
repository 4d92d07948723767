// Package archive reads the C-DNS files that a command line names as one run
// of blocks, selects from them, and counts, checks and repairs them.
package archive

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"iter"
	"os"
	"strings"
	"time"

	"github.com/dnscapd/dnscapd/cdns"
	"github.com/dnscapd/dnscapd/internal/progress"
)

const (
	// openSuffix ends the name of a file that is still being written.
	openSuffix = ".part"
	// maxDamage is how many damaged places make a file not worth reading on.
	maxDamage = 16
)

// Options says how to read a Set. The zero value is valid unless "-" is named.
type Options struct {
	Stdin io.Reader
	// Progress gets a progress bar if it is a terminal.
	Progress io.Writer
	// Strict makes it a fault, and not a warning, that an open file has no end.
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

	start time.Time
	// stream is the reader of a pipe, which cannot be opened a second time.
	stream *cdns.Reader
}

// A Set is a list of files to be read once. A fault in one file does not keep
// the others from being read: faults are collected for [Set.Err].
type Set struct {
	// Files holds those whose header could be read, in the order of reading.
	Files []*File

	options  Options
	bar      *progress.Bar
	pipes    []*os.File
	faults   []error
	warnings []string
}

// Open reads the headers of the files at paths. A directory stands for the
// C-DNS files below it in time order, and "-" for standard input. Open fails
// if a path does not exist or if faults leave nothing to read.
func Open(ctx context.Context, paths []string, options Options) (*Set, error) {
	sources, size, err := list(paths)
	if err != nil {
		return nil, err
	}
	s := &Set{options: options, bar: progress.Start(options.Progress, size)}
	for _, source := range sources {
		s.add(ctx, source)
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
	r, path := f.stream, f.Path
	if r == nil {
		file, err := openFile(path)
		if err != nil {
			s.faults = append(s.faults, err)
			return true
		}
		defer file.Close()
		path = file.Name()
		if r, err = cdns.NewReader(s.bar.Reader(file)); err == nil && string(r.Header()) != string(f.Header) {
			err = errors.New("the file was replaced while it waited to be read")
		}
		if err != nil {
			s.report(path, err)
			return true
		}
	}
	r.SkipOutside(selection.Since, selection.Until)
	for damaged := 0; ctx.Err() == nil; {
		block, err := r.Next()
		switch {
		case err == nil:
			if !yield(f, block) {
				return false
			}
		case errors.Is(err, io.EOF):
			return true
		default:
			s.report(path, err)
			if damaged++; damaged == maxDamage || !s.worthSearching(path, err) || !r.Resync() {
				return true
			}
		}
	}
	return false
}

func (s *Set) worthSearching(path string, damage error) bool {
	return !errors.Is(damage, io.ErrUnexpectedEOF) || s.options.Salvage && !strings.HasSuffix(path, openSuffix)
}

func (s *Set) report(path string, err error) {
	if strings.HasSuffix(path, openSuffix) && errors.Is(err, io.ErrUnexpectedEOF) && !s.options.Strict {
		s.warnings = append(s.warnings, path+": not closed yet; read up to its last whole block")
		return
	}
	if damage, ok := errors.AsType[*cdns.DamageError](err); ok && damage.Block > 0 && s.options.Salvage {
		s.warnings = append(s.warnings, path+": "+err.Error())
		return
	}
	s.faults = append(s.faults, fmt.Errorf("%s: %w", path, err))
}

// openFile follows an open file that was closed since it was listed.
func openFile(path string) (*os.File, error) {
	file, err := os.Open(path)
	if closed, wasOpen := strings.CutSuffix(path, openSuffix); wasOpen && errors.Is(err, os.ErrNotExist) {
		return os.Open(closed)
	}
	return file, err
}
