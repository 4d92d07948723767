package config

import (
	"strings"

	"github.com/dnscapd/dnscapd/internal/suggest"
)

// suggestKey returns a hint at the key or section that was meant by name.
func suggestKey(name string, known []string) string {
	section, leaf := splitKey(name)
	if leaf == "retention" {
		if section != "pcapng." {
			section = "cdns."
		}
		return "; did you mean " + section + "keep_for or " + section + "keep_size?"
	}
	var siblings, leaves, elsewhere []string
	for _, candidate := range known {
		s, l := splitKey(candidate)
		leaves = append(leaves, l)
		if s == section {
			siblings = append(siblings, l)
		}
	}
	// Within its section a key is more likely misspelled than misplaced, unless
	// it is spelled just like one of another.
	meant := suggest.Nearest(leaf, leaves)
	if sibling := suggest.Nearest(leaf, siblings); sibling != "" && (meant != leaf || suggest.Distance(leaf, sibling) == 1) {
		return "; did you mean " + section + sibling + "?"
	}
	for i, candidate := range known {
		if leaves[i] == meant {
			elsewhere = append(elsewhere, candidate)
		}
	}
	switch {
	case len(elsewhere) > 0:
		return "; did you mean " + strings.Join(elsewhere, " or ") + "?"
	case len(siblings) > 0:
		return "; the keys here are " + strings.Join(siblings, ", ")
	}
	return "; `dnscapd check` lists the keys"
}

// splitKey returns the section with its dot, and the rest.
func splitKey(name string) (section, leaf string) {
	at := strings.LastIndexByte(name, '.') + 1
	return name[:at], name[at:]
}
