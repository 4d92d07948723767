// Package version says which dnscapd this is.
package version

import "runtime/debug"

// stamped is set by the linker in packaged builds.
var stamped string

// String returns the packaged version, or else the one that the go command
// derived from the repository, or else "devel".
func String() string {
	if stamped != "" {
		return stamped
	}
	if info, ok := debug.ReadBuildInfo(); ok && info.Main.Version != "" && info.Main.Version != "(devel)" {
		return info.Main.Version
	}
	return "devel"
}

// Generator returns how dnscapd names itself in the files that it writes.
func Generator() string { return "dnscapd " + String() }
