//go:build linux

package main

import (
	"io/fs"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/dnscapd/dnscapd/internal/testkit/records"
)

const repository = "../.."

func readDoc(t *testing.T, name string) string {
	t.Helper()
	content, err := os.ReadFile(filepath.Join(repository, name))
	if err != nil {
		t.Fatal(err)
	}
	return string(content)
}

// The README's commands run in order in one directory. Those that need root,
// build or test are what the other tests and CI do.
func TestREADMECommands(t *testing.T) {
	readme, dir := readDoc(t, "README.md"), t.TempDir()
	if !strings.Contains(readme, "\ngo test ./...\n") || !strings.Contains(readDoc(t, ".ci/run"), " go test ./... ") {
		t.Error("the README and CI differ in their test command")
	}
	if err := os.CopyFS(filepath.Join(dir, "testdata"), os.DirFS(filepath.Join(repository, "testdata"))); err != nil {
		t.Fatal(err)
	}
	t.Chdir(dir)
	commands := regexp.MustCompile(`(?m)^(?:go run \./cmd/|\./)dnscapd ([^#\n]*)`).FindAllStringSubmatch(readme, -1)
	for _, command := range commands {
		output(t, "dnscapd", strings.Fields(command[1])...)
	}
	if len(commands) < 3 || len(records.OfFiles(t, "sample.cdns.zst").Items) == 0 {
		t.Errorf("found only %q", commands)
	}
	for _, command := range regexp.MustCompile(`(?m)^sudo \./dnscapd ([^#\n]*)`).FindAllStringSubmatch(readme, -1) {
		cmd, args, err := newRootCommand().Find(strings.Fields(command[1]))
		if err != nil || cmd.ParseFlags(args) != nil {
			t.Errorf("%q is not a valid command", command[0])
		}
	}
}

func TestLinksLeadSomewhere(t *testing.T) {
	pages, _ := fs.Glob(os.DirFS(repository), "docs/*.md")
	link, heading := regexp.MustCompile(`\]\(([^):#]*)(?:#([^)]*))?\)`), regexp.MustCompile(`(?m)^#+ (.*)`)
	anchor := strings.NewReplacer(" ", "-", "`", "", ",", "", ".", "", ":", "", "'", "")
	for _, page := range append(pages, "README.md") {
		if page != "README.md" && !strings.Contains(readDoc(t, "README.md"), "("+page+")") {
			t.Errorf("the README does not list %s", page)
		}
		for _, match := range link.FindAllStringSubmatch(readDoc(t, page), -1) {
			target := page
			if match[1] != "" {
				target = filepath.Join(filepath.Dir(page), match[1])
			}
			if _, err := os.Stat(filepath.Join(repository, target)); err != nil {
				t.Errorf("%s: %v", page, err)
			} else if match[2] != "" && !slices.ContainsFunc(heading.FindAllStringSubmatch(readDoc(t, target), -1), func(h []string) bool {
				return anchor.Replace(strings.ToLower(h[1])) == match[2]
			}) {
				t.Errorf("%s: %s has no heading for #%s", page, target, match[2])
			}
		}
	}
}
