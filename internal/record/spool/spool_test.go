//go:build linux

package spool

import (
	"context"
	"errors"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/dnscapd/dnscapd/internal/files"
	"github.com/dnscapd/dnscapd/internal/files/compression"
)

func TestRotation(t *testing.T) {
	dir := t.TempDir()
	s := begin(t, options(dir), Policy{Compression: compression.Zstd})
	s.Append(block(compression.Zstd, "a"))
	s.Rotate(file(0, Policy{Compression: compression.Gzip}))
	s.Rotate(file(1, Policy{RotateSize: 1}))
	for i, text := range []string{"b", "c"} {
		c := plain(text)
		c.Time = start.Add(time.Duration(2+i) * time.Second)
		s.Append(c)
	}
	s.Rotate(file(0, Policy{})) // the clock has stepped back
	stats := finish(t, s)

	names := listing(t, dir)
	wantEqual(t, names, "030405_ns.txt.zst", "030405_ns~000001.txt.gz", "030405_ns~000002.txt", "030406_ns.txt", "030408_ns.txt")
	wantEqual(t, blocksIn(t, dir), "a", "b", "c")
	var size uint64
	for _, name := range names {
		info, _ := os.Stat(filepath.Join(dir, name))
		if size += uint64(info.Size()); info.Mode() != 0o640 {
			t.Errorf("%s has mode %v", name, info.Mode())
		}
	}
	if stats.Files != 5 || stats.Written.Items != 3 || stats.WrittenBytes != size || stats.WriteErrors != 0 {
		t.Errorf("%+v for %d bytes", stats, size)
	}
}

func TestNameTakenWhileOpen(t *testing.T) {
	dir := t.TempDir()
	s := begin(t, options(dir), Policy{})
	s.Append(plain("ours"))
	idle(t, s)
	must(t, os.WriteFile(filepath.Join(dir, "030405_ns.txt"), []byte(header+"theirs\n"+trailer), 0o600))
	finish(t, s)
	wantEqual(t, blocksIn(t, dir), "theirs", "ours")
}

func TestOpenRefuses(t *testing.T) {
	dir := t.TempDir()
	first := begin(t, options(dir+"/sub"), Policy{})
	same, other := options(dir), options(dir+"/sub")
	same.FileName, other.Host = "sub/"+same.FileName, "ns2"
	if _, err := Open(same); err == nil || !strings.Contains(err.Error(), "another dnscapd") {
		t.Errorf("second daemon: %v", err)
	}
	finish(t, begin(t, other, Policy{}))
	finish(t, first)
	finish(t, begin(t, same, Policy{}))
	if _, err := Open(options(dir + "/sub/030405_ns.txt")); err == nil {
		t.Error("a file passed for a directory")
	}
}

func TestRetentionDeletesOnlyOwnFiles(t *testing.T) {
	foreign := []string{"01/.010101_ns.txt", "01/010101_ns.txt.bak", "01/010101_ns2.txt", "01/010101_ns_000001.txt", "010101_ns.txt", "old/010101_ns.txt"}
	own := []string{"01/010101_ns.txt.bz2", "07/010101_ns~000001.txt", "08/010101_ns.txt.zst"}
	for _, policy := range []Policy{{KeepFor: 90 * time.Minute}, {KeepSize: 150}} {
		dir := t.TempDir()
		for i, name := range append(foreign, own...) {
			path := filepath.Join(dir, name)
			must(t, os.MkdirAll(filepath.Dir(path), 0o700))
			must(t, os.WriteFile(path, make([]byte, 100), 0o600))
			must(t, os.Chtimes(path, time.Time{}, time.Now().Add(time.Duration(i-9)*time.Hour)))
		}
		o := options(dir)
		o.FileName = "%d/" + o.FileName
		if stats := finish(t, begin(t, o, policy)); stats.DeletedFiles != 2 {
			t.Errorf("%+v deleted %d files", policy, stats.DeletedFiles)
		}
		wantEqual(t, listing(t, dir), append(foreign[:5:5], "02/030405_ns.txt", own[2], foreign[5])...)
		if _, err := os.Stat(dir + "/07"); err == nil {
			t.Error("an emptied folder stays")
		}
	}
}

func TestRetentionSparesOpenFiles(t *testing.T) {
	o := options(t.TempDir())
	o.Wait = true // so that nothing is recovered
	must(t, os.WriteFile(o.Directory+"/010101_ns.txt.part", []byte(header+large), 0o600))
	if stats := finish(t, begin(t, o, Policy{KeepSize: 100})); stats.DeletedFiles != 0 {
		t.Errorf("%d files deleted", stats.DeletedFiles)
	}
	wantEqual(t, listing(t, o.Directory), "010101_ns.txt.part", "030405_ns.txt")
}

func TestHooks(t *testing.T) {
	dir, copies := t.TempDir(), t.TempDir()
	s := begin(t, options(dir), Policy{OnClose: []string{"cp", "-t", copies}})
	s.Append(plain("a"))
	s.Rotate(file(1, Policy{OnClose: []string{"false"}}))
	s.Rotate(file(2, Policy{OnClose: []string{dir + "/missing"}}))
	if stats := finish(t, s); stats.HookFailures != 2 {
		t.Errorf("%d failures", stats.HookFailures)
	}
	wantEqual(t, blocksIn(t, copies), "a")
}

func TestSlowHookHoldsNothingUp(t *testing.T) {
	policy := Policy{OnClose: []string{"sh", "-c", "sleep 600; :"}}
	o := options(t.TempDir())
	s := begin(t, o, policy)
	s.Rotate(file(1, policy))
	s.Rotate(file(2, policy))
	ctx, cancel := context.WithCancel(t.Context())
	closed := make(chan error)
	go func() { closed <- s.Close(ctx) }()
	eventually(t, "the last file", func() bool { return len(s.done) == 1 })
	cancel()
	must(t, <-closed)
	<-s.ended

	o = options(t.TempDir())
	o.HookTimeout = time.Millisecond
	if stats := finish(t, begin(t, o, policy)); stats.HookFailures != 1 || s.Stats().HookFailures != 3 {
		t.Errorf("%d timed out, %d were stopped", stats.HookFailures, s.Stats().HookFailures)
	}
}

func TestStoppedHookRunsAgainAfterTheNextStart(t *testing.T) {
	dir, log := t.TempDir(), t.TempDir()+"/log"
	o := options(dir)
	s := begin(t, o, Policy{OnClose: []string{"true"}})
	s.Rotate(file(1, Policy{OnClose: []string{"false"}}))
	s.Rotate(file(2, Policy{OnClose: []string{"sh", "-c", "kill $$"}}))
	slow := Policy{OnClose: []string{"sh", "-c", "sleep 600; :"}}
	s.Rotate(file(3, slow))
	s.Rotate(file(4, slow))
	s.Rotate(file(5, slow))
	ctx, cancel := context.WithCancel(t.Context())
	closed := make(chan error)
	go func() { closed <- s.Close(ctx) }()
	eventually(t, "the last file", func() bool { return len(s.done) == 1 && s.Stats().HookFailures == 2 })
	cancel()
	must(t, <-closed)
	<-s.ended
	must(t, os.Remove(dir+"/030410_ns.txt"))

	o.Policy.OnClose = []string{"sh", "-c", `basename "$0" >>` + log}
	for _, o.Host = range []string{"renamed", "ns"} {
		s, err := Open(o)
		must(t, err)
		finish(t, s)
	}
	ran, err := os.ReadFile(log)
	must(t, err)
	wantEqual(t, strings.Fields(string(ran)), "030407_ns.txt", "030408_ns.txt", "030409_ns.txt")
	wantEqual(t, blocksIn(t, dir)) // no marker is left
}

func TestDaemonWithoutAHookKeepsAnotherHostsMarker(t *testing.T) {
	dir := t.TempDir()
	for _, closed := range []string{dir + "/010101_ns.txt", dir + "/010101_other.txt"} {
		must(t, errors.Join(os.WriteFile(closed, nil, 0o600), os.WriteFile(files.HookMarker.Of(closed), nil, 0o600)))
	}
	recoverIn(t, dir)
	wantEqual(t, listing(t, dir), ".010101_other.txt.on_close", "010101_ns.txt", "010101_other.txt")
}

func TestRunningDaemonsHookIsNotRunByAnother(t *testing.T) {
	o := options(t.TempDir())
	o.Policy.OnClose = []string{"false"}
	running := begin(t, o, Policy{})
	closed := o.Directory + "/010101_ns.txt"
	must(t, errors.Join(os.WriteFile(closed, nil, 0o600), os.WriteFile(files.HookMarker.Of(closed), nil, 0o600)))
	o.Host = "other"
	if stats := finish(t, begin(t, o, Policy{})); stats.HookFailures != 0 {
		t.Error("the hook ran")
	}
	finish(t, running)
}

func TestQueueMakesNoGarbage(t *testing.T) {
	q, c := newQueue(1<<20, false), plain("a")
	if n := testing.AllocsPerRun(100, func() {
		q.putChunk(opAppend, c)
		o, _ := q.next()
		q.done(o)
	}); n > 0 {
		t.Errorf("%v allocations for each chunk", n)
	}
}
