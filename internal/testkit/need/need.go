// Package need skips tests that the machine cannot run, and says why.
package need

import (
	"os"
	"os/exec"
	"path/filepath"
	"testing"
)

// Root skips the test unless it runs as root.
func Root(t testing.TB) {
	t.Helper()
	if os.Geteuid() != 0 {
		t.Skip("needs root, for network namespaces, mounts or packet sockets")
	}
}

// Program returns the path of a program, or skips the test and names the
// Debian package that has it.
func Program(t testing.TB, name, debianPackage string) string {
	t.Helper()
	// Servers live in sbin, which an ordinary user's PATH lacks.
	for _, candidate := range []string{name, filepath.Join("/usr/sbin", name)} {
		if path, err := exec.LookPath(candidate); err == nil {
			return path
		}
	}
	t.Skipf("needs %s (Debian package %s)", name, debianPackage)
	return ""
}
