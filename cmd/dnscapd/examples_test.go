//go:build linux

package main

import (
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"syscall"
	"testing"

	"github.com/dnscapd/dnscapd/internal/testkit/need"
	"github.com/dnscapd/dnscapd/internal/testkit/netns"
)

// An example is a command in the manual. In a console block it follows "$ ",
// and the lines after it are its output, where "..." stands for any lines.
type example struct {
	command     string
	showsOutput bool
	output      string
}

func examplesIn(t *testing.T, page string) (examples []example) {
	t.Helper()
	for _, block := range regexp.MustCompile("(?s)```(sh|console)\n(.*?)```").FindAllStringSubmatch(readDoc(t, page), -1) {
		for line := range strings.Lines(block[2]) {
			command, prompted := strings.CutPrefix(line, "$ ")
			if prompted || block[1] == "sh" {
				examples = append(examples, example{command: strings.TrimSpace(command), showsOutput: prompted})
			} else {
				examples[len(examples)-1].output += line
			}
		}
	}
	if len(examples) < 5 {
		t.Fatalf("%s has only %d commands", page, len(examples))
	}
	return examples
}

// check runs the example in dir, and compares what it prints with the manual.
func (e example) check(t *testing.T, dir string, command func(string, ...string) *exec.Cmd) {
	t.Helper()
	// The test binary is on the PATH as dnscapd.
	line := strings.NewReplacer("go run ./cmd/dnscapd", "dnscapd", "./dnscapd", "dnscapd").Replace(e.command)
	cmd := command("bash", "-o", "pipefail", "-c", line)
	cmd.Dir = dir
	got, err := cmd.CombinedOutput()
	if err != nil {
		t.Fatalf("%s: %v\n%s", e.command, err, got)
	}
	want := strings.ReplaceAll(regexp.QuoteMeta(e.output), regexp.QuoteMeta("...\n"), `(?:.*\n)*`)
	if e.showsOutput && !regexp.MustCompile(`\A`+want+`\z`).Match(got) {
		t.Errorf("%s prints\n%s\nbut the manual shows\n%s", e.command, got, e.output)
	}
}

func TestREADMECommands(t *testing.T) {
	t.Parallel()
	dir := t.TempDir()
	if err := os.CopyFS(filepath.Join(dir, "testdata"), os.DirFS(filepath.Join(repository, "testdata"))); err != nil {
		t.Fatal(err)
	}
	examples := examplesIn(t, "README.md")
	if !slices.Contains(examples, example{command: "go test ./..."}) || !strings.Contains(readDoc(t, ".ci/run"), " go test ./... ") {
		t.Error("the README and CI differ in their test command")
	}
	for _, e := range examples {
		switch {
		case e.command == "go test ./...", e.command == "go build ./cmd/dnscapd":
			// That is how this test came to run.
		case strings.HasPrefix(e.command, "sudo "):
			t.Run("as root", func(t *testing.T) { e.checkAsRoot(t, dir) })
		default:
			e.check(t, dir, exec.Command)
		}
	}
}

// checkAsRoot runs a sudo example in a network namespace. It stops a daemon
// once that captures, and expects a file from it.
func (e example) checkAsRoot(t *testing.T, dir string) {
	ns := netns.New(t)
	e.command = strings.TrimPrefix(e.command, "sudo ")
	words := strings.Fields(e.command)
	if words[1] != "run" {
		e.check(t, dir, ns.Command)
		return
	}
	d := &liveDaemon{t: t, dir: filepath.Join(dir, "captures"), client: ns.HTTPClient(), cmd: ns.Command("dnscapd", words[1:]...)}
	d.cmd.Dir, d.cmd.Stderr = dir, d
	if err := d.cmd.Start(); err != nil {
		t.Fatal(err)
	}
	d.awaitLog("capturing")
	d.awaitMetric("interface_up", 1)
	d.stop()
	if len(d.files("*.cdns.zst")) == 0 {
		t.Errorf("%s wrote no file", e.command)
	}
}

func TestOnCallCommands(t *testing.T) {
	t.Parallel()
	dir := t.TempDir()
	var forDaemon []example
	for _, e := range examplesIn(t, "docs/on-call.md") {
		if strings.HasPrefix(e.command, "curl ") {
			forDaemon = append(forDaemon, e)
			continue
		}
		if args, generates := strings.CutPrefix(e.command, "go run ./tools/sample "); generates {
			output(t, "go", "build", "-o", dir, repository+"/tools/sample")
			e.command = "./sample " + args
		}
		e.check(t, dir, exec.Command)
	}
	t.Run("daemon", func(t *testing.T) {
		need.Program(t, "curl", "curl")
		ns := netns.New(t)
		ns.Wire("eth0")
		path := writeFile(t, filepath.Join(t.TempDir(), "dnscapd.yaml"), "")
		d := startDaemon(t, ns, t.TempDir(), append(onEth0("cdns.min_free_space=0", "cdns.on_close=[false]"), "-c", path)...)
		d.awaitMetric("interface_up", 1)
		for _, e := range forDaemon {
			e.check(t, dir, ns.Command)
		}

		writeFile(t, path, "no_such_key: 1\n")
		d.signal(syscall.SIGHUP)
		d.signal(syscall.SIGUSR1)
		ns.IP("link set eth0 down")
		d.awaitMetric("on_close_failures_total", 1)
		d.awaitMetric("config_reload_success", 0)
		d.awaitMetric("interface_up", 0)
		troubles := forDaemon[len(forDaemon)-1]
		troubles.output = "dnscapd_config_reload_success 0\ndnscapd_interface_up{interface=\"eth0\"} 0\n" +
			"dnscapd_on_close_failures_total{output=\"cdns\"} 1\n"
		troubles.check(t, dir, ns.Command)

		d.stop()
		for _, e := range forDaemon {
			if got, _ := ns.Command("bash", "-c", e.command).CombinedOutput(); !strings.Contains(string(got), "connect") {
				t.Errorf("without a daemon, %s prints %q", e.command, got)
			}
		}
	})
}
