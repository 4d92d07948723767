package files

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"time"
)

// ErrLocked says that another process holds a [Lock].
var ErrLocked = errors.New("locked by another process")

// IsLocked holds a lock for a moment, so a lock that is taken is tried a few times.
const (
	lockTries = 10
	lockPause = 10 * time.Millisecond
)

// A Lock is an exclusive lock on the file at Path. It ends with the process, so
// it also tells a live daemon's files from those of one that crashed.
type Lock struct {
	Path string
	file *os.File
}

// Acquire takes the lock, and makes its file if need be. It does nothing if the
// lock is held. Call it again to find out that the directory was replaced.
func (l *Lock) Acquire() error { return l.acquire(os.O_CREATE) }

// AcquireExisting is like [Lock.Acquire] for a file that holds data.
func (l *Lock) AcquireExisting() error {
	if !canLockData {
		return nil
	}
	return l.acquire(0)
}

func (l *Lock) acquire(flags int) error {
	// The last holder may remove the file between our opening and locking it.
	for l.file == nil || !IsAt(l.file, l.Path) {
		f, err := os.OpenFile(l.Path, os.O_RDWR|noFollow|flags, 0o644)
		if errors.Is(err, fs.ErrPermission) {
			// Another user may have left it. Reading is enough, except on NFS.
			f, err = os.OpenFile(l.Path, os.O_RDONLY|noFollow|flags, 0o644)
		}
		if err != nil {
			return err
		}
		if err := lockPatiently(f); err != nil {
			f.Close()
			return fmt.Errorf("%s: %w", l.Path, err)
		}
		l.Release()
		l.file = f
	}
	return nil
}

func lockPatiently(f *os.File) error {
	for try := 1; ; try++ {
		if err := tryLock(f, true); !errors.Is(err, ErrLocked) || try == lockTries {
			return err
		}
		time.Sleep(lockPause)
	}
}

// Release ends the lock, if it is held.
func (l *Lock) Release() {
	if l.file != nil {
		l.file.Close()
		l.file = nil
	}
}

// Remove releases the lock and deletes its file.
func (l *Lock) Remove() {
	if l.file == nil || !IsAt(l.file, l.Path) {
		l.Release()
		return
	}
	err := os.Remove(l.Path)
	l.Release()
	if err != nil && !canLockData {
		os.Remove(l.Path) // Windows removes only a file that nobody has open
	}
}

// IsLocked reports whether a [Lock] is held on the file at path. It needs only
// the right to read that file.
func IsLocked(path string) bool {
	f, err := os.Open(path)
	if err != nil {
		return false
	}
	defer f.Close()
	return errors.Is(tryLock(f, false), ErrLocked)
}

// IsAt reports whether path still leads to f.
func IsAt(f interface{ Stat() (fs.FileInfo, error) }, path string) bool {
	held, err := f.Stat()
	if err != nil {
		return false
	}
	named, err := os.Stat(path)
	return err == nil && os.SameFile(held, named)
}
