package endpoint

import (
	"errors"
	"regexp"
	"strings"
	"time"
)

// A Folder is the part of an object's key between the prefix and the name. It
// may hold {host} and {date}.
type Folder string

// DefaultFolder is in the style of Hive's partitions.
const DefaultFolder Folder = "host={host}/date={date}"

var (
	folderPart  = regexp.MustCompile(`^(?:[A-Za-z0-9._~=-]|\{host\}|\{date\})+$`)
	unsafeInKey = regexp.MustCompile(`[^A-Za-z0-9._~-]|^\.\.?$`)
)

// CheckFolder accepts a folder that stays below the prefix and needs no escaping.
func CheckFolder(text string) error {
	for part := range strings.FieldsFuncSeq(text, func(r rune) bool { return r == '/' }) {
		if !folderPart.MatchString(part) {
			return errors.New("may hold only {host}, {date}, letters, digits and / . _ ~ = -")
		}
		if part == "." || part == ".." {
			return errors.New("must not have . or .. as a folder")
		}
	}
	return nil
}

// For returns the folder of a file that a host began at start.
func (f Folder) For(host string, start time.Time) string {
	return strings.NewReplacer("{host}", SafeInKey(host), "{date}", start.UTC().Format(time.DateOnly)).Replace(string(f))
}

// SafeInKey makes text fit to be one folder or name in a key.
func SafeInKey(text string) string { return unsafeInKey.ReplaceAllLiteralString(text, "_") }
