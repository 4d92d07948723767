//go:build !linux

package rebuild

import "os"

func punchHole(*os.File, int64, int64) {}
