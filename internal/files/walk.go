package files

import (
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"
)

// Walk visits all but the folders below directory, in the order of their names.
// It leaves out hidden names and follows no link. An entry may be gone by the
// time it is visited. After an error, it goes on with the other folders.
func Walk(directory string, visit func(path string, entry fs.DirEntry)) error {
	entries, err := readFolder(directory)
	for _, entry := range entries {
		switch path := filepath.Join(directory, entry.Name()); {
		case strings.HasPrefix(entry.Name(), "."), entry.Name() == "lost+found":
		case entry.IsDir():
			// Retention removes folders too.
			err = errors.Join(err, IgnoreMissing(Walk(path, visit)))
		default:
			visit(path, entry)
		}
	}
	return err
}

// readFolder is [os.ReadDir] for a folder in which files are renamed. One pass
// can miss such a file under both of its names, so it joins two.
func readFolder(path string) ([]fs.DirEntry, error) {
	entries, err := os.ReadDir(path)
	if err != nil {
		return entries, err
	}
	again, err := os.ReadDir(path)
	entries = append(entries, again...)
	slices.SortFunc(entries, func(a, b fs.DirEntry) int { return strings.Compare(a.Name(), b.Name()) })
	return slices.CompactFunc(entries, func(a, b fs.DirEntry) bool { return a.Name() == b.Name() }), err
}
