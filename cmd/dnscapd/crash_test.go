//go:build linux

package main

import (
	"math/rand/v2"
	"os"
	"path/filepath"
	"strings"
	"syscall"
	"testing"
	"time"
)

// Each life of the daemon sees some exchanges saved, and is then killed at a
// random moment: in a flush, a block, a rotation or the recovery of the last.
func TestKilledAtAnyMoment(t *testing.T) {
	t.Parallel()
	for i, compression := range []string{"none", "zstd", "gzip", "xz"} {
		t.Run(compression, func(t *testing.T) {
			ns, dir := newHost(t), t.TempDir()
			l := load{t: t, wire: ns.Wire("eth0")}
			args := onEth0("cdns.compression="+compression, "cdns.flush_interval=50ms", "cdns.block_items=300", "cdns.rotate_interval=1s")
			random := rand.New(rand.NewPCG(8618, uint64(i)))
			var safe [][2]int // ranges of serial numbers
			for life := range 10 {
				d := startDaemon(t, ns, dir, args...)
				from := l.count()
				stop := l.start()
				if life%3 != 2 {
					eventually(t, "a block is on the disk", func() bool { return d.metric("items_written_total") > 0 })
					safe = append(safe, [2]int{from, from + d.metric("items_written_total")})
				}
				time.Sleep(time.Duration(random.Int64N(int64(300 * time.Millisecond))))
				d.kill()
				stop()
			}

			content := startDaemon(t, ns, dir, args...).stop()
			seen := make([]int, l.count())
			for i := range content.Items {
				serial := serialOf(t, &content.Items[i])
				if seen[serial]++; seen[serial] > 1 {
					t.Fatalf("exchange %d is stored twice", serial)
				}
			}
			for _, r := range safe {
				for serial := r[0]; serial < r[1]; serial++ {
					if seen[serial] == 0 {
						t.Fatalf("exchange %d was on the disk, and is gone", serial)
					}
				}
			}
		})
	}
}

// sideFileTime returns when the unfinished block was last saved.
func (d *liveDaemon) sideFileTime() (latest time.Time) {
	for _, path := range d.files(".*") {
		if info, err := os.Stat(path); err == nil && info.Size() > 0 && info.ModTime().After(latest) {
			latest = info.ModTime()
		}
	}
	return latest
}

func TestUnfinishedBlockSurvivesAKill(t *testing.T) {
	t.Parallel()
	ns, dir := newHost(t), t.TempDir()
	l := load{t: t, wire: ns.Wire("eth0")}
	args := onEth0("cdns.flush_interval=100ms", "cdns.rotate_interval=0")
	d := startDaemon(t, ns, dir, args...)
	l.send(500)
	d.awaitMetric("items_total", l.count())
	// Of three saves from here on, the second began after the last item and has ended.
	for range 3 {
		before := d.sideFileTime()
		eventually(t, "the block is saved again", func() bool {
			l.send(1)
			return d.sideFileTime().After(before)
		})
	}
	d.kill()
	content := startDaemon(t, ns, dir, args...).stop()
	if len(content.Items) < 500 || len(content.Statistics) != 1 {
		t.Fatalf("%d items in %d blocks, want at least 500 in one", len(content.Items), len(content.Statistics))
	}
	l.sent.Store(int64(len(content.Items)))
	l.checkAllPaired(content)
}

func TestFlushesDoNotMakeFilesLarger(t *testing.T) {
	t.Parallel()
	ns := newHost(t)
	l := load{t: t, wire: ns.Wire("eth0")}
	d := startDaemon(t, ns, t.TempDir(), onEth0("cdns.flush_interval=10ms", "cdns.rotate_interval=0", "pcapng.enabled=true", "pcapng.rotate_interval=0")...)
	for range 300 {
		l.send(1)
		time.Sleep(10 * time.Millisecond)
	}
	l.checkAllPaired(d.stop())
	converted := output(t, "dnscapd", "convert", d.files("*.pcapng.zst")[0], "-o", "-", "--format", "cdns.zst")
	live, err := os.Stat(d.files("*.cdns.zst")[0])
	if err != nil || live.Size() > int64(len(converted))*105/100 {
		t.Errorf("%d bytes live and %d converted: %v", live.Size(), len(converted), err)
	}
}

func TestDiskFillsAndIsFreed(t *testing.T) {
	t.Parallel()
	for reason, minFree := range map[string]string{"disk_full": "0", "low_space": "512KiB"} {
		t.Run(reason, func(t *testing.T) {
			ns, dir := newHost(t), t.TempDir()
			if err := syscall.Mount("tmpfs", dir, "tmpfs", 0, "size=4m"); err != nil {
				t.Fatal(err)
			}
			t.Cleanup(func() {
				if err := syscall.Unmount(dir, syscall.MNT_DETACH); err != nil {
					t.Error(err)
				}
			})
			ballast := writeFile(t, filepath.Join(dir, "ballast"), string(make([]byte, 3400<<10)))
			if minFree == "0" {
				writeFile(t, ballast, string(make([]byte, 3900<<10)))
			}
			l := load{t: t, wire: ns.Wire("eth0")}
			d := startDaemon(t, ns, dir, onEth0("cdns.min_free_space="+minFree, "cdns.compression=none",
				"cdns.block_items=100", "cdns.flush_interval=100ms")...)
			healthy := func() bool {
				status, _ := d.get("/healthz")
				return status == 200
			}
			stop := l.start()
			lost := `items_lost_total{kind="query_response",reason="` + reason
			eventually(t, "many blocks are lost", func() bool { return d.metric(lost) >= 2000 && !healthy() })
			if err := os.Remove(ballast); err != nil {
				t.Fatal(err)
			}
			written := d.metric("items_written_total")
			eventually(t, "writing resumes", func() bool { return d.metric("items_written_total") > written && healthy() })
			stop()
			d.awaitMetric("items_total", l.count())
			d.checkBooks()

			gone := d.metric("items_lost_total")
			content := d.stop()
			if last := serialOf(t, &content.Items[len(content.Items)-1]); len(content.Items)+gone != l.count() || last != l.count()-1 {
				t.Errorf("%d items up to %d in the files and %d lost, of %d", len(content.Items), last, gone, l.count())
			}
			if lines := strings.Count(d.logged(), "\n"); lines > 15 {
				t.Errorf("%d log lines", lines)
			}
		})
	}
}
