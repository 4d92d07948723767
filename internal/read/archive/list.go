package archive

import (
	"cmp"
	"context"
	"errors"
	"io"
	"os"
	"slices"

	"github.com/cespare/xxhash/v2"
	"github.com/dnscapd/dnscapd/cdns"
	"github.com/dnscapd/dnscapd/internal/files"
)

// An argument is what one path on the command line names.
type argument struct {
	path  string
	pipe  bool
	below []string // for a directory, its files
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
			if info.IsDir() {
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
	case from.below != nil:
		s.addDirectory(ctx, from.path, from.below)
		return
	case from.pipe:
		err = s.openPipe(f)
	default:
		err = f.peek()
	}
	if err != nil {
		s.report(f, err)
		return
	}
	s.Files = append(s.Files, f)
}

// peek reads the file's header and, if it was found in a directory, its first items.
func (f *File) peek() error {
	snapshot, err := files.Open(f.Path)
	if err != nil {
		return err
	}
	defer snapshot.Close()
	f.Path, f.modified = snapshot.Path, snapshot.Modified
	r, err := newFileReader(snapshot, snapshot)
	if err != nil {
		f.cutShort = errors.Is(err, io.ErrUnexpectedEOF)
		if snapshot.IsEnd(err) {
			f.emptyOpen = r
		}
		return err
	}
	f.setHeader(r.Reader)
	// Damage is left for the reading proper to report.
	for f.listed && f.start.IsZero() {
		block, err := r.next()
		if err != nil {
			f.cutShort = errors.Is(err, io.ErrUnexpectedEOF)
			break
		}
		f.start, f.firstBlockSum = block.Earliest, cmp.Or(f.firstBlockSum, xxhash.Sum64(block.Raw()))
		if block.NumItems() > 0 {
			break
		}
	}
	return nil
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
	f.setHeader(r)
	f.stream = &fileReader{Reader: r}
	return nil
}

func (f *File) setHeader(r *cdns.Reader) {
	f.MinorVersion, f.Parameters, f.Header = r.MinorVersion(), r.Parameters(), r.Header()
}
