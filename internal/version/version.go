// Package version says which dnscapd this is.
package version

import (
	"runtime/debug"
	"slices"
)

// stamped is set by the linker where the builder names the version.
var stamped string

// String returns the version that the builder named, or else the one that the
// go command derived from the repository, or else "devel". It ends in "+dirty"
// if the tree is known to have differed from its commit.
func String() string {
	info, ok := debug.ReadBuildInfo()
	if !ok {
		info = new(debug.BuildInfo)
	}
	return describe(stamped, info)
}

func describe(named string, info *debug.BuildInfo) string {
	switch {
	case named != "" && slices.Contains(info.Settings, debug.BuildSetting{Key: "vcs.modified", Value: "true"}):
		return named + "+dirty"
	case named != "":
		return named
	case info.Main.Version == "", info.Main.Version == "(devel)":
		return "devel"
	}
	return info.Main.Version
}

// Generator returns how dnscapd names itself in the files that it writes.
func Generator() string { return "dnscapd " + String() }
