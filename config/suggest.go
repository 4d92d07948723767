package config

import "strings"

// suggest returns a hint at the candidate nearest to s, or "" if none is near.
func suggest(s string, candidates []string) string {
	if best := nearest(s, candidates); best != "" {
		return "; did you mean " + best + "?"
	}
	return ""
}

func nearest(s string, candidates []string) (best string) {
	const longest = 100 // bounds the work
	s = strings.ToLower(s[:min(len(s), longest)])
	least := max(2, len(s)/2) + 1
	for _, candidate := range candidates {
		lower := strings.ToLower(candidate)
		d := distance(s, lower)
		if len(s) > 2 && strings.Contains(lower, s) {
			d = min(d, 2) // a name cut short
		}
		if d < least {
			best, least = candidate, d
		}
	}
	return best
}

// distance counts the insertions, deletions and replacements that turn a into b.
func distance(a, b string) int {
	row := make([]int, len(b)+1)
	for j := range row {
		row[j] = j
	}
	for i := range len(a) {
		diagonal := row[0]
		row[0]++
		for j := range len(b) {
			if a[i] != b[j] {
				diagonal++
			}
			diagonal, row[j+1] = row[j+1], min(diagonal, row[j]+1, row[j+1]+1)
		}
	}
	return row[len(b)]
}

// suggestKey returns a hint at the key or section that was meant by name.
func suggestKey(name string, known []string) string {
	section, leaf := splitKey(name)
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
	meant := nearest(leaf, leaves)
	if sibling := nearest(leaf, siblings); sibling != "" && (meant != leaf || distance(leaf, sibling) == 1) {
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
