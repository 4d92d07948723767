//go:build linux

// Package terminal runs a program in a tmux of the test's own, and reads its screen.
package terminal

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strconv"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/dnscapd/dnscapd/internal/testkit/need"
)

const patience = time.Minute

// script runs the program, and notes the terminal's modes before and after it.
const script = `stty -g >"$0/before"
sh -c 'echo $$ >"$0/pid"; exec "$@"' "$0" "$@"
status=$?
stty -g >"$0/after"
echo "ended with $status"
exec sleep 600`

// A Terminal has 80 columns and 24 lines until it is resized.
type Terminal struct {
	t         testing.TB
	tmux, dir string
}

// Start runs a command until the test ends. It skips the test without tmux.
func Start(t testing.TB, command ...string) *Terminal {
	t.Helper()
	m := &Terminal{t: t, tmux: need.Program(t, "tmux", "tmux"), dir: t.TempDir()}
	m.run(append([]string{"-u", "-f", os.DevNull, "new-session", "-d", "-x", "80", "-y", "24", "sh", "-c", script, m.dir}, command...)...)
	t.Cleanup(func() { m.run("kill-server") })
	return m
}

func (m *Terminal) run(args ...string) string {
	m.t.Helper()
	// A socket's whole path could be too long.
	cmd := exec.Command(m.tmux, append([]string{"-S", "socket"}, args...)...)
	cmd.Dir, cmd.Env = m.dir, append(os.Environ(), "LC_ALL=C.UTF-8", "NO_COLOR=", "TMUX=")
	out, err := cmd.CombinedOutput()
	if err != nil {
		m.t.Fatalf("%v: %v\n%s", cmd, err, out)
	}
	return string(out)
}

// Press sends keys, by tmux's names for them.
func (m *Terminal) Press(keys ...string) { m.run(append([]string{"send-keys"}, keys...)...) }

// Resize changes the terminal's size.
func (m *Terminal) Resize(columns, lines int) {
	m.run("resize-window", "-x", strconv.Itoa(columns), "-y", strconv.Itoa(lines))
}

// Styled returns the screen with the escape sequences of its colours and attributes.
func (m *Terminal) Styled() string { return m.run("capture-pane", "-p", "-e") }

// Variable returns the value of one of tmux's, such as pane_title.
func (m *Terminal) Variable(name string) string {
	return strings.TrimSpace(m.run("display-message", "-p", "#{"+name+"}"))
}

// Await returns the screen's text once it matches all the patterns, in which ^ and $ go by lines.
func (m *Terminal) Await(patterns ...string) string {
	m.t.Helper()
	for deadline := time.Now().Add(patience); ; time.Sleep(50 * time.Millisecond) {
		text, missing := m.run("capture-pane", "-p"), ""
		for _, pattern := range patterns {
			if !regexp.MustCompile("(?m)" + pattern).MatchString(text) {
				missing = pattern
			}
		}
		if missing == "" {
			return text
		}
		if time.Now().After(deadline) {
			m.t.Fatalf("the screen lacks %s:\n%s", missing, text)
		}
	}
}

func (m *Terminal) read(name string) string {
	m.t.Helper()
	content, err := os.ReadFile(filepath.Join(m.dir, name))
	if err != nil {
		m.t.Fatal(err)
	}
	return strings.TrimSpace(string(content))
}

// Signal sends one to the program, which must have started.
func (m *Terminal) Signal(signal syscall.Signal) {
	m.t.Helper()
	pid, err := strconv.Atoi(m.read("pid"))
	if err == nil {
		err = syscall.Kill(pid, signal)
	}
	if err != nil {
		m.t.Fatal(err)
	}
}

// AwaitRestored waits until the program has ended with a status, and checks that it
// has left the terminal as it found it. It returns all text, with long lines whole.
func (m *Terminal) AwaitRestored(status int) string {
	m.t.Helper()
	m.Await(fmt.Sprintf("ended with %d$", status))
	if before, after := m.read("before"), m.read("after"); before != after {
		m.t.Errorf("the terminal's modes were %s, and are %s", before, after)
	}
	if m.Variable("alternate_on") != "0" || m.Variable("cursor_flag") != "1" {
		m.t.Error("the alternate screen is still on, or the cursor is hidden")
	}
	return m.run("capture-pane", "-p", "-J", "-S", "-")
}
