package ship

import (
	"cmp"
	"errors"
	"io/fs"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"time"

	"github.com/dnscapd/dnscapd/internal/files"
)

// A fileInfo is a closed file as it was listed. If any field differs, so may the content.
type fileInfo struct {
	name     string // below the directory
	size     int64
	modified int64 // nanoseconds since the Unix epoch
}

func newFileInfo(name string, info fs.FileInfo) fileInfo {
	return fileInfo{name, info.Size(), info.ModTime().UnixNano()}
}

// stem is shared by a file and what on_close compresses it to. Unrelated files
// can share one too, so only the content tells.
func (f fileInfo) stem() string { return files.Stem(f.name) }

func (f fileInfo) age(now time.Time) time.Duration { return now.Sub(time.Unix(0, f.modified)) }

func (f fileInfo) isRecent(now time.Time) bool { return f.age(now).Abs() < HookTime }

func olderFirst(a, b fileInfo) int {
	return cmp.Or(cmp.Compare(a.modified, b.modified), cmp.Compare(a.name, b.name))
}

// A listing holds a directory's closed files by their stems.
type listing map[string][]fileInfo

func (l listing) has(stem, name string) bool {
	return slices.ContainsFunc(l[stem], func(f fileInfo) bool { return f.name == name })
}

// A directory holds the files to ship, and the shipper's own.
type directory struct {
	root string // absolute
	own  *files.Pattern
	lock files.Lock
}

func (d *directory) path(name string) string { return filepath.Join(d.root, name) }

// list returns the closed files. With an error, some may be lacking. A file
// that is renamed meanwhile can be missed under both names, so if any of those
// expected is lacking, a second look decides.
func (d *directory) list(expected func(listing) bool) (listing, error) {
	first, err := d.listOnce()
	if err != nil || expected(first) {
		return first, err
	}
	second, err := d.listOnce()
	maps.Copy(first, second)
	return first, err
}

func (d *directory) listOnce() (listing, error) {
	found := make(listing)
	var statErr error
	add := func(path string) {
		info, err := os.Lstat(path)
		statErr = cmp.Or(statErr, files.IgnoreMissing(err))
		if err == nil && info.Mode().IsRegular() {
			name, _ := filepath.Rel(d.root, path) // both are absolute
			f := newFileInfo(name, info)
			stem := f.stem()
			found[stem] = append(found[stem], f)
		}
	}
	walkErr := files.Walk(d.root, func(path string, _ fs.DirEntry) {
		if files.IsNamedCDNS(path) {
			add(path)
		}
	})
	if files.IsNamedCDNS(d.own.Path(time.Now(), 0)) {
		return found, errors.Join(walkErr, statErr)
	}
	own, ownErr := d.own.Closed()
	for _, f := range own {
		add(f.Path)
	}
	return found, errors.Join(walkErr, statErr, ownErr)
}

// errChanged says that a file is no longer as it was listed.
var errChanged = errors.New("the file has changed")

func (d *directory) open(f fileInfo) (*os.File, error) {
	opened, err := os.Open(d.path(f.name))
	if errors.Is(err, fs.ErrNotExist) {
		return nil, errChanged
	}
	if err != nil {
		return nil, err
	}
	if info, err := opened.Stat(); err != nil || newFileInfo(f.name, info) != f {
		opened.Close()
		return nil, cmp.Or(err, errChanged)
	}
	return opened, nil
}

// remove deletes one of the daemon's files, and the folders that this empties,
// unless the file has changed or on_close has yet to finish with it.
func (d *directory) remove(f fileInfo) (removed bool, _ error) {
	path := d.path(f.name)
	if _, err := os.Lstat(files.HookMarker.Of(path)); err == nil {
		return false, nil
	}
	if info, err := os.Lstat(path); err != nil || newFileInfo(f.name, info) != f {
		return false, nil
	}
	err := d.own.Remove(path)
	return err == nil, files.IgnoreMissing(err)
}
