package archive

import (
	"context"
	"errors"
	"io"
	"os"
	"slices"

	"github.com/dnscapd/dnscapd/cdns"
	"github.com/dnscapd/dnscapd/internal/files"
	"github.com/dnscapd/dnscapd/internal/schema"
)

// An argument is what one path on the command line names.
type argument struct {
	path            string
	pipe, directory bool
	below           []string // for a directory, its files
}

// list also returns the size of all files, or zero if that is unknown.
func list(paths []string) (arguments []argument, size int64, err error) {
	for _, path := range paths {
		found := argument{path: path, pipe: true}
		if path == "-" && slices.ContainsFunc(arguments, func(a argument) bool { return a.path == "-" }) {
			return nil, 0, errors.New("standard input is named twice")
		}
		if path != "-" {
			info, err := os.Stat(path)
			if err != nil {
				return nil, 0, err
			}
			more := info.Size()
			found.directory = info.IsDir()
			if found.directory {
				if found.below, more, err = listDirectory(path); err != nil {
					return nil, 0, err
				}
			}
			found.pipe, size = !info.IsDir() && !info.Mode().IsRegular(), size+more
		}
		arguments = append(arguments, found)
	}
	if slices.ContainsFunc(arguments, func(a argument) bool { return a.pipe }) {
		size = 0
	}
	return arguments, size, nil
}

func (s *Set) add(ctx context.Context, from argument) {
	f := &File{Path: from.path}
	var err error
	switch {
	case from.directory:
		s.addDirectory(ctx, from.path, from.below)
		return
	case from.pipe:
		err = s.openPipe(f)
	default:
		err = s.peek(f)
	}
	if err != nil {
		s.report(f, err)
		return
	}
	s.Files = append(s.Files, f)
}

// peek reads a file's header and footer and, if it was found in a directory, the
// time of its first block.
func (s *Set) peek(f *File) error {
	snapshot, err := files.Open(f.Path)
	if err != nil {
		return err
	}
	defer snapshot.Close()
	f.Path = snapshot.Path
	r, err := s.openReader(snapshot, nil)
	if err != nil {
		f.cutShort = errors.Is(err, io.ErrUnexpectedEOF)
		if snapshot.IsEnd(err) {
			f.emptyOpen = r
		}
		return err
	}
	f.header = r.header
	if r.indexed && !r.isOpen() {
		f.footer = r.index.Footer
	}
	if f.listed {
		s.peekFirstBlock(f, r)
	}
	return nil
}

// peekFirstBlock leaves damage for the scan to report.
func (s *Set) peekFirstBlock(f *File, r *fileReader) {
	if place, _ := r.nextIndexed(); place != nil {
		f.start, f.firstBlockSum = place.Earliest.UTC(), place.FrameSum
		return
	}
	encoded, err := r.next(false)
	if err != nil {
		f.cutShort = errors.Is(err, io.ErrUnexpectedEOF)
		return
	}
	f.firstBlockSum = blockSum(encoded.Data)
	// The preamble is all that is needed.
	encoded.Layout = cdns.Layout{schema.BlockPreamble: encoded.Layout[schema.BlockPreamble]}
	if block, err := new(cdns.Decoder).Decode(&encoded, f.Parameters); err == nil {
		f.start = block.Earliest
	}
}

func (s *Set) openPipe(f *File) error {
	in := s.options.Stdin
	if f.Path != "-" {
		pipe, err := os.Open(f.Path)
		if err != nil {
			return err
		}
		in, s.pipes = pipe, append(s.pipes, pipe)
	}
	r, err := cdns.NewReader(s.bar.Reader(in))
	if err != nil {
		return err
	}
	f.header = headerOf(r)
	f.stream = &fileReader{header: f.header, rest: r}
	return nil
}
