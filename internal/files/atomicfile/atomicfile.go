// Package atomicfile writes outputs that appear under their name only when
// they are whole. On macOS and Windows, a process that is killed can leave a
// file .dnscapd-*.tmp beside its output.
package atomicfile

import (
	"crypto/rand"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"syscall"
)

// A File is an output being written.
type File struct {
	file  *os.File
	path  string
	force bool
	// inPlace is set for a device or pipe, which has nothing to rename.
	inPlace bool
	// temporary is the file's present name. It is empty while the file has none,
	// so that not even a kill leaves anything behind.
	temporary string
	// The disk has been asked to take the first started of the written bytes.
	written, started int64
}

// writeBackSize is how much is handed to the disk at a time, so that it works
// while the output is made, and Commit has little to wait for.
const writeBackSize = 4 << 20

// Create begins an output that [File.Commit] puts at path. An existing file is
// replaced only with force, and passes its permissions on. A symbolic link is
// followed. A device or pipe is written in place.
func Create(path string, force bool) (*File, error) {
	f := &File{path: path, force: force}
	old, err := os.Stat(path)
	switch {
	case errors.Is(err, fs.ErrNotExist):
		if _, err = os.Lstat(path); err == nil && !force {
			return nil, existsError(path)
		}
		err = f.open(0o666)
	case err != nil:
	case old.IsDir():
		err = syscall.EISDIR
	case !old.Mode().IsRegular():
		f.inPlace = true
		f.file, err = os.OpenFile(path, os.O_WRONLY, 0)
	case !force:
		return nil, existsError(path)
	default:
		if f.path, err = filepath.EvalSymlinks(path); err == nil {
			err = f.open(old.Mode().Perm())
		}
	}
	if err != nil {
		return nil, pathError("create", path, err)
	}
	return f, nil
}

func (f *File) open(mode fs.FileMode) (err error) {
	if f.file, err = createUnnamed(filepath.Dir(f.path), mode); err == nil {
		return nil
	}
	f.temporary = temporaryName(filepath.Dir(f.path))
	f.file, err = os.OpenFile(f.temporary, os.O_WRONLY|os.O_CREATE|os.O_EXCL, mode)
	return err
}

func temporaryName(directory string) string {
	return filepath.Join(directory, ".dnscapd-"+rand.Text()+".tmp")
}

// Write implements [io.Writer]. It does not buffer.
func (f *File) Write(p []byte) (int, error) {
	n, err := f.file.Write(p)
	if err != nil {
		return n, pathError("write", f.path, err)
	}
	if f.written += int64(n); f.written-f.started >= writeBackSize && !f.inPlace {
		startWriteBack(f.file, f.started, f.written-f.started)
		f.started = f.written
	}
	return n, nil
}

// Commit makes the output durable under its name. If it fails before that,
// nothing is left behind.
func (f *File) Commit() error {
	defer f.Abort()
	err := f.commit()
	switch {
	case errors.Is(err, fs.ErrExist):
		return existsError(f.path)
	case err != nil:
		return pathError("write", f.path, err)
	}
	return nil
}

func (f *File) commit() error {
	if f.inPlace {
		return f.file.Close()
	}
	if err := f.file.Sync(); err != nil {
		return err
	}
	if f.temporary == "" {
		name := temporaryName(filepath.Dir(f.path))
		if err := linkUnnamed(f.file, name); err != nil {
			return err
		}
		f.temporary = name
	}
	if err := f.file.Close(); err != nil {
		return err
	}
	rename := RenameNew
	if f.force {
		rename = os.Rename
	}
	if err := rename(f.temporary, f.path); err != nil {
		return err
	}
	f.temporary = ""
	return SyncDirectory(filepath.Dir(f.path))
}

// Abort discards the output. After Commit it does nothing, so it can be deferred.
func (f *File) Abort() {
	f.file.Close()
	if f.temporary != "" {
		os.Remove(f.temporary)
		f.temporary = ""
	}
}

// existsError matches [fs.ErrExist].
type existsError string

func (e existsError) Error() string { return string(e) + " exists: use --force to replace it" }
func (existsError) Unwrap() error   { return fs.ErrExist }

// pathError reports the cause of err under the name that the user gave.
func pathError(operation, path string, err error) error {
	if errno, ok := errors.AsType[syscall.Errno](err); ok {
		err = errno
	}
	return fmt.Errorf("%s %s: %w", operation, path, err)
}
