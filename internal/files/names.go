// Package files says which files are dnscapd's: how they are named, found and
// locked, and how one is read while it is still being written. The daemon, the
// reading commands and the shipper all go by it.
//
// A file goes through these names:
//
//	a.cdns.zst.part    open, with its unfinished block in .a.cdns.zst.part.side
//	a.cdns.zst         closed, and with .a.cdns.zst.on_close until that has run
//	a.cdns.zst.xz      if on_close compresses it again
package files

import (
	"errors"
	"io/fs"
	"path/filepath"
	"regexp"
	"strings"

	"github.com/dnscapd/dnscapd/internal/files/compression"
)

// OpenSuffix ends the name of a file that is still being written.
const OpenSuffix = ".part"

// The modes of what the daemon makes.
const (
	FileMode   = 0o640
	FolderMode = 0o750
)

// A Companion is a kind of hidden file that belongs to another. That of the
// file a is called .a and the Companion.
type Companion string

// The kinds of companion.
const (
	// SideFile holds an open file's unfinished block. See [Side].
	SideFile Companion = ".side"
	// Replacement is about to replace an open file or its side file.
	Replacement Companion = ".next"
	// HookMarker is empty, and says that on_close has yet to finish with a file.
	HookMarker Companion = ".on_close"
	// Damaged is what a crash left of a file, if nothing of it could be read.
	Damaged Companion = ".damaged"
)

// Of returns the path of a file's companion.
func (c Companion) Of(path string) string {
	return filepath.Join(filepath.Dir(path), "."+filepath.Base(path)+string(c))
}

// owner is the inverse of Of, for a name without folders.
func (c Companion) owner(name string) (_ string, ok bool) {
	name, hidden := strings.CutPrefix(name, ".")
	name, ok = strings.CutSuffix(name, string(c))
	return name, hidden && ok
}

// compressedSuffix matches the suffix of the daemon's compression or of a hook's.
var compressedSuffix = `(?:\` + strings.Join(compression.Suffixes(), `|\`) + `)`

var compressedSuffixes = regexp.MustCompile(compressedSuffix + `+$`)

// Stem returns path without the suffixes of compression. It stays the same
// when on_close compresses the file.
func Stem(path string) string { return compressedSuffixes.ReplaceAllLiteralString(path, "") }

// IsOpen reports whether path has the name of a file that has not been closed.
func IsOpen(path string) bool { return strings.HasSuffix(path, OpenSuffix) }

// IsNamedCDNS reports whether path has the extension of a closed C-DNS file.
func IsNamedCDNS(path string) bool { return filepath.Ext(Stem(path)) == ".cdns" }

// IgnoreMissing returns err, unless it says that a file does not exist.
func IgnoreMissing(err error) error {
	if errors.Is(err, fs.ErrNotExist) {
		return nil
	}
	return err
}
