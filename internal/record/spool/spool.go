// Package spool keeps a directory of rotating files for a writer that must
// never wait for the disk.
//
// The caller hands over chunks that are already compressed, each on its own.
// They pass through these goroutines:
//
//	caller ──queue──▶ disk ──closed files──▶ hook
//	                   └──wakes──▶ recovery, retention
//
// An open file ends in .part, and always ends in its trailer, which the next
// chunk overwrites: so closing it takes no space, even on a full disk. Beside it,
// a hidden side file holds the block that the caller has not yet finished.
package spool

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"time"

	"github.com/dnscapd/dnscapd/internal/files"
	"github.com/dnscapd/dnscapd/internal/files/compression"
	"github.com/dnscapd/dnscapd/internal/logging"
)

const (
	defaultQueueBytes  = 16 << 20
	defaultHookTimeout = 5 * time.Minute
	// checkEvery is how often an idle spool looks at its file and its disk.
	checkEvery = time.Second
)

// Options configures a [Spool].
type Options struct {
	// Directory, FileName and Host name the files: see [files.NewPattern].
	Directory, FileName, Host string
	// Policy is in force until the first [Spool.Rotate].
	Policy Policy
	// Logger may be nil.
	Logger *slog.Logger
	// QueueBytes bounds the data that waits for the disk, though one chunk of any
	// size always fits. Zero means 16 MiB.
	QueueBytes int
	// HookTimeout bounds each run of Policy.OnClose. Zero means five minutes.
	HookTimeout time.Duration
	// Wait makes the caller wait for room rather than lose a chunk. The first
	// error is then final: nothing more is written, the open file is removed, and
	// [Spool.Err] and [Spool.Close] return it. What an earlier process left
	// unfinished is left alone, as it may be part of a conversion.
	Wait    bool
	Salvage Salvage
}

// Policy holds the settings that may change with each file. Zero turns a limit off.
type Policy struct {
	// Compression is what the caller compressed with. It gives the name's suffix.
	Compression compression.Format
	// RotateSize closes a file after the chunk that brings it to this size.
	RotateSize int64
	// KeepSize and KeepFor delete the oldest closed files.
	KeepSize int64
	KeepFor  time.Duration
	MinFree  MinFree
	// OnClose is a program and its arguments, to which each closed file's path is added.
	OnClose []string
}

// MinFree is the room to leave on the file system. With both fields set, it is
// the smaller of the two.
type MinFree struct {
	Bytes   int64
	Percent float64
}

// File describes a file to begin.
type File struct {
	Start           time.Time // gives the name
	Header, Trailer []byte    // compressed
	Policy          Policy
	// Indexed says that each chunk is one of package index, and adds the footer.
	Indexed bool
}

// A Chunk is a self-contained compressed frame.
type Chunk struct {
	Data     []byte
	Time     time.Time // names a file that has to be begun for this chunk
	Contents Contents
	// Serial and Resume are for a format whose chunks depend on earlier ones.
	// Serial counts them from 1 after each Rotate. Where the chunk before is not
	// in the same file, Resume is written first. It is not copied, so it must
	// never change.
	Serial uint64
	Resume []byte
}

// A Spool writes the files of one pattern. Rotate, Append, Flush and Close are
// for one goroutine at a time; they copy the bytes that they are given.
type Spool struct {
	queue  *queue
	status *status
	done   chan error // gets the outcome of closing the last file
	// ended is closed once the work beside the disk's has ended too.
	ended  chan struct{}
	cancel context.CancelFunc
}

// Open creates the directory if it is missing, and claims the names: while the
// Spool is open, no other can have them. Files that a crash left open are
// recovered in the background. The first file begins with [Spool.Rotate].
func Open(o Options) (*Spool, error) { return open(o, createFile) }

func open(o Options, create creator) (*Spool, error) {
	names, err := files.NewPattern(o.Directory, o.FileName, o.Host)
	if err != nil {
		return nil, fmt.Errorf("the file name %q %w", o.FileName, err)
	}
	dir, err := claim(names)
	if err != nil {
		return nil, err
	}
	ctx, cancel := context.WithCancel(context.Background())
	log := cmp.Or(o.Logger, slog.New(slog.DiscardHandler))
	s := &Spool{
		queue:  newQueue(cmp.Or(o.QueueBytes, defaultQueueBytes), o.Wait),
		status: &status{log: log, final: o.Wait, limited: logging.Limited(log, logEvery)},
		done:   make(chan error, 1),
		ended:  make(chan struct{}),
		cancel: cancel,
	}
	m := newMaintenance(o, names, create, s.status)
	d := &disk{dir: dir, maintenance: m, status: s.status, create: create}
	go func() {
		defer close(s.ended)
		defer dir.lock.Remove()
		stop := m.start(ctx)
		defer stop()
		s.done <- d.run(s.queue)
	}()
	if !o.Wait {
		go s.checkWhileIdle()
	}
	return s, nil
}

func (s *Spool) checkWhileIdle() {
	for tick := time.Tick(checkEvery); ; {
		select {
		case <-tick:
			s.queue.putCheck()
		case <-s.ended:
			return
		}
	}
}

// Rotate closes the open file and begins f at once. If the disk has stalled
// for so long that the queue is full, files without a chunk may be skipped.
func (s *Spool) Rotate(f File) { s.queue.putRotate(f) }

// Append adds c to the open file, whole or not at all, and supersedes the
// block that Flush was last given. If Flush is used with unfinished blocks, each
// chunk must be one of the pieces of Options.Salvage.
func (s *Spool) Append(c Chunk) {
	if !s.queue.putChunk(opAppend, c) {
		s.status.overflow(c.Contents)
	}
}

// Flush makes what was appended durable, and keeps the unfinished block, which
// may be empty, for recovery. The caller has to append that block before the next
// Rotate or Close. It reaches a closed file as it is only after a crash, or if
// its finished form finds no room.
func (s *Spool) Flush(unfinished Chunk) {
	// A later Flush makes up for one that finds no room.
	s.queue.putChunk(opFlush, unfinished)
}

// Close writes what is queued, closes the open file, and waits for recovery and
// hooks. When ctx ends it gives up, which is an error only if the file is not
// closed by then. It must be called once.
func (s *Spool) Close(ctx context.Context) error {
	s.queue.close(false)
	defer s.cancel()
	select {
	case <-s.ended:
	case <-ctx.Done():
		s.status.lose(Stalled, s.queue.discard())
		s.cancel()
		// Just long enough to tell a hook to stop.
		select {
		case <-s.ended:
		case <-time.After(hookGrace / 4):
		}
	}
	select {
	case err := <-s.done:
		return err
	default:
		return errors.New("gave up waiting for the disk: the next start recovers the open file")
	}
}

// Abort is instead of Close, for a caller whose open file is incomplete. It
// removes that file, and waits for the files before it and for their hooks.
func (s *Spool) Abort() {
	s.queue.close(true)
	<-s.ended
	s.cancel()
}

// Stats returns the counters. Any goroutine may call it.
func (s *Spool) Stats() Stats { return s.status.snapshot() }

// Err returns what keeps data from the disk at present, or nil. Any goroutine
// may call it.
func (s *Spool) Err() error { return s.status.err(time.Now()) }
