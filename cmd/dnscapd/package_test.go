//go:build linux

package main

import (
	"maps"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"gopkg.in/yaml.v3"

	"github.com/dnscapd/dnscapd/capture"
	"github.com/dnscapd/dnscapd/config"
	"github.com/dnscapd/dnscapd/internal/testkit/need"
)

const deployDir = "../../deploy/"

func deployFile(t *testing.T, name string) string {
	t.Helper()
	content, err := os.ReadFile(deployDir + name)
	if err != nil {
		t.Fatal(err)
	}
	return string(content)
}

func TestUnitsAreValidAndConfined(t *testing.T) {
	t.Parallel()
	analyze := need.Program(t, "systemd-analyze", "systemd")
	program, err := exec.LookPath("dnscapd")
	if err != nil {
		t.Fatal(err)
	}
	var units []string
	dir := t.TempDir()
	for _, name := range []string{"dnscapd.service", "dnscapd-ship.service"} {
		// verify insists that the program exists.
		unit := strings.ReplaceAll(deployFile(t, "systemd/"+name), "/usr/bin/dnscapd", program)
		path := filepath.Join(dir, name)
		if err := os.WriteFile(path, []byte(unit), 0o644); err != nil {
			t.Fatal(err)
		}
		units = append(units, path)
	}
	// An unknown key is only a warning, so any word about the units is a failure.
	verify := exec.Command(analyze, append([]string{"verify", "--man=no"}, units...)...)
	if out, err := verify.CombinedOutput(); err != nil || strings.Contains(string(out), "dnscapd") {
		t.Errorf("%v: %v\n%s", verify, err, out)
	}
	for _, unit := range units {
		output(t, analyze, "security", "--offline=true", "--threshold=20", unit) // an exposure of 2.0
	}
}

func TestPackagedConfiguration(t *testing.T) {
	const name = "package/dnscapd.yaml"
	cfg, err := config.Load(deployDir+name, nil)
	if err != nil {
		t.Fatal(err)
	}
	for _, o := range []config.Output{cfg.CDNS.Output, cfg.PCAPNG.Output} {
		if o.Directory != "/var/lib/dnscapd" || o.KeepFor == 0 || o.KeepSize == 0 {
			t.Errorf("want retention in the state directory, got %+v", o)
		}
	}

	// A comment with no space after its # is a key with its default.
	uncommented := regexp.MustCompile(`(?m)^( *)#(\w)`).ReplaceAllString(deployFile(t, name), "$1$2")
	inForce := output(t, "dnscapd", "check", "-c", deployDir+name)
	if shown := output(t, "dnscapd", "check", "-c", writeFile(t, filepath.Join(t.TempDir(), "all.yaml"), uncommented)); shown != inForce {
		t.Errorf("the comments show\n%s\nbut the defaults are\n%s", shown, inForce)
	}
	named := yamlKeys(t, uncommented)
	for _, key := range yamlKeys(t, inForce) {
		if !slices.Contains(named, key) {
			t.Errorf("%s does not name %s", name, key)
		}
	}
}

// yamlKeys returns the dotted path of every key in a document.
func yamlKeys(t *testing.T, document string) []string {
	var root map[string]any
	if err := yaml.Unmarshal([]byte(document), &root); err != nil {
		t.Fatal(err)
	}
	return keysBelow("", root)
}

func keysBelow(prefix string, section map[string]any) (keys []string) {
	for _, key := range slices.Sorted(maps.Keys(section)) {
		below, _ := section[key].(map[string]any)
		keys = append(append(keys, prefix+key), keysBelow(prefix+key+".", below)...)
	}
	return keys
}

func TestPackagesHoldTheManualAndWhatItNames(t *testing.T) {
	contents := deployFile(t, "package/nfpm.yaml")
	for _, path := range []string{"README.md", "docs", "deploy/clickhouse", "deploy/grafana", "deploy/prometheus"} {
		if !strings.Contains(contents, "{src: "+path+", dst: /usr/share/doc/dnscapd/"+path) {
			t.Errorf("the packages lack %s, or have it where the manual does not look", path)
		}
	}
}

func TestManPageIsOrderedLikeTheHelp(t *testing.T) {
	t.Parallel()
	page := output(t, "go", "run", "-tags", "manpage", ".")
	names := func(pattern, text string) (list []string) {
		for _, match := range regexp.MustCompile(pattern).FindAllStringSubmatch(text, -1) {
			if match[1] != "help" {
				list = append(list, match[1])
			}
		}
		return list
	}
	got, want := names(`(?m)^\.SS \\&(\w+)`, page), names(`(?m)^  (\w+)  +[A-Z]`, output(t, "dnscapd", "--help"))
	if len(got) == 0 || !slices.Equal(got, want) {
		t.Errorf("the man page has %q, and the help %q", got, want)
	}
	if n := strings.Count(page, `\fB\&\-\-until\fR`); n != 1 {
		t.Errorf("--until is described %d times", n)
	}
}

func TestVersionSaysWhetherLibpcapIsBuiltIn(t *testing.T) {
	if line := output(t, "dnscapd", "version"); strings.Contains(line, "with libpcap") != capture.HaveLibpcap {
		t.Errorf("libpcap: %v, but version says %q", capture.HaveLibpcap, line)
	}
}
