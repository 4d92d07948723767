//go:build linux

package spool

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"log/slog"
	"os"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"golang.org/x/sys/unix"

	"github.com/dnscapd/dnscapd/internal/files"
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
			s.Flush(Chunk{Data: []byte("small\n")})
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
		wantEqual(t, slices.Compact(blocksIn(t, dir)), large, "small", large)
		if stats.Written.Items != 3 || stats.Lost[reason].Items != 19 || strings.Count(log.String(), "\n") != 2 {
			t.Errorf("%v: %+v\n%s", reason, stats, &log)
		}
	}
}

func TestSavedBlockOutlivesAFullDisk(t *testing.T) {
	for reason, policy := range map[Reason]Policy{DiskFull: {}, LowSpace: {MinFree: MinFree{Percent: 10}}} {
		dir := smallDisk(t)
		s := begin(t, options(dir), policy)
		s.Flush(plain(large))
		idle(t, s)
		if err := os.WriteFile(dir+"/filler", make([]byte, 256<<10), 0o600); !errors.Is(err, unix.ENOSPC) {
			t.Fatal("the disk is not full:", err)
		}
		finished := plain(large + " later")
		finished.Contents.Items = 2
		s.Flush(finished)
		s.Append(finished)
		s.Append(plain(large))
		stats := finish(t, s)
		must(t, os.Remove(dir+"/filler"))
		wantEqual(t, blocksIn(t, dir), large)
		if stats.Written.Items != 1 || stats.Lost[reason].Items != 2 {
			t.Errorf("%v: %+v", reason, stats)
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
	top := t.TempDir() + "/var"
	dir := top + "/out"
	s := begin(t, options(dir), Policy{})
	s.Append(plain("unsynced"))
	idle(t, s)
	must(t, os.RemoveAll(top))
	s.Append(plain("kept"))
	idle(t, s)
	must(t, s.Err())
	if _, err := Open(options(dir)); err == nil {
		t.Fatal("the lock was not taken again")
	}
	if stats := finish(t, s); stats.Lost[WriteError].Items != 1 || stats.Written.Items != 1 {
		t.Errorf("%+v", stats)
	}
	wantEqual(t, blocksIn(t, dir), "kept")
}

func TestPartEmptiedByAnotherProgram(t *testing.T) {
	dir := t.TempDir()
	s := begin(t, options(dir), Policy{})
	s.Append(plain("emptied"))
	idle(t, s)
	must(t, os.Truncate(dir+"/030405_ns.txt.part", 0))
	s.Append(plain("kept"))
	if stats := finish(t, s); stats.WriteErrors != 1 {
		t.Errorf("%+v", stats)
	}
	wantEqual(t, blocksIn(t, dir), "kept")
}

func TestUnmountedDirectoryIsNotMadeAgain(t *testing.T) {
	need.Root(t)
	mount := t.TempDir()
	must(t, unix.Mount("tmpfs", mount, "tmpfs", 0, "size=256k"))
	s := begin(t, options(mount+"/out"), Policy{})
	idle(t, s)
	must(t, unix.Unmount(mount, unix.MNT_DETACH))
	s.Append(plain("lost"))
	if idle(t, s); s.Err() == nil {
		t.Error("healthy without its disk")
	}
	finish(t, s)
	wantEqual(t, listing(t, mount))
}

// No call follows the trouble, as none does on a server without traffic.
func TestIdleSpoolMendsTrouble(t *testing.T) {
	t.Parallel()
	disk := smallDisk(t)
	dir := disk + "/out"
	s := begin(t, options(dir), Policy{})
	saved := func() bool {
		side, _ := files.ReadSide(dir + "/030405_ns.txt.part")
		again, _ := files.ReadSide(dir + "/030405_ns~000001.txt.part")
		side = cmp.Or(side, again)
		return s.Err() == nil && side != nil && string(side.Content) == header+large+"\n"
	}
	must(t, os.WriteFile(disk+"/filler", make([]byte, 220<<10), 0o600))
	s.Flush(plain(large))
	if idle(t, s); reasonFor(s.Err()) != DiskFull {
		t.Errorf("Err is %v", s.Err())
	}
	must(t, os.Remove(disk+"/filler"))
	eventually(t, "the block to be saved once there is room", saved)
	must(t, os.Rename(dir, disk+"/moved"))
	eventually(t, "the block to be saved in a new directory", saved)
	finish(t, s)
}

func TestDeletedLockIsTakenAgain(t *testing.T) {
	t.Parallel()
	o := options(t.TempDir())
	names, err := files.NewPattern(o.Directory, o.FileName, o.Host)
	must(t, err)
	s := begin(t, o, Policy{})
	idle(t, s)
	must(t, os.Remove(names.LockPath()))
	eventually(t, "the lock", func() bool { return files.IsLocked(names.LockPath()) })
	finish(t, s)
}

// watchedFile notes the name of a file that is closed with writes still unsynced.
type watchedFile struct {
	handle
	path     string
	dirty    bool
	unsynced *atomic.Pointer[string]
}

func (f *watchedFile) WriteAt(p []byte, offset int64) (int, error) {
	f.dirty = true
	return f.handle.WriteAt(p, offset)
}

func (f *watchedFile) Sync() error {
	f.dirty = false
	return f.handle.Sync()
}

func (f *watchedFile) Close() error {
	if f.dirty {
		f.unsynced.Store(&f.path)
	}
	return f.handle.Close()
}

// Each file is closed before it is renamed, so this covers the open file, its
// side file and a recovered file.
func TestNothingIsRenamedBeforeItIsSynced(t *testing.T) {
	dir := t.TempDir()
	must(t, os.WriteFile(dir+"/010101_ns.txt.part", []byte(header+"left\n"), 0o600))
	var unsynced atomic.Pointer[string]
	var created atomic.Int32
	s, err := open(options(dir), func(path string) (handle, error) {
		created.Add(1)
		h, err := createFile(path)
		return &watchedFile{handle: h, path: path, unsynced: &unsynced}, err
	})
	must(t, err)
	s.Rotate(file(0, Policy{}))
	s.Flush(plain("unfinished"))
	s.Append(plain("a"))
	finish(t, s)
	if path := unsynced.Load(); path != nil {
		t.Errorf("%s was not synced", *path)
	}
	if created.Load() != 3 {
		t.Errorf("%d files were watched, want 3", created.Load())
	}
	wantEqual(t, blocksIn(t, dir), "left", "a")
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
		h, err := createFile(path)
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
