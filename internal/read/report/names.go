package report

import (
	"strings"

	"golang.org/x/net/publicsuffix"
)

const rootName = "\x00"

func countLabels(name []byte) (n int) {
	for ; len(name) > 1; name = name[1+int(name[0]):] {
		n++
	}
	return n
}

// lastLabels returns the end of a wire-format name that has at most n labels.
func lastLabels(name []byte, n int) []byte {
	for extra := countLabels(name) - n; extra > 0; extra-- {
		name = name[1+int(name[0]):]
	}
	return name
}

// A zoneFinder guesses a name's zone: the domain that was registered, such as
// example.com or example.co.uk. Responses cannot tell, as a flood has few.
type zoneFinder struct {
	// A flood repeats the last parent, which spares the search.
	parent string
	labels int // of the parent's public suffix
}

func (z *zoneFinder) find(name []byte) []byte {
	// Registries hand out nothing deeper than this.
	const maxLabels = 5
	if name = lastLabels(name, maxLabels); countLabels(name) <= 2 {
		return name
	}
	if parent := name[1+int(name[0]):]; string(parent) != z.parent {
		z.parent, z.labels = string(parent), publicLabels(parent)
	}
	return lastLabels(name, z.labels+1)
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

// recentNames remembers the last million or so distinct names, by 16 bits of
// their hash, in small sets that each forget their least recently asked first.
type recentNames [1 << 19][4]uint16

// add reports whether the name with this hash is new.
func (r *recentNames) add(hash uint64) bool {
	set, mark := &r[hash%uint64(len(r))], max(uint16(hash>>48), 1)
	pushed := mark
	for i := range set {
		if set[i], pushed = pushed, set[i]; pushed == mark {
			return false
		}
	}
	return true
}
