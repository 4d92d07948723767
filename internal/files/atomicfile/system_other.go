//go:build !linux

package atomicfile

import (
	"errors"
	"io/fs"
	"os"
)

// The callers of these fall back on what any system can do.

func createUnnamed(string, fs.FileMode) (*os.File, error) { return nil, errors.ErrUnsupported }
func linkUnnamed(*os.File, string) error                  { return errors.ErrUnsupported }
func renameNoReplace(_, _ string) error                   { return errors.ErrUnsupported }
func startWriteBack(*os.File, int64, int64)               {}
