// Package suggest finds the name that a misspelled one was meant to be.
package suggest

import "strings"

// Hint returns the end of a message that points to the [Nearest] candidate, or "".
func Hint(s string, candidates []string) string {
	if best := Nearest(s, candidates); best != "" {
		return "; did you mean " + best + "?"
	}
	return ""
}

// Nearest returns the candidate nearest to s, or "" if none is near.
func Nearest(s string, candidates []string) (best string) {
	const longest = 100 // bounds the work
	s = strings.ToLower(s[:min(len(s), longest)])
	least := max(2, len(s)/2) + 1
	for _, candidate := range candidates {
		lower := strings.ToLower(candidate)
		d := Distance(s, lower)
		if len(s) > 2 && strings.Contains(lower, s) {
			d = min(d, 2) // a name cut short
		}
		if d < least {
			best, least = candidate, d
		}
	}
	return best
}

// Distance counts the insertions, deletions and replacements that turn a into b.
func Distance(a, b string) int {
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
