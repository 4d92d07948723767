package config

import (
	"fmt"
	"io"
	"strings"
)

// WriteYAML writes every key with its value, in a form that [Load] reads.
func (c *Config) WriteYAML(w io.Writer) error {
	var out strings.Builder
	var previous string
	for _, k := range c.keys() {
		path := strings.Split(k.name, ".")
		leaf := len(path) - 1
		for depth, section := range path[:leaf] {
			if !strings.HasPrefix(previous, strings.Join(path[:depth+1], ".")+".") {
				fmt.Fprintf(&out, "%*s%s:\n", 2*depth, "", section)
			}
		}
		fmt.Fprintf(&out, "%*s%s: %s\n", 2*leaf, "", path[leaf], k.value())
		previous = k.name
	}
	_, err := io.WriteString(w, out.String())
	return err
}
