package parcel

import (
	"path/filepath"
	"regexp"
)

var packedSuffixes = regexp.MustCompile(`(?:\.(?:zst|gz|xz|bz2|lz4)){1,2}$`)

// Stem returns path without the suffixes of compression. It stays the same
// when on_close compresses the file.
func Stem(path string) string { return packedSuffixes.ReplaceAllLiteralString(path, "") }

// IsNamedCDNS reports whether path has the extension of a closed C-DNS file.
func IsNamedCDNS(path string) bool { return filepath.Ext(Stem(path)) == ".cdns" }
