package rebuild

import (
	"os"

	"golang.org/x/sys/unix"
)

// punchHole gives a stretch of a file back to the disk, if the file system can.
func punchHole(file *os.File, offset, length int64) {
	_ = unix.Fallocate(int(file.Fd()), unix.FALLOC_FL_PUNCH_HOLE|unix.FALLOC_FL_KEEP_SIZE, offset, length)
}
