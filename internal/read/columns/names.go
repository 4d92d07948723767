package columns

import (
	"hash/maphash"
	"strings"
	"unicode"

	"golang.org/x/net/publicsuffix"

	"github.com/dnscapd/dnscapd/dnsmsg"
)

// CountLabels returns how many labels a wire-format name has above the root.
func CountLabels(name []byte) (n int) {
	for ; len(name) > 1; name = name[1+int(name[0]):] {
		n++
	}
	return n
}

// LastLabels returns the end of a wire-format name that has at most n labels.
func LastLabels(name []byte, n int) []byte {
	for extra := CountLabels(name) - n; extra > 0; extra-- {
		name = name[1+int(name[0]):]
	}
	return name
}

// IsWithin reports whether a wire-format name is zone or lies below it, in any case.
func IsWithin(name, zone []byte) bool {
	for len(name) > len(zone) {
		name = name[1+int(name[0]):]
	}
	return dnsmsg.EqualNames(name, zone)
}

// A foldedName is a name in lower case. Several columns are suffixes of it.
type foldedName struct {
	wire, text []byte
	// plain says that no suffix needs an escape, so that each is the end of text.
	plain bool
}

// plainLower has, for each byte that never needs an escape within a label, its lower case.
var plainLower = func() (table [256]byte) {
	for _, c := range []byte("abcdefghijklmnopqrstuvwxyz0123456789-_") {
		table[c], table[unicode.ToUpper(rune(c))] = c, c
	}
	return table
}()

func (f *foldedName) set(name []byte) {
	f.wire, f.text, f.plain = append(f.wire[:0], name...), append(f.text[:0], name[1:]...), true
	for at := 0; name[at] != 0; at += 1 + int(name[at]) {
		label := f.wire[at+1 : at+1+int(name[at])]
		text := f.text[at : at+len(label)+1]
		for i, c := range label {
			if lower := plainLower[c]; lower != 0 {
				label[i], text[i] = lower, lower
			} else {
				f.plain = false
			}
		}
		text[len(label)] = '.'
		f.plain = f.plain && label[0] != '-'
	}
}

// A domainFinder goes by the Public Suffix List. Responses cannot tell a name's
// zone, as a flood has few.
type domainFinder struct {
	// recent spares most searches of the list. An entry is the hash of a name's
	// parent, with the labels of its public suffix in the lowest byte.
	recent *[1 << 15]uint64
}

var parentSeed = maphash.MakeSeed()

// find takes a name in lower case.
func (f *domainFinder) find(name []byte) []byte {
	// Registries hand out nothing deeper than this.
	const maxLabels = 5
	name = LastLabels(name, maxLabels)
	if CountLabels(name) <= 2 {
		return name
	}
	// Most names end in one of these, which are registered at the second level.
	switch string(LastLabels(name, 1)) {
	case "\x03com\x00", "\x03net\x00", "\x03org\x00":
		return LastLabels(name, 2)
	}
	if f.recent == nil {
		f.recent = new([1 << 15]uint64)
	}
	parent := name[1+int(name[0]):]
	hash := maphash.Bytes(parentSeed, parent)
	entry := &f.recent[hash%uint64(len(f.recent))]
	if *entry>>8 != hash>>8 {
		*entry = hash>>8<<8 | uint64(publicLabels(parent))
	}
	return LastLabels(name, int(uint8(*entry))+1)
}

// publicLabels leaves out the list's private suffixes: each of those is one
// zone, and random names below it must not pass for many.
func publicLabels(name []byte) int {
	text := make([]byte, 0, 64)
	for ; len(name) > 1; name = name[1+int(name[0]):] {
		for _, c := range name[1 : 1+int(name[0])] {
			if c == '.' {
				c = '_'
			}
			text = append(text, c)
		}
		text = append(text, '.')
	}
	for domain := string(text[:len(text)-1]); ; {
		suffix, icann := publicsuffix.PublicSuffix(domain)
		_, rest, nested := strings.Cut(suffix, ".")
		if icann || !nested {
			return 1 + strings.Count(suffix, ".")
		}
		domain = rest
	}
}
