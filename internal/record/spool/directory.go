package spool

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"

	"github.com/dnscapd/dnscapd/internal/files"
	"github.com/dnscapd/dnscapd/internal/files/atomicfile"
)

var errLowSpace = errors.New("free space is down to min_free_space")

// A directory is the root of a pattern, with the lock on that pattern's names.
type directory struct {
	names  *files.Pattern
	lock   files.Lock
	device uint64 // that held the root at first
}

// claim leaves nothing behind if it fails.
func claim(names *files.Pattern) (*directory, error) {
	d := &directory{names: names, lock: files.Lock{Path: names.LockPath()}}
	made, err := makeFolders(names.Root(), "")
	if err == nil {
		d.device, err = deviceOf(names.Root())
	}
	if err == nil {
		// An old lock file may be writable in a directory that is not.
		err = checkWritable(names.Root())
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

func (d *directory) holdLock() error {
	err := d.lock.Acquire()
	if errors.Is(err, files.ErrLocked) {
		return errors.New("another dnscapd writes files of the same names there: stop it, or change directory, file_name or host_id")
	}
	return err
}

// restore makes the root again if it was removed, but not if its disk was
// unmounted: the files would then fill another.
func (d *directory) restore() {
	for folder := d.names.Root(); ; folder = filepath.Dir(folder) {
		device, err := deviceOf(folder)
		if err == nil && device == d.device {
			_, _ = makeFolders(d.names.Root(), folder) // beginning a file reports a missing root
		}
		if !errors.Is(err, fs.ErrNotExist) {
			return
		}
	}
}

// makeFolders makes what is missing of path below top, durably, and returns those folders.
func makeFolders(path, top string) (made []string, err error) {
	parent := filepath.Dir(path)
	if _, err := os.Stat(path); path == top || path == parent || !errors.Is(err, fs.ErrNotExist) {
		return nil, err
	}
	if made, err = makeFolders(parent, top); err != nil {
		return made, err
	}
	switch err := os.Mkdir(path, files.FolderMode); {
	case errors.Is(err, fs.ErrExist):
		return made, nil
	case err != nil:
		return made, err
	}
	return append(made, path), atomicfile.SyncDirectory(parent)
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
