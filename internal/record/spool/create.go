package spool

import (
	"errors"
	"io"
	"io/fs"
	"os"
	"path/filepath"

	"github.com/dnscapd/dnscapd/internal/files"
	"github.com/dnscapd/dnscapd/internal/files/atomicfile"
)

// A handle is what a spool needs of [os.File].
type handle interface {
	io.WriterAt
	io.Closer
	Stat() (fs.FileInfo, error)
	Truncate(size int64) error
	Sync() error
}

// A creator makes a new file. Those of tests fail, stall and watch for syncs.
type creator func(path string) (handle, error)

// createFile gives the file its mode whatever the umask.
func createFile(path string) (handle, error) {
	f, err := os.OpenFile(path, os.O_WRONLY|os.O_CREATE|os.O_EXCL, files.FileMode)
	if err != nil {
		return nil, err
	}
	_ = f.Chmod(files.FileMode) // some file systems have no modes
	return f, nil
}

// replace gives path what fill writes, durably and in one step, by way of next.
func (create creator) replace(path, next string, fill func(io.Writer) error) error {
	os.Remove(next) // a crash may have left it
	f, err := create(next)
	if err != nil {
		return err
	}
	if err = fill(io.NewOffsetWriter(f, 0)); err == nil {
		err = f.Sync()
	}
	if err = errors.Join(err, f.Close()); err == nil {
		err = os.Rename(next, path)
	}
	if err != nil {
		os.Remove(next)
		return err
	}
	return atomicfile.SyncDirectory(filepath.Dir(path))
}
