package atomicfile

import (
	"cmp"
	"os"
	"runtime"
)

// deleteOnClose is FILE_FLAG_DELETE_ON_CLOSE, which [os.OpenFile] passes on to Windows.
const deleteOnClose = 0x04000000

// Scratch returns an empty file that vanishes when it is closed, however the
// process ends. The directory "" is that for temporary files.
func Scratch(directory string) (*os.File, error) {
	const flags = os.O_RDWR | os.O_CREATE | os.O_EXCL
	name := temporaryName(cmp.Or(directory, os.TempDir()))
	if runtime.GOOS == "windows" { // it cannot remove an open file
		return os.OpenFile(name, flags|deleteOnClose, 0o600)
	}
	file, err := os.OpenFile(name, flags, 0o600)
	if err != nil {
		return nil, err
	}
	if err := os.Remove(name); err != nil {
		file.Close()
		return nil, err
	}
	return file, nil
}
