//go:build linux

package main

import (
	"bufio"
	"errors"
	"fmt"
	"net/netip"
	"os"
	"os/exec"
	"regexp"
	"strings"
	"testing"

	"github.com/dnscapd/dnscapd/internal/testkit/need"
	"github.com/dnscapd/dnscapd/internal/testkit/servers"
)

// A result is how a command ended.
type result struct {
	stdout, stderr string
	status         int
}

func dnscapd(t *testing.T, args ...string) result {
	t.Helper()
	var stdout, stderr strings.Builder
	cmd := exec.Command("dnscapd", args...)
	cmd.Stdout, cmd.Stderr = &stdout, &stderr
	cmd.Env = append(os.Environ(), "GORACE=atexit_sleep_ms=0")
	if err := cmd.Run(); cmd.ProcessState == nil {
		t.Fatal(err)
	}
	return result{stdout.String(), stderr.String(), cmd.ProcessState.ExitCode()}
}

func (r result) lines() int { return strings.Count(r.stdout, "\n") }

func (r result) expect(t *testing.T, status int, stderr string) result {
	t.Helper()
	if r.status != status || !regexp.MustCompile(stderr).MatchString(r.stderr) {
		t.Fatalf("exit status %d and %q; want %d and %q", r.status, r.stderr, status, stderr)
	}
	return r
}

func TestOpenAndCrashedFilesAreReadWhole(t *testing.T) {
	t.Parallel()
	for _, compression := range []string{"none", "zstd", "gzip", "xz"} {
		t.Run(compression, func(t *testing.T) {
			ns, dir := newHost(t), t.TempDir()
			l := load{t: t, wire: ns.Wire("eth0")}
			args := onEth0("cdns.compression="+compression, "cdns.flush_interval=50ms", "cdns.block_items=100", "cdns.rotate_interval=0")
			d := startDaemon(t, ns, dir, args...)
			eventually(t, "there is a file", func() bool { return len(d.files("[^.]*.part")) > 0 })
			dnscapd(t, "dump", dir).expect(t, 0, `^dnscapd: the daemon is still writing; `)

			l.send(250)
			eventually(t, "dump shows the open block", func() bool { return dnscapd(t, "dump", dir).lines() == 250 })
			const open, left = `^dnscapd: the daemon is still writing; data up to 20\S+Z\n`, `\.part: not closed yet, and no daemon is writing it; its data ends at`
			want := dnscapd(t, "dump", dir).expect(t, 0, open).stdout
			dnscapd(t, "verify", dir).expect(t, 0, open)
			dnscapd(t, "report", dir, "-o", os.DevNull).expect(t, 0, open)
			dnscapd(t, "repair", dir, "-o", os.DevNull).expect(t, 0, open+"saved 3 whole blocks")
			dnscapd(t, "merge", dir, "-o", os.DevNull).expect(t, 0, open+"wrote 250 items")
			dnscapd(t, "merge", dir, "-o", os.DevNull, "--since", "2200-01-01").expect(t, 0, open+"(?s).*0 blocks")
			if info := dnscapd(t, "info", "--json", dir).expect(t, 0, open); !strings.Contains(info.stdout, `"items":250,`) {
				t.Errorf("info says %s", info.stdout)
			}

			d.kill()
			dnscapd(t, "verify", dir).expect(t, 1, left)
			if got := dnscapd(t, "dump", dir).expect(t, 0, left); got.stdout != want {
				t.Errorf("%d lines after the crash", got.lines())
			}

			startDaemon(t, ns, dir, append(args, set("cdns.host_id=renamed")...)...).stop()
			if got := dnscapd(t, "dump", dir).expect(t, 0, "^$"); got.stdout != want {
				t.Errorf("%d lines after recovery", got.lines())
			}
			// Both the recovered file and the one that the daemon closed have their index.
			dnscapd(t, "verify", dir).expect(t, 0, "^$")
		})
	}
}

// The reader is held up by its output, with the file's end in its buffer, while
// the daemon overwrites that end.
func TestSlowReaderOfAGrowingFile(t *testing.T) {
	t.Parallel()
	ns, dir := newHost(t), t.TempDir()
	l := load{t: t, wire: ns.Wire("eth0")}
	d := startDaemon(t, ns, dir, onEth0("cdns.flush_interval=50ms", "cdns.compression=none", "cdns.block_items=3000", "cdns.rotate_interval=0")...)
	written := `items_written_total{kind="query_response"`
	l.send(3001)
	d.awaitMetric(written, 3000)

	dump := exec.Command("dnscapd", "dump", dir)
	out, err := dump.StdoutPipe()
	if err := errors.Join(err, dump.Start()); err != nil {
		t.Fatal(err)
	}
	lines := bufio.NewScanner(out)
	lines.Scan()
	l.send(3000)
	d.awaitMetric(written, 6000)
	count := 1
	for lines.Scan() {
		count++
	}
	if err := dump.Wait(); err != nil || count < 3000 || count > 3001 {
		t.Errorf("%d lines, %v", count, err)
	}
}

// Files rotate and are compressed again while they are read.
func TestDumpBesideABusyNameServer(t *testing.T) {
	t.Parallel()
	dnsperf := need.Program(t, "dnsperf", "dnsperf")
	need.Program(t, "xz", "xz-utils")
	ns, dir := newHost(t), t.TempDir()
	servers.Start(t, servers.NSD, servers.Options{Network: ns, Address: netip.MustParseAddrPort("127.0.0.1:53")})
	d := startDaemon(t, ns, dir, append(set("capture.buffer_size=16MiB", "cdns.flush_interval=20ms", "cdns.block_items=40",
		"cdns.rotate_interval=1s", "cdns.on_close=[xz]"), "-i", "lo")...)
	var queries strings.Builder
	for serial := range 30_000 {
		fmt.Fprintf(&queries, "%d.%s A\n", serial, servers.Zone)
	}
	client := ns.Command(dnsperf, "-s", "127.0.0.1", "-n", "1", "-Q", "200", "-d", writeFile(t, t.TempDir()+"/queries", queries.String()))
	if err := client.Start(); err != nil {
		t.Fatal(err)
	}
	defer func() { _, _ = client.Process.Kill(), client.Wait() }() // it may have ended
	eventually(t, "a file is compressed", func() bool { return len(d.files("*.xz")) > 0 })

	before := 0
	for range 50 {
		dump := dnscapd(t, "dump", dir).expect(t, 0, "")
		seen := map[string]bool{}
		for line := range strings.Lines(dump.stdout) {
			name := strings.Fields(line)[6]
			if seen[name] {
				t.Fatalf("%s is shown twice\n%s", name, dump.stderr)
			}
			seen[name] = true
		}
		if len(seen) < before {
			t.Fatalf("%d items after %d\n%s", len(seen), before, dump.stderr)
		}
		before = len(seen)
	}
	if before == 0 {
		t.Error("no item was shown")
	}
}

func TestEveryCompressionByOnCloseIsRead(t *testing.T) {
	t.Parallel()
	for program, debianPackage := range map[string]string{"xz": "xz-utils", "lz4 -qm --rm": "lz4", "bzip2": "bzip2", "gzip -k": "gzip"} {
		t.Run(program, func(t *testing.T) {
			command := strings.Fields(program)
			need.Program(t, command[0], debianPackage)
			ns, dir := newHost(t), t.TempDir()
			l := load{t: t, wire: ns.Wire("eth0")}
			d := startDaemon(t, ns, dir, onEth0("cdns.rotate_interval=0", "cdns.on_close=["+strings.Join(command, ",")+"]")...)
			l.send(43)
			d.awaitMetric("items_total", 43)
			d.stop()
			if len(d.files("*.cdns.zst.*")) != 1 {
				t.Fatalf("the files are %q", d.files("*"))
			}
			dnscapd(t, "verify", dir).expect(t, 0, "")
			dnscapd(t, "merge", dir, "-o", os.DevNull).expect(t, 0, "wrote 43 items")
		})
	}
}

func TestIdleDaemonMakesItsDirectoryAgain(t *testing.T) {
	t.Parallel()
	ns, dir := newHost(t), t.TempDir()+"/out"
	l := load{t: t, wire: ns.Wire("eth0")}
	d := startDaemon(t, ns, dir, onEth0("cdns.flush_interval=50ms", "cdns.rotate_interval=0")...)
	l.send(10)
	shown := func() bool { return dnscapd(t, "dump", dir).lines() == 10 }
	eventually(t, "the block is saved", shown)
	if err := os.RemoveAll(dir); err != nil {
		t.Fatal(err)
	}
	eventually(t, "the block is saved again", shown)
	l.checkAllPaired(d.stop())
}

func TestOnCloseThatAStopCutShortRunsAgain(t *testing.T) {
	t.Parallel()
	ns, dir := newHost(t), t.TempDir()
	ns.Wire("eth0")
	d := startDaemon(t, ns, dir, onEth0("cdns.rotate_interval=0", "cdns.on_close=[sh, -c, 'sleep 600; :']")...)
	d.stop()
	closed := d.files("[^.]*")
	startDaemon(t, ns, dir, onEth0("cdns.rotate_interval=0", "cdns.on_close=[gzip]")...).stop()
	if _, err := os.Stat(closed[0] + ".gz"); err != nil || len(d.files(".*")) > 0 {
		t.Errorf("the files are %q", d.files("*"))
	}
}
