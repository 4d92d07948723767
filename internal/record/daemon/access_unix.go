//go:build unix

package daemon

import "golang.org/x/sys/unix"

// checkWritable asks the kernel, which also knows of ACLs and read-only mounts.
func checkWritable(directory string) error { return unix.Access(directory, unix.W_OK|unix.X_OK) }
