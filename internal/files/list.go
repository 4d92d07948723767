package files

import (
	"cmp"
	"errors"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"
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
func (p *Pattern) Closed() ([]File, error) { return p.list(false) }

// Open is like [Pattern.Closed] for the files that end in [OpenSuffix].
func (p *Pattern) Open() ([]File, error) { return p.list(true) }

func (p *Pattern) list(wantOpen bool) (files []File, err error) {
	err = p.walk(p.root, 0, func(folder string, entry fs.DirEntry) {
		if _, open, ok := p.parse(entry.Name()); !ok || open != wantOpen || !entry.Type().IsRegular() {
			return
		}
		// A hook may take a file away at any moment.
		if info, err := entry.Info(); err == nil {
			files = append(files, File{filepath.Join(folder, entry.Name()), info.Size(), info.ModTime()})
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
	if depth > 0 && errors.Is(err, fs.ErrNotExist) {
		return nil
	}
	for _, entry := range entries {
		switch {
		case depth == len(p.folders):
			visit(folder, entry)
		case entry.IsDir() && p.folders[depth].MatchString(entry.Name()):
			err = cmp.Or(err, p.walk(filepath.Join(folder, entry.Name()), depth+1, visit))
		}
	}
	return err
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
			if counter, _, ok := p.parse(name); ok {
				next = max(next, counter+1)
			}
		}
	}
	if !errors.Is(err, io.EOF) {
		return 0, err
	}
	return next, nil
}
