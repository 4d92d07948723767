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

	"github.com/spf13/pflag"

	"github.com/dnscapd/dnscapd/config"
	"github.com/dnscapd/dnscapd/internal/read/columns"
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

// wholeManual returns the text of all pages.
func wholeManual(t *testing.T) string {
	t.Helper()
	var manual strings.Builder
	pages, _ := fs.Glob(os.DirFS(repository), "docs/*.md")
	for _, page := range pages {
		manual.WriteString(readDoc(t, page))
	}
	return manual.String()
}

// Keys, metrics and exported columns are checked in their own packages.
func TestManualHasEveryCommandAndFlag(t *testing.T) {
	manual := wholeManual(t)
	for _, cmd := range newRootCommand().Commands() {
		if !strings.Contains(manual, "dnscapd "+cmd.Name()) {
			t.Errorf("the manual lacks the command %s", cmd.Name())
		}
		cmd.Flags().VisitAll(func(flag *pflag.Flag) {
			if !flag.Hidden && !regexp.MustCompile(`--`+flag.Name+`[^\w-]`).MatchString(manual) {
				t.Errorf("the manual lacks %s --%s", cmd.Name(), flag.Name)
			}
		})
	}
}

func TestManualHasEveryDerivedColumn(t *testing.T) {
	page := readDoc(t, "docs/reading.md")
	for _, column := range columns.All()[len(columns.Exported()):] {
		if !strings.Contains(page, "`"+column.Name+"`") {
			t.Errorf("docs/reading.md lacks %s", column.Name)
		}
	}
}

func TestManualConfigurationsLoad(t *testing.T) {
	for _, page := range []string{"docs/fleet.md", "docs/operations.md", "docs/privacy.md"} {
		blocks := regexp.MustCompile("(?s)```yaml\n(.*?)```").FindAllStringSubmatch(readDoc(t, page), -1)
		if len(blocks) == 0 {
			t.Errorf("%s has no configuration", page)
		}
		for _, block := range blocks {
			if _, err := config.Load(writeFile(t, filepath.Join(t.TempDir(), "dnscapd.yaml"), block[1]), nil); err != nil {
				t.Errorf("%s: %v", page, err)
			}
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
