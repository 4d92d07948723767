package spool

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"

	"golang.org/x/sys/unix"

	"github.com/dnscapd/dnscapd/internal/files"
	"github.com/dnscapd/dnscapd/internal/files/atomicfile"
)

var errLowSpace = errors.New("free space is down to min_free_space")

// A directory is the root of a pattern, with the lock on that pattern's names.
type directory struct {
	names  *files.Pattern
	lock   *os.File
	device uint64 // that held the root at first
}

// claim leaves nothing behind if it fails.
func claim(names *files.Pattern) (*directory, error) {
	d := &directory{names: names}
	made, err := makeFolders(names.Root(), "/")
	if err == nil {
		d.device, err = deviceOf(names.Root())
	}
	if err == nil {
		// An old lock file may be writable in a directory that is not.
		err = unix.Faccessat(unix.AT_FDCWD, names.Root(), unix.W_OK|unix.X_OK, unix.AT_EACCESS)
	}
	if err == nil {
		err = d.holdLock()
	}
	if err != nil {
		for _, folder := range slices.Backward(made) {
			os.Remove(folder)
		}
		return nil, fmt.Errorf("write to directory %s: %w", names.Root(), err)
	}
	return d, nil
}

// holdLock takes the lock unless it is held: it is gone if the directory was replaced.
func (d *directory) holdLock() error {
	path := filepath.Join(d.names.Root(), ".dnscapd-"+d.names.ID()+".lock")
	// Whoever releases the lock removes its file, perhaps between our open and flock.
	for d.lock == nil || !isAt(d.lock, path) {
		f, err := os.OpenFile(path, os.O_RDWR|os.O_CREATE|unix.O_NOFOLLOW, fileMode)
		if errors.Is(err, fs.ErrPermission) {
			// Another user's daemon may have left it. Reading is enough, except on NFS.
			if readable, readErr := os.Open(path); readErr == nil {
				f, err = readable, nil
			}
		}
		if err != nil {
			return err
		}
		if err := unix.Flock(int(f.Fd()), unix.LOCK_EX|unix.LOCK_NB); err != nil {
			f.Close()
			if errors.Is(err, unix.EWOULDBLOCK) {
				return errors.New("another dnscapd writes files of the same names there: stop it, or change directory, file_name or host_id")
			}
			return fmt.Errorf("lock %s: %w", path, err)
		}
		d.lock.Close()
		d.lock = f
	}
	return nil
}

func (d *directory) release() {
	if isAt(d.lock, d.lock.Name()) {
		os.Remove(d.lock.Name())
	}
	d.lock.Close()
}

// restore makes the root again if it was removed, but not if its disk was
// unmounted: the files would then fill another.
func (d *directory) restore() {
	parent := filepath.Dir(d.names.Root())
	if device, err := deviceOf(parent); err == nil && device == d.device {
		_, _ = makeFolders(d.names.Root(), parent) // beginning a file reports a missing root
	}
}

// makeFolders makes what is missing of path below top, durably, and returns those folders.
func makeFolders(path, top string) (made []string, err error) {
	if _, err := os.Stat(path); path == top || !errors.Is(err, fs.ErrNotExist) {
		return nil, err
	}
	parent := filepath.Dir(path)
	if made, err = makeFolders(parent, top); err != nil {
		return made, err
	}
	switch err := os.Mkdir(path, folderMode); {
	case errors.Is(err, fs.ErrExist):
		return made, nil
	case err != nil:
		return made, err
	}
	return append(made, path), atomicfile.SyncDirectory(parent)
}

func deviceOf(path string) (uint64, error) {
	var stat unix.Stat_t
	err := unix.Stat(path, &stat)
	return stat.Dev, err
}

// isAt reports whether path still leads to f.
func isAt(f interface{ Stat() (fs.FileInfo, error) }, path string) bool {
	held, err := f.Stat()
	if err != nil {
		return false
	}
	named, err := os.Stat(path)
	return err == nil && os.SameFile(held, named)
}

// check returns an error unless size more bytes can go below path and leave m free.
func (m MinFree) check(path string, size int64) error {
	if m == (MinFree{}) {
		return nil
	}
	free, total, err := spaceOf(path)
	if err != nil || total == 0 { // some file systems do not tell
		return err
	}
	reserve := int64(float64(total) * m.Percent / 100)
	if m.Percent == 0 || m.Bytes > 0 && m.Bytes < reserve {
		reserve = m.Bytes
	}
	if free-size < reserve {
		return fmt.Errorf("%w: %s has %d bytes free, and %d are to stay so", errLowSpace, path, free, reserve)
	}
	return nil
}

func spaceOf(path string) (free, total int64, err error) {
	var stat unix.Statfs_t
	if err := unix.Statfs(path, &stat); err != nil {
		return 0, 0, &fs.PathError{Op: "measure free space of", Path: path, Err: err}
	}
	unit := uint64(stat.Frsize)
	return int64(stat.Bavail * unit), int64(stat.Blocks * unit), nil
}
