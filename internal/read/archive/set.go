// Package archive reads the C-DNS files that a command line names as one run
// of blocks, and counts, checks and repairs them.
package archive

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"io"
	"os"
	"slices"
	"sync/atomic"
	"time"

	"github.com/dnscapd/dnscapd/internal/files"
	"github.com/dnscapd/dnscapd/internal/files/compression"
	"github.com/dnscapd/dnscapd/internal/files/index"
	"github.com/dnscapd/dnscapd/internal/progress"
)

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
	// Follow, if not nil, has a scan go on with what is written later.
	Follow *Follow
}

// A File is one readable C-DNS file of a Set.
type File struct {
	// Path may change during a scan: read it only in [Worker.Deliver], or afterwards.
	Path string
	header

	listed bool // found in a directory
	// stream is the reader of a pipe, which cannot be opened a second time.
	stream *fileReader

	// What peek has found.
	start         time.Time
	footer        *index.Footer // nil without a sound one
	firstBlockSum uint32        // zero without a block
	cutShort      bool          // before its first block
	emptyOpen     *fileReader   // of an open file that has no header yet

	// What a scan has found.
	position                 position
	totals                   index.Totals
	damaged                  atomic.Int32 // places
	wrongIndex, brokePromise bool         // and that has been reported
}

// A Set is a list of files to be read once. A fault in one file does not keep
// the others from being read: faults are collected for [Set.Err].
type Set struct {
	// Files holds those whose header could be read, in the order of reading.
	Files []*File

	options    Options
	bar        *progress.Bar
	headers    map[string]header // by their zstd frames
	frames     compression.FrameDecoder
	totals     index.Totals
	unindexed  []*File   // as verify found them
	follower   *follower // nil unless Options.Follow is set
	transfers  transfers
	pipes      []*os.File
	unreadable []string // paths
	faults     []error
	warnings   []string
	notes      []string
}

// Open reads the headers of the files at paths. A directory stands for the
// C-DNS files below it in time order, and "-" for standard input. Open fails
// if a path does not exist or if faults leave nothing to read.
func Open(ctx context.Context, paths []string, options Options) (*Set, error) {
	arguments, size, err := list(paths)
	if err != nil {
		return nil, err
	}
	s := &Set{options: options, headers: map[string]header{}, bar: progress.Start(options.Progress, size)}
	if options.Follow != nil {
		s.startFollowing(ctx, arguments)
	} else {
		for _, from := range arguments {
			s.add(ctx, from)
		}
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

// Notes says how far the data goes in each file that a daemon is writing.
func (s *Set) Notes() []string { return s.notes }

// Seen returns the number and the time span of all items in the files that a
// scan has been through, whether it needed them or not.
func (s *Set) Seen() (items uint64, first, last time.Time) {
	return s.totals.Items, s.totals.First.UTC(), s.totals.Last.UTC()
}

func (s *Set) count(f *File, totals *index.Totals) {
	f.totals.Add(totals)
	s.totals.Add(totals)
}

func (s *Set) reopen(f *File) (*fileReader, error) {
	snapshot, err := files.Open(f.Path)
	if err != nil {
		return nil, err
	}
	r, err := s.openReader(snapshot, s.bar)
	if err == nil && !bytes.Equal(r.Header, f.Header) {
		err = errors.New("the file was replaced while it waited to be read")
	}
	if err != nil {
		snapshot.Close()
		return nil, err
	}
	return r, nil
}
