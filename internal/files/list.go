package files

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"time"
)

// A File is a regular file whose name fits a [Pattern].
type File struct {
	Path     string
	Size     int64
	Modified time.Time
}

// Closed lists the closed files in any compression, the oldest first. If some
// folders cannot be read, it returns what the others hold, and an error.
func (p *Pattern) Closed() ([]File, error) { return p.list(false, "") }

// Open is like [Pattern.Closed] for the files that end in [OpenSuffix].
func (p *Pattern) Open() ([]File, error) { return p.list(true, "") }

// Marked is like [Pattern.Closed] for the files that have a [HookMarker], and
// goes by the markers: the files themselves may be gone.
func (p *Pattern) Marked() ([]File, error) { return p.list(false, HookMarker) }

func (p *Pattern) list(wantOpen bool, companion Companion) (files []File, err error) {
	err = p.walk(p.root, 0, func(folder string, entry fs.DirEntry) {
		name, wanted := entry.Name(), entry.Type().IsRegular()
		if wanted && companion != "" {
			name, wanted = companion.owner(name)
		}
		if !wanted || IsOpen(name) != wantOpen || !p.file.MatchString(name) {
			return
		}
		// A hook may take a file away at any moment.
		if info, err := entry.Info(); err == nil {
			files = append(files, File{filepath.Join(folder, name), info.Size(), info.ModTime()})
		}
	})
	slices.SortFunc(files, func(a, b File) int {
		return cmp.Or(a.Modified.Compare(b.Modified), cmp.Compare(a.Path, b.Path))
	})
	return files, err
}

// walk visits what lies in the folders that fit the pattern. It follows no link.
func (p *Pattern) walk(folder string, depth int, visit func(folder string, entry fs.DirEntry)) error {
	entries, err := os.ReadDir(folder)
	for _, entry := range entries {
		switch {
		case depth == len(p.folders):
			visit(folder, entry)
		case entry.IsDir() && p.folders[depth].MatchString(entry.Name()):
			err = errors.Join(err, IgnoreMissing(p.walk(filepath.Join(folder, entry.Name()), depth+1, visit)))
		}
	}
	return err
}

// OtherHosts returns this pattern for each other host that has an open or a
// marked file in the directory. It passes over folders that it cannot read.
func (p *Pattern) OtherHosts() (others []*Pattern) {
	all, err := newPattern(p.directory, p.fileName, element{[]func(time.Time) string{constant("_")}, anyHost, true})
	if err != nil {
		return nil
	}
	open, _ := all.Open()
	marked, _ := all.Marked()
	for _, f := range append(open, marked...) {
		owns := func(known *Pattern) bool { return known.Owns(f.Path) }
		if owns(p) || slices.ContainsFunc(others, owns) {
			continue
		}
		if other, err := NewPattern(p.directory, p.fileName, all.hostOf(f.Path)); err == nil && owns(other) {
			others = append(others, other)
		}
	}
	return others
}

// hostOf returns what anyHost matches in a path that fits the pattern.
func (p *Pattern) hostOf(path string) string {
	for _, shape := range slices.Backward(append(slices.Clip(p.folders), p.file)) {
		if i := shape.SubexpIndex("host"); i >= 0 {
			return shape.FindStringSubmatch(filepath.Base(path))[i]
		}
		path = filepath.Dir(path)
	}
	return ""
}

// Remove deletes a file that fits the pattern, and the folders below the root
// that this empties. It refuses any other path.
func (p *Pattern) Remove(path string) error {
	if !p.Owns(path) {
		return fmt.Errorf("remove %s: not one of this daemon's files", path)
	}
	if err := os.Remove(path); err != nil {
		return err
	}
	p.RemoveEmptyFolders(path)
	return nil
}

// RemoveEmptyFolders removes the folders between the root and a file that fits
// the pattern, as far as they are empty.
func (p *Pattern) RemoveEmptyFolders(path string) {
	for folder := filepath.Dir(path); folder != p.root && syscall.Rmdir(folder) == nil; {
		folder = filepath.Dir(folder)
	}
}

// NextCounter returns a counter for t above that of every file with t's name,
// open or closed, in any compression.
func (p *Pattern) NextCounter(t time.Time) (next int, err error) {
	folder, err := os.Open(filepath.Dir(p.Path(t, 0)))
	if err != nil {
		return 0, err
	}
	defer folder.Close()
	stem := p.elements[len(p.folders)].format(t)
	// This runs for each new file, perhaps among very many: no sorting, and little memory.
	for err == nil {
		var names []string
		names, err = folder.Readdirnames(1024)
		for _, name := range names {
			if !strings.HasPrefix(name, stem) {
				continue
			}
			if counter, ok := p.parse(name); ok {
				next = max(next, counter+1)
			}
		}
	}
	if !errors.Is(err, io.EOF) {
		return 0, err
	}
	return next, nil
}
