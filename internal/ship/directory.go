package ship

import (
	"cmp"
	"errors"
	"fmt"
	"io/fs"
	"maps"
	"os"
	"path/filepath"
	"strings"

	"golang.org/x/sys/unix"

	"github.com/dnscapd/dnscapd/internal/files"
	"github.com/dnscapd/dnscapd/internal/ship/parcel"
)

// A file is a closed file as it was seen. If any field differs, so may the content.
type file struct {
	name     string // below the directory
	size     int64
	modified int64 // nanoseconds since the Unix epoch
}

func fileOf(name string, info fs.FileInfo) file {
	return file{name, info.Size(), info.ModTime().UnixNano()}
}

// stem is what a file goes by, so that compressing it does not make it another.
func (f file) stem() string { return parcel.Stem(f.name) }

func olderFirst(a, b file) int {
	return cmp.Or(cmp.Compare(a.modified, b.modified), cmp.Compare(a.name, b.name))
}

// A listing holds a directory's closed files by their stems.
type listing map[string]file

// add keeps the older of two files of one stem: the other may be half written.
func (l listing) add(f file) {
	if other, taken := l[f.stem()]; !taken || olderFirst(f, other) < 0 {
		l[f.stem()] = f
	}
}

// A directory holds the files to ship, and the shipper's own.
type directory struct {
	root string // absolute
	// own is nil unless the daemon's files lack the extension .cdns.
	own  *files.Pattern
	lock *os.File
}

func (d *directory) path(name string) string { return filepath.Join(d.root, name) }

// claim takes the lock unless it is held: it is gone if the directory was replaced.
func (d *directory) claim() error {
	path := d.path(".dnscapd-ship.lock")
	if held, err := d.lock.Stat(); err == nil {
		if named, err := os.Stat(path); err == nil && os.SameFile(held, named) {
			return nil
		}
	}
	const flags = os.O_CREATE | unix.O_NOFOLLOW
	lock, err := os.OpenFile(path, os.O_RDWR|flags, 0o644)
	if errors.Is(err, fs.ErrPermission) {
		// A pass as root may have left it. Reading is enough, except on NFS.
		lock, err = os.OpenFile(path, os.O_RDONLY|flags, 0o644)
	}
	if err != nil {
		return err
	}
	if err := unix.Flock(int(lock.Fd()), unix.LOCK_EX|unix.LOCK_NB); err != nil {
		lock.Close()
		if errors.Is(err, unix.EWOULDBLOCK) {
			return errTaken
		}
		return fmt.Errorf("lock %s: %w", path, err)
	}
	d.release()
	d.lock = lock
	return nil
}

var errTaken = errors.New("another dnscapd ship is at work on these files")

func (d *directory) release() { d.lock.Close() }

// list returns the closed files. With an error, some may be lacking. A file
// that is renamed meanwhile can be missed under both names, so if any of those
// expected is lacking, a second look decides.
func (d *directory) list(expected func(listing) bool) (listing, error) {
	first, err := d.look()
	if err != nil || expected(first) {
		return first, err
	}
	second, err := d.look()
	maps.Copy(first, second)
	return first, err
}

func (d *directory) look() (listing, error) {
	found := make(listing)
	err := d.walk("", found)
	if d.own != nil {
		own, ownErr := d.own.Closed()
		for _, f := range own {
			name, _ := filepath.Rel(d.root, f.Path) // both are absolute
			found.add(file{name, f.Size, f.Modified.UnixNano()})
		}
		err = cmp.Or(err, ownErr)
	}
	return found, err
}

// walk follows no link.
func (d *directory) walk(folder string, found listing) error {
	entries, err := os.ReadDir(d.path(folder))
	if folder != "" && errors.Is(err, fs.ErrNotExist) {
		return nil
	}
	for _, entry := range entries {
		switch name := filepath.Join(folder, entry.Name()); {
		case strings.HasPrefix(entry.Name(), ".") || entry.Name() == "lost+found":
		case entry.IsDir():
			err = cmp.Or(err, d.walk(name, found))
		case entry.Type().IsRegular() && parcel.IsNamedCDNS(name):
			if info, infoErr := entry.Info(); infoErr == nil {
				found.add(fileOf(name, info))
			} else if !errors.Is(infoErr, fs.ErrNotExist) {
				err = cmp.Or(err, infoErr)
			}
		}
	}
	return err
}

// errChanged says that a file is no longer as it was listed.
var errChanged = errors.New("the file has changed")

func (d *directory) open(f file) (*os.File, error) {
	opened, err := os.Open(d.path(f.name))
	if errors.Is(err, fs.ErrNotExist) {
		return nil, errChanged
	}
	if err != nil {
		return nil, err
	}
	if info, err := opened.Stat(); err != nil || fileOf(f.name, info) != f {
		opened.Close()
		return nil, cmp.Or(err, errChanged)
	}
	return opened, nil
}

// remove deletes f unless it has changed, and then the folders that this empties.
func (d *directory) remove(f file) (removed bool, _ error) {
	if info, err := os.Lstat(d.path(f.name)); err != nil || fileOf(f.name, info) != f {
		return false, nil
	}
	if err := os.Remove(d.path(f.name)); err != nil && !errors.Is(err, fs.ErrNotExist) {
		return false, err
	}
	for folder := filepath.Dir(f.name); folder != "." && unix.Rmdir(d.path(folder)) == nil; {
		folder = filepath.Dir(folder)
	}
	return true, nil
}
