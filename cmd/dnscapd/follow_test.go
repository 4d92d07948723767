//go:build linux

package main

import (
	"errors"
	"fmt"
	"os"
	"os/exec"
	"slices"
	"strconv"
	"strings"
	"syscall"
	"testing"

	"github.com/dnscapd/dnscapd/internal/testkit/need"
	"github.com/dnscapd/dnscapd/internal/testkit/packets"
)

// A follower is "dnscapd dump --follow", with its output in a file.
type follower struct {
	t        *testing.T
	cmd      *exec.Cmd
	out, log string
}

func startFollower(t *testing.T, args ...string) *follower {
	t.Helper()
	dir := t.TempDir()
	f := &follower{t: t, cmd: exec.Command("dnscapd", append([]string{"dump", "--follow"}, args...)...), out: dir + "/out", log: dir + "/log"}
	stdout, err := os.Create(f.out)
	stderr, logErr := os.Create(f.log)
	f.cmd.Stdout, f.cmd.Stderr = stdout, stderr
	if err := errors.Join(err, logErr, f.cmd.Start(), stdout.Close(), stderr.Close()); err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = f.cmd.Process.Kill() }) // it has ended, unless the test failed
	return f
}

func (f *follower) read(path string) string {
	content, err := os.ReadFile(path)
	if err != nil {
		f.t.Fatal(err)
	}
	return string(content)
}

func (f *follower) await(lines int) {
	f.t.Helper()
	eventually(f.t, fmt.Sprint(lines, " lines are followed"), func() bool { return strings.Count(f.read(f.out), "\n") >= lines })
}

// stop returns the sorted lines.
func (f *follower) stop() []string {
	f.t.Helper()
	if err := errors.Join(f.cmd.Process.Signal(syscall.SIGINT), f.cmd.Wait()); err != nil {
		f.t.Fatalf("%v: %s", err, f.read(f.log))
	}
	return slices.Sorted(strings.Lines(f.read(f.out)))
}

func TestFollowGivesWhatDumpGivesAfterwards(t *testing.T) {
	t.Parallel()
	need.Program(t, "xz", "xz-utils")
	for _, compression := range []string{"zstd", "none", "gzip"} {
		t.Run(compression, func(t *testing.T) {
			ns, dir := newHost(t), t.TempDir()
			l := load{t: t, wire: ns.Wire("eth0")}
			settings := "cdns:\n  flush_interval: 50ms\n  rotate_interval: 2s\n  on_close: [xz, -f]\n  compression: " + compression + "\n  block_items: "
			config := writeFile(t, t.TempDir()+"/config.yaml", settings+"700\n")
			args := append(onEth0(), "-c", config)
			f := startFollower(t, dir, "--since", "2000-01-01")
			const notLive = "dnscapd: warning: no daemon is writing here now; waiting for new files\n"
			eventually(t, "the follower says that it waits", func() bool { return f.read(f.log) == notLive })
			d := startDaemon(t, ns, dir, args...)
			stop := l.start()
			malformed := packets.Ethernet(packets.UDP(packets.Client4, packets.Server4, []byte("bad")))
			// Each step waits until the follower has seen more.
			for _, step := range []func(){
				func() { _, _ = l.wire.Write(malformed) }, // the lines are compared
				func() { d.signal(syscall.SIGUSR1) },
				func() {
					writeFile(t, config, settings+"900\n")
					d.signal(syscall.SIGHUP)
				},
				func() {
					d.kill()
					d = startDaemon(t, ns, dir, args...)
				},
				func() { d.awaitMetric("files_recovered_total", 1) },
			} {
				f.await(strings.Count(f.read(f.out), "\n") + 1000)
				step()
			}
			stop()
			d.stop()

			want := slices.Sorted(strings.Lines(dnscapd(t, "dump", dir).expect(t, 0, "").stdout))
			f.await(len(want))
			if got := f.stop(); !slices.Equal(got, want) || f.read(f.log) != notLive {
				t.Errorf("followed %d lines, and dump gives %d\n%s", len(got), len(want), f.read(f.log))
			}
		})
	}
}

func TestFollowStartsNowAndOutlivesItsDirectory(t *testing.T) {
	t.Parallel()
	ns, dir := newHost(t), t.TempDir()+"/out"
	l := load{t: t, wire: ns.Wire("eth0")}
	d := startDaemon(t, ns, dir, onEth0("cdns.flush_interval=50ms", "cdns.rotate_interval=0")...)
	l.send(10)
	d.awaitMetric("items_total", 10)
	d.signal(syscall.SIGUSR1)
	d.awaitMetric(`files_total{output="cdns"`, 1)
	l.send(10)
	eventually(t, "all is on the disk", func() bool { return dnscapd(t, "dump", dir).lines() == 20 })

	f := startFollower(t, dir)
	eventually(t, "the follower has started", func() bool {
		l.send(1)
		return f.read(f.out) != ""
	})
	if log := f.read(f.log); log != "" {
		t.Errorf("beside a daemon, the follower says %q", log)
	}
	first, _, _ := strings.Cut(strings.Fields(f.read(f.out))[6], ".")
	skipped, err := strconv.Atoi(first)
	if err != nil || skipped < 20 {
		t.Fatalf("it starts with exchange %s", first)
	}
	// The daemon saves the unfinished block again, in a new file.
	eventually(t, "the directory is removed between two saves", func() bool { return os.RemoveAll(dir) == nil })
	l.send(10)
	f.await(l.count() - skipped)
	if got := f.stop(); len(got) != l.count()-skipped || len(slices.Compact(got)) != len(got) {
		t.Errorf("%d lines for %d exchanges", len(got), l.count()-skipped)
	}
}
