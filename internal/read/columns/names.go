package columns

import (
	"hash/maphash"
	"strings"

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

// A domainFinder goes by the Public Suffix List. Responses cannot tell a name's
// zone, as a flood has few.
type domainFinder struct {
	// recent spares most searches of the list. An entry is the hash of a name's
	// parent, with the labels of its public suffix in the lowest byte.
	recent *[1 << 15]uint64
	parent []byte
}

var parentSeed = maphash.MakeSeed()

func (f *domainFinder) find(name []byte) []byte {
	// Registries hand out nothing deeper than this.
	const maxLabels = 5
	name = LastLabels(name, maxLabels)
	if CountLabels(name) <= 2 {
		return name
	}
	if f.recent == nil {
		f.recent = new([1 << 15]uint64)
	}
	f.parent = dnsmsg.AppendLower(f.parent[:0], name[1+int(name[0]):])
	hash := maphash.Bytes(parentSeed, f.parent)
	entry := &f.recent[hash%uint64(len(f.recent))]
	if *entry>>8 != hash>>8 {
		*entry = hash>>8<<8 | uint64(publicLabels(f.parent))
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
