package files

import (
	"io/fs"
	"os"
	"time"
)

// IsWritten reports whether a daemon holds the file, or one below the directory.
func IsWritten(path string) (written bool, err error) {
	if info, err := os.Stat(path); err != nil || !info.IsDir() {
		return err == nil && isHeld(path), err
	}
	// Between two files none is open, but one has just been closed.
	const betweenFiles = time.Second
	for range 2 {
		justClosed := false
		err = Walk(path, func(path string, entry fs.DirEntry) {
			written = written || isHeld(path)
			if info, err := entry.Info(); err != nil || time.Since(info.ModTime()).Abs() < betweenFiles {
				justClosed = true
			}
		})
		if written || !justClosed {
			break
		}
		time.Sleep(betweenFiles / 5)
	}
	return written, err
}

// isHeld takes a file that cannot be read for held, so that its reader says what is wrong.
func isHeld(path string) bool {
	if !IsOpen(path) {
		return false
	}
	snapshot, err := Open(path)
	if err != nil {
		return true
	}
	defer snapshot.Close()
	return snapshot.State != Abandoned
}
