// Package compression reads and writes the compressed forms of capture and
// C-DNS files.
package compression

import (
	"fmt"
	"strings"
)

// Format is a compression that can be written.
type Format uint8

// The formats.
const (
	None Format = iota
	Zstd
	Gzip
	XZ
)

var formats = [...]struct {
	name, suffix string
	maxLevel     int
}{
	None: {name: "none"},
	Zstd: {"zstd", ".zst", 22},
	Gzip: {"gzip", ".gz", 9},
	XZ:   {"xz", ".xz", 9},
}

// Suffixes returns the ends of the names of all that [NewReader] decompresses.
func Suffixes() []string { return []string{".zst", ".gz", ".xz", ".bz2", ".lz4"} }

// ParseFormat returns the format whose String is name.
func ParseFormat(name string) (Format, error) {
	for f, known := range formats {
		if name == known.name {
			return Format(f), nil
		}
	}
	return None, fmt.Errorf("unknown compression %q: use zstd, gzip, xz or none", name)
}

// FormatOfName returns the format that the end of path stands for, and path
// without that suffix.
func FormatOfName(path string) (f Format, rest string) {
	for _, f := range [...]Format{Zstd, Gzip, XZ} {
		if rest, ok := strings.CutSuffix(path, f.Suffix()); ok {
			return f, rest
		}
	}
	return None, path
}

// String returns zstd, gzip, xz or none.
func (f Format) String() string { return formats[f].name }

// Suffix returns the end of the format's file names, with its dot.
func (f Format) Suffix() string { return formats[f].suffix }

// CheckLevel returns an error unless the format has level. Zero stands for the
// usual one, and None ignores the level.
func (f Format) CheckLevel(level int) error {
	if highest := formats[f].maxLevel; f != None && (level < 0 || level > highest) {
		return fmt.Errorf("%s has no level %d: use 1 to %d, or 0 for the usual one", f, level, highest)
	}
	return nil
}
