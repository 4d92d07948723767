//go:build !linux

package spool

import (
	"os"
	"os/exec"
)

// Other systems only convert files, and any error ends a conversion. So they
// need none of what keeps a daemon going.

func checkWritable(string) error                    { return nil }
func deviceOf(string) (uint64, error)               { return 0, nil }
func spaceOf(string) (free, total int64, err error) { return 0, 0, nil }
func runInGroup(*exec.Cmd)                          {}
func killGroup(*os.Process)                         {}
