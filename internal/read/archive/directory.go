package archive

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/dnscapd/dnscapd/cdns"
	"github.com/dnscapd/dnscapd/internal/files"
)

// listDirectory returns the regular files below a directory, and their size. It
// follows links to files, but not those to directories.
func listDirectory(directory string) (paths []string, size int64, err error) {
	err = files.Walk(directory, func(path string, _ fs.DirEntry) {
		// A file that cannot be looked at is kept: opening it finds its new name, or says why not.
		if info, err := os.Stat(path); err != nil {
			paths = append(paths, path)
		} else if info.Mode().IsRegular() {
			paths, size = append(paths, path), size+info.Size()
		}
	})
	return paths, size, err
}

// addDirectory adds the C-DNS files among paths, each once, in time order. File
// names are the operator's choice, so content decides. Only a file whose name
// promises C-DNS is at fault for being something else.
func (s *Set) addDirectory(ctx context.Context, directory string, paths []string) {
	first, mentioned := len(s.Files), len(s.faults)+len(s.warnings)
	seen, byStem := map[string]*File{}, map[string]*File{}
	var doubtful []string
	for _, path := range paths {
		if ctx.Err() != nil {
			return
		}
		f := &File{Path: path, listed: true}
		err := s.peek(f)
		if seen[f.Path] != nil {
			continue // it was renamed while it was listed
		}
		seen[f.Path] = f
		original := seen[strings.TrimSuffix(f.Path, filepath.Ext(f.Path))]
		switch {
		case original != nil && original != f && f.isCopyOf(original):
			s.warn(f.Path, "passed over, as it is a compressed copy of "+filepath.Base(original.Path))
		case err == nil:
			stem := files.Stem(f.Path)
			if other := byStem[stem]; other != nil && f.startsLike(other) {
				s.warn(f.Path, "it starts like "+filepath.Base(other.Path)+", so its items may be given twice")
			}
			s.Files, byStem[stem] = append(s.Files, f), f
		case namedLikeCDNS(f.Path) || !isOtherContent(err):
			s.report(f, err)
		case strings.Contains(filepath.Base(f.Path), ".cdns."):
			doubtful = append(doubtful, f.Path)
		}
	}
	if len(s.Files) == first && len(s.faults)+len(s.warnings) == mentioned {
		s.faults = append(s.faults, fmt.Errorf("%s: %w", directory, ErrNoFiles))
	}
	if len(doubtful) > 0 {
		s.warn(doubtful[0], fmt.Sprintf("passed over, as it is not C-DNS in a known compression (files like it: %d)", len(doubtful)))
	}
	slices.SortStableFunc(s.Files[first:], func(a, b *File) int { return a.start.Compare(b.start) })
}

// isCopyOf reports whether f is what a compressor has made of original, or has
// begun to make. Its name is that of original with one more extension.
func (f *File) isCopyOf(original *File) bool {
	if original.Header == nil || files.Stem(f.Path) != files.Stem(original.Path) {
		return false
	}
	return f.cutShort || f.startsLike(original)
}

func (f *File) startsLike(other *File) bool {
	return f.firstBlockSum != 0 && f.firstBlockSum == other.firstBlockSum && bytes.Equal(f.Header, other.Header)
}

func namedLikeCDNS(path string) bool {
	path = strings.TrimSuffix(path, files.OpenSuffix)
	return files.IsNamedCDNS(path) || filepath.Ext(files.Stem(path)) == ".cbor"
}

// isOtherContent reports whether a file did not even start like C-DNS.
func isOtherContent(err error) bool {
	damage, damaged := errors.AsType[*cdns.DamageError](err)
	return errors.Is(err, cdns.ErrFormat) || errors.Is(err, fs.ErrNotExist) || damaged && damage.Offset == 0
}
