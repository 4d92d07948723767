package hint

import (
	"cmp"
	"slices"
	"strings"

	"github.com/dnscapd/dnscapd/internal/read/selection"
)

// A step is one run of dnscapd.
type step struct {
	name  string
	words []string
}

// conversion returns the steps that make output from inputs.
func conversion(inputs []string, output string) []step {
	to := func(output string) []string { return slices.Concat(inputs, []string{"-o", output}) }
	switch writer := writerOf(output); {
	case !isCapture(inputs[0]):
		return []step{{cmp.Or(writer, "merge"), to(output)}}
	case writer == "", writer == "merge":
		return []step{{"convert", to(output)}}
	default:
		between := cdnsName(inputs[0])
		return []step{{"convert", to(between)}, {writer, []string{between, "-o", output}}}
	}
}

func sequence(steps []step) string {
	var commands []string
	for _, s := range steps {
		commands = append(commands, command(s.name, s.words...))
	}
	return strings.Join(commands, " && ")
}

// command returns a line that can be pasted into a POSIX shell.
func command(name string, words ...string) string {
	return quote(slices.Concat([]string{"dnscapd", name}, words))
}

func quote(words []string) string {
	var quoted []string
	for _, word := range words {
		quoted = append(quoted, selection.ShellQuote(word))
	}
	return strings.Join(quoted, " ")
}
