package spool

import (
	"bytes"
	"context"
	"errors"
	"log/slog"
	"os"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"golang.org/x/sys/unix"

	"github.com/dnscapd/dnscapd/internal/testkit/need"
)

func smallDisk(t *testing.T) string {
	t.Helper()
	need.Root(t)
	dir := t.TempDir()
	must(t, unix.Mount("tmpfs", dir, "tmpfs", 0, "size=256k"))
	t.Cleanup(func() { must(t, unix.Unmount(dir, unix.MNT_DETACH)) })
	return dir
}

var large = strings.Repeat("x", 60<<10)

func TestDiskFillsAndIsFreed(t *testing.T) {
	for reason, policy := range map[Reason]Policy{DiskFull: {}, LowSpace: {MinFree: MinFree{Bytes: 2 << 30, Percent: 10}}} {
		dir := smallDisk(t)
		must(t, os.WriteFile(dir+"/filler", make([]byte, 150<<10), 0o600))
		var log bytes.Buffer
		o := options(dir)
		o.Logger = slog.New(slog.NewTextHandler(&log, nil))
		s := begin(t, o, policy)
		for range 20 {
			s.Append(plain(large))
			s.Flush(plain("small"))
		}
		s.Append(plain("small"))
		s.Rotate(file(1, policy))
		if idle(t, s); reasonFor(s.Err()) != reason {
			t.Errorf("%v: Err is %v", reason, s.Err())
		}
		must(t, os.Remove(dir+"/filler"))
		s.Flush(Chunk{})
		idle(t, s)
		must(t, s.Err())
		s.Append(plain(large))
		stats := finish(t, s)
		wantEqual(t, blocksIn(t, dir), large, "small", large)
		if stats.Written.Items != 3 || stats.Lost[reason].Items != 19 || strings.Count(log.String(), "\n") != 2 {
			t.Errorf("%v: %+v\n%s", reason, stats, &log)
		}
	}
}

func TestRecoveryWaitsForRoom(t *testing.T) {
	dir := smallDisk(t)
	must(t, os.WriteFile(dir+"/010101_ns.txt.part", []byte(header+large+"\ncut"), 0o600))
	must(t, os.WriteFile(dir+"/filler", make([]byte, 180<<10), 0o600))
	recoverIn(t, dir)
	wantEqual(t, listing(t, dir), "010101_ns.txt.part", "filler")
	must(t, os.Remove(dir+"/filler"))
	recoverIn(t, dir)
	wantEqual(t, blocksIn(t, dir), large)
}

func TestWaitLosesNothingAndStopsAtAnError(t *testing.T) {
	o := options(smallDisk(t))
	o.Wait, o.QueueBytes = true, 1
	s := begin(t, o, Policy{})
	for range 100 {
		s.Append(plain("a"))
	}
	s.Rotate(file(1, Policy{}))
	for range 5 {
		s.Append(plain(large))
	}
	s.Rotate(file(2, Policy{}))
	if err := s.Close(t.Context()); !errors.Is(err, unix.ENOSPC) || !errors.Is(s.Err(), unix.ENOSPC) {
		t.Errorf("Close: %v, Err: %v", err, s.Err())
	}
	if got := blocksIn(t, o.Directory); len(got) != 100 {
		t.Errorf("%d blocks", len(got))
	}
}

func TestDirectoryRemoved(t *testing.T) {
	dir := t.TempDir() + "/out"
	s := begin(t, options(dir), Policy{})
	for _, bringBack := range []func(){func() { must(t, os.Mkdir(dir, 0o700)) }, func() { s.Rotate(file(1, Policy{})) }} {
		idle(t, s)
		must(t, os.RemoveAll(dir))
		s.Append(plain("lost"))
		if idle(t, s); s.Err() == nil {
			t.Error("healthy without a directory")
		}
		bringBack()
		s.Append(plain("kept"))
		s.Flush(Chunk{})
		idle(t, s)
		must(t, s.Err())
		if _, err := Open(options(dir)); err == nil {
			t.Fatal("the lock was not taken again")
		}
	}
	if stats := finish(t, s); stats.Lost[WriteError].Items != 2 || stats.Written.Items != 2 {
		t.Errorf("%+v", stats)
	}
	wantEqual(t, blocksIn(t, dir), "kept")
}

// faults makes real files fail once, or stall.
type faults struct {
	sync, close atomic.Bool
	stall       sync.RWMutex
}

type faultyFile struct {
	handle
	*faults
}

func (f faultyFile) Sync() error {
	f.stall.RLock()
	defer f.stall.RUnlock()
	if f.sync.Swap(false) {
		return unix.EIO
	}
	return f.handle.Sync()
}

func (f faultyFile) Close() error {
	if err := f.handle.Close(); !f.close.Swap(false) {
		return err
	}
	return unix.EIO
}

func (f *faults) begin(t *testing.T, o Options) *Spool {
	t.Helper()
	s, err := open(o, func(path string) (handle, error) {
		h, err := openFile(path)
		return faultyFile{h, f}, err
	})
	must(t, err)
	s.Rotate(file(0, Policy{}))
	idle(t, s)
	return s
}

func TestFailedSyncAndCloseDoNotPass(t *testing.T) {
	var f faults
	dir := t.TempDir()
	s := f.begin(t, options(dir))
	s.Append(plain("a"))
	s.Flush(plain("b"))
	idle(t, s)
	f.sync.Store(true)
	s.Append(plain("lost"))
	s.Flush(plain("c"))
	if idle(t, s); !errors.Is(s.Err(), unix.EIO) {
		t.Errorf("Err is %v", s.Err())
	}
	s.Append(plain("c"))
	idle(t, s)
	f.close.Store(true)
	if err := s.Close(t.Context()); !errors.Is(err, unix.EIO) {
		t.Errorf("Close: %v", err)
	}
	if stats := s.Stats(); stats.Written.Items != 2 || stats.Lost[WriteError].Items != 1 || stats.Files != 0 || stats.RecoveredFiles != 2 {
		t.Errorf("%+v", stats)
	}
	wantEqual(t, blocksIn(t, dir), "a", "c")
}

func TestStalledDiskBlocksNobody(t *testing.T) {
	var f faults
	o := options(t.TempDir())
	o.QueueBytes = 1 << 10
	s := f.begin(t, o)
	f.stall.Lock()
	const rounds = 3 * maxOps
	for i := range rounds {
		s.Rotate(file(i, Policy{}))
		s.Append(plain("a"))
		s.Flush(plain("b"))
	}
	eventually(t, "the stall to show", func() bool {
		err := s.status.err(time.Now().Add(time.Hour))
		return err != nil && strings.Contains(err.Error(), "not answered")
	})
	s.queue.mu.Lock()
	if s.queue.unserved > maxOps+1 || s.queue.bytes > o.QueueBytes {
		t.Errorf("%d ops of %d bytes", s.queue.unserved, s.queue.bytes)
	}
	s.queue.mu.Unlock()
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	if err := s.Close(ctx); err == nil || s.Stats().Lost[Stalled].Items != rounds {
		t.Errorf("Close: %v, %+v", err, s.Stats())
	}
	f.stall.Unlock()
	<-s.ended
}
