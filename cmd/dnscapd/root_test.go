package main

import (
	"errors"
	"regexp"
	"strings"
	"testing"
)

func TestEveryCommandHasExamplesThatParse(t *testing.T) {
	example, word := regexp.MustCompile(`dnscapd ([^|>\n]+)`), regexp.MustCompile(`'[^']*'|\S+`)
	root := newRootCommand()
	for _, described := range append(root.Commands(), root) {
		if !strings.Contains(described.Example, "  "+described.CommandPath()) {
			t.Errorf("%s has no example", described.CommandPath())
		}
		for _, match := range example.FindAllStringSubmatch(described.Example, -1) {
			var words []string
			for _, quoted := range word.FindAllString(strings.TrimPrefix(match[1], "dnscapd "), -1) {
				words = append(words, strings.Trim(quoted, "'"))
			}
			cmd, args, err := newRootCommand().Find(words)
			if err == nil {
				err = errors.Join(cmd.ParseFlags(args), cmd.ValidateArgs(cmd.Flags().Args()), cmd.ValidateRequiredFlags())
			}
			if err != nil {
				t.Errorf("%s: %v", match[0], err)
			}
		}
	}
}
