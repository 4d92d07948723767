package archive

import (
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/dnscapd/dnscapd/cdns"
)

// A source is what one command-line argument names.
type source struct {
	path  string
	pipe  bool
	below []string // for a directory, its files
}

// list also returns the size of all files, or zero if that is unknown.
func list(paths []string) (sources []source, size int64, err error) {
	for _, path := range paths {
		found := source{path: path, pipe: true}
		if path == "-" && slices.ContainsFunc(sources, func(s source) bool { return s.path == "-" }) {
			return nil, 0, errors.New("standard input is named twice")
		}
		if path != "-" {
			info, err := os.Stat(path)
			if err != nil {
				return nil, 0, err
			}
			more := info.Size()
			if info.IsDir() {
				if found.below, more, err = walk(path); err != nil {
					return nil, 0, err
				}
			}
			found.pipe, size = !info.IsDir() && !info.Mode().IsRegular(), size+more
		}
		sources = append(sources, found)
	}
	if slices.ContainsFunc(sources, func(s source) bool { return s.pipe }) {
		size = 0
	}
	return sources, size, nil
}

// walk returns the regular files below a directory, leaving out names that
// begin with a dot. It follows links to files, but not those to directories.
func walk(directory string) (paths []string, size int64, err error) {
	// The separator makes the walk enter a directory that is named by a link.
	root := directory + string(filepath.Separator)
	err = filepath.WalkDir(root, func(path string, entry fs.DirEntry, err error) error {
		switch hidden := path != root && strings.HasPrefix(entry.Name(), "."); {
		case entry != nil && entry.IsDir() && (hidden || entry.Name() == "lost+found"):
			return filepath.SkipDir
		case err != nil || hidden:
			return err
		}
		// A file that cannot be looked at is kept, so that opening it says why.
		if info, err := os.Stat(path); err != nil {
			paths = append(paths, path)
		} else if info.Mode().IsRegular() {
			paths, size = append(paths, path), size+info.Size()
		}
		return nil
	})
	if err == nil && len(paths) == 0 {
		err = noFilesError(directory)
	}
	return paths, size, err
}

func noFilesError(directory string) error {
	return fmt.Errorf("%s: no C-DNS files in this directory", directory)
}

func (s *Set) add(ctx context.Context, from source) {
	if from.below != nil {
		s.addDirectory(ctx, from)
		return
	}
	var f *File
	var err error
	if from.pipe {
		f, err = s.openPipe(from.path)
	} else {
		f, err = peek(from.path, false)
	}
	if err != nil {
		s.report(from.path, err)
		return
	}
	s.Files = append(s.Files, f)
}

func (s *Set) addDirectory(ctx context.Context, from source) {
	first, found := len(s.Files), false
	for _, path := range from.below {
		if ctx.Err() != nil {
			return
		}
		// File names are the operator's choice, so content decides. Only a file
		// whose name promises C-DNS is at fault for being something else.
		switch f, err := peek(path, true); {
		case err == nil:
			s.Files, found = append(s.Files, f), true
		case namedLikeCDNS(path) || !isOtherContent(err):
			s.report(path, err)
			found = true
		}
	}
	if !found {
		s.faults = append(s.faults, noFilesError(from.path))
	}
	slices.SortStableFunc(s.Files[first:], func(a, b *File) int { return a.start.Compare(b.start) })
}

func namedLikeCDNS(path string) bool {
	name, _ := splitFormat(strings.TrimSuffix(path, openSuffix))
	return name == "cdns" || name == "cbor"
}

// isOtherContent reports whether a file did not even start like C-DNS.
func isOtherContent(err error) bool {
	damage, damaged := errors.AsType[*cdns.DamageError](err)
	return errors.Is(err, cdns.ErrFormat) || damaged && damage.Offset == 0
}

// peek reads a file's header, and if asked the time of its first block.
func peek(path string, dated bool) (*File, error) {
	file, err := openFile(path)
	if err != nil {
		return nil, errors.Unwrap(err) // the caller adds the path
	}
	defer file.Close()
	r, err := cdns.NewReader(file)
	if err != nil {
		return nil, err
	}
	f := newFile(path, r)
	// Damage is left for the reading proper to report.
	for dated && f.start.IsZero() {
		block, err := r.Next()
		if err != nil {
			break
		}
		f.start, dated = block.Earliest, block.NumItems() == 0
	}
	return f, nil
}

func (s *Set) openPipe(path string) (*File, error) {
	var in io.Reader
	if path == "-" {
		in = s.options.Stdin
	} else {
		pipe, err := os.Open(path)
		if err != nil {
			return nil, errors.Unwrap(err) // the caller adds the path
		}
		in, s.pipes = pipe, append(s.pipes, pipe)
	}
	r, err := cdns.NewReader(s.bar.Reader(in))
	if err != nil {
		return nil, err
	}
	f := newFile(path, r)
	f.stream = r
	return f, nil
}

func newFile(path string, r *cdns.Reader) *File {
	return &File{Path: path, MinorVersion: r.MinorVersion(), Parameters: r.Parameters(), Header: r.Header()}
}
