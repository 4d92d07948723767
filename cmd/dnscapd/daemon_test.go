//go:build linux

package main

import (
	"errors"
	"fmt"
	"io"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"strings"
	"sync"
	"syscall"
	"testing"
	"time"

	"github.com/dnscapd/dnscapd/internal/testkit/netns"
	"github.com/dnscapd/dnscapd/internal/testkit/records"
)

// patience is how long a test waits for what should take a moment.
const patience = time.Minute

// eventually polls until holds is true.
func eventually(t *testing.T, what string, holds func() bool) {
	t.Helper()
	for deadline := time.Now().Add(patience); !holds(); time.Sleep(20 * time.Millisecond) {
		if time.Now().After(deadline) {
			t.Fatalf("gave up waiting until %s", what)
		}
	}
}

// newHost returns a namespace that owns the documentation addresses.
func newHost(t *testing.T) *netns.Namespace {
	ns := netns.New(t)
	ns.IP("route add local 192.0.2.0/24 dev lo", "route add local 198.51.100.0/24 dev lo", "route add local 2001:db8::/32 dev lo")
	return ns
}

// A liveDaemon is "dnscapd run" in a namespace.
type liveDaemon struct {
	t      *testing.T
	dir    string
	cmd    *exec.Cmd
	client *http.Client

	mu  sync.Mutex
	log strings.Builder
}

// startDaemon returns once the daemon captures into dir.
func startDaemon(t *testing.T, ns *netns.Namespace, dir string, args ...string) *liveDaemon {
	t.Helper()
	d := &liveDaemon{t: t, dir: dir, client: ns.HTTPClient()}
	d.cmd = ns.Command("dnscapd", append([]string{"run", "-o", dir}, args...)...)
	d.cmd.Stderr = d
	if err := d.cmd.Start(); err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() {
		if t.Failed() {
			t.Log("the daemon's log:\n" + d.logged())
		}
	})
	d.awaitLog("capturing")
	return d
}

// set turns KEY=VALUE pairs into flags.
func set(settings ...string) (args []string) {
	for _, setting := range settings {
		args = append(args, "--set", setting)
	}
	return args
}

// onEth0 is set for a daemon that watches eth0, with a ring that is quick to make.
func onEth0(settings ...string) []string {
	return append(set(append([]string{"capture.buffer_size=16MiB"}, settings...)...), "-i", "eth0")
}

func (d *liveDaemon) Write(p []byte) (int, error) {
	d.mu.Lock()
	defer d.mu.Unlock()
	return d.log.Write(p)
}

func (d *liveDaemon) logged() string {
	d.mu.Lock()
	defer d.mu.Unlock()
	return d.log.String()
}

func (d *liveDaemon) awaitLog(text string) {
	d.t.Helper()
	eventually(d.t, "the log says "+text, func() bool { return strings.Contains(d.logged(), text) })
}

func (d *liveDaemon) signal(s syscall.Signal) {
	d.t.Helper()
	if err := d.cmd.Process.Signal(s); err != nil {
		d.t.Fatal(err)
	}
}

func (d *liveDaemon) get(path string) (status int, body string) {
	d.t.Helper()
	response, err := d.client.Get("http://127.0.0.1:9553" + path)
	if err != nil {
		d.t.Fatal(err)
	}
	defer response.Body.Close()
	data, err := io.ReadAll(response.Body)
	if err != nil {
		d.t.Fatal(err)
	}
	return response.StatusCode, string(data)
}

// metric adds up the series that begin with dnscapd_ and then prefix.
func (d *liveDaemon) metric(prefix string) int {
	d.t.Helper()
	_, page := d.get("/metrics")
	total, found := 0.0, false
	for line := range strings.Lines(page) {
		if strings.HasPrefix(line, "dnscapd_"+prefix) {
			value, err := strconv.ParseFloat(strings.TrimSpace(line[strings.LastIndexByte(line, ' '):]), 64)
			total, found = total+value, err == nil
		}
	}
	if !found {
		d.t.Fatalf("no metric dnscapd_%s", prefix)
	}
	return int(total)
}

func (d *liveDaemon) awaitMetric(prefix string, want int) {
	d.t.Helper()
	eventually(d.t, fmt.Sprint(prefix, " is ", want), func() bool { return d.metric(prefix) == want })
}

// checkBooks waits for the queues to empty, and checks that nothing has vanished.
func (d *liveDaemon) checkBooks() {
	d.t.Helper()
	d.awaitMetric("matcher_queue_items", 0)
	items := d.metric("items_total")
	if in, out := d.metric("messages_total"), items+d.metric(`items_total{match="pair"`)+d.metric("messages_skipped_total"); in != out {
		d.t.Errorf("%d messages, but items and skipped messages account for %d", in, out)
	}
	d.signal(syscall.SIGUSR1)
	eventually(d.t, "every item is written or lost", func() bool {
		return d.metric(`items_written_total{kind="query_response"`)+d.metric(`items_lost_total{kind="query_response"`) == items
	})
}

// stop ends the daemon with TERM, and returns what all its C-DNS files hold.
func (d *liveDaemon) stop() *records.Content {
	d.t.Helper()
	d.signal(syscall.SIGTERM)
	if err := d.cmd.Wait(); err != nil {
		d.t.Fatal(err)
	}
	if open := d.files("*.part"); len(open) > 0 {
		d.t.Errorf("left open: %v", open)
	}
	return records.OfFiles(d.t, d.files("[^.]*.cdns*")...)
}

func (d *liveDaemon) kill() {
	d.t.Helper()
	d.signal(syscall.SIGKILL)
	if exit, ok := errors.AsType[*exec.ExitError](d.cmd.Wait()); !ok || exit.Exited() {
		d.t.Fatalf("the daemon had ended by itself: %v", exit)
	}
}

func (d *liveDaemon) files(pattern string) []string {
	d.t.Helper()
	paths, err := filepath.Glob(filepath.Join(d.dir, pattern))
	if err != nil {
		d.t.Fatal(err)
	}
	return paths
}

// output runs a program to its end and returns its standard output.
func output(t *testing.T, program string, args ...string) string {
	t.Helper()
	var stderr strings.Builder
	cmd := exec.Command(program, args...)
	cmd.Stderr = &stderr
	out, err := cmd.Output()
	if err != nil {
		t.Fatalf("%v: %v\n%s", cmd, err, &stderr)
	}
	return string(out)
}

func writeFile(t *testing.T, path, content string) string {
	t.Helper()
	if err := os.WriteFile(path, []byte(content), 0o600); err != nil {
		t.Fatal(err)
	}
	return path
}
