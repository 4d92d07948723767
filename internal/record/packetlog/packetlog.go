// Package packetlog writes the frames of a live capture as rotating pcapng files.
//
// The caller's goroutine encodes frames into chunks, and another compresses
// those for the spool. When that one falls behind, packets are left out and
// counted: the caller never waits.
package packetlog

import (
	"bytes"
	"context"
	"encoding/binary"
	"fmt"
	"slices"
	"sync/atomic"
	"time"

	"github.com/dnscapd/dnscapd/capture"
	"github.com/dnscapd/dnscapd/internal/files/compression"
	"github.com/dnscapd/dnscapd/internal/record/clock"
	"github.com/dnscapd/dnscapd/internal/record/spool"
	"github.com/dnscapd/dnscapd/internal/version"
	"github.com/dnscapd/dnscapd/pcapngwriter"
)

const (
	chunkSize = 1 << 20
	maxChunks = 8
	// maxPreamble ends a file in which about a thousand interfaces have come and gone.
	maxPreamble = 64 << 10
)

// Options says what is logged, and in what files.
type Options struct {
	// File is each file but for its start. Its header is [Header], compressed.
	File spool.File
	// Level must be one that the file's compression has.
	Level    int
	Interval time.Duration
	// All also logs the frames that gave a well-formed message.
	All bool
}

// A Log takes frames from one goroutine at a time. Any goroutine may call Lost.
type Log struct {
	spool      *spool.Spool
	interfaces func() []capture.InterfaceStats
	free, full chan *chunk
	done       chan struct{} // closed when the last chunk is with the spool
	lost       atomic.Uint64

	options          *Options // of the present file
	schedule         clock.Schedule
	writer           *pcapngwriter.Writer
	chunk            *chunk                   // nil if none was free
	preamble         []byte                   // of the present file; only ever appended to
	atStart, counted []capture.InterfaceStats // when the file began, and as last written
	// requested is for a file that begins as soon as a chunk can carry the request.
	requested *Options
}

// A chunk is a run of pcapng blocks on its way to the spool.
type chunk struct {
	data    []byte
	packets uint64
	start   int64
	options *Options
	// preamble starts a section with the interfaces that data takes for known.
	// A file is one section, which is what Wireshark reads best, unless the
	// spool loses a chunk or rotates by size.
	preamble []byte
	sync     bool
	next     *spool.File // begins after this chunk
}

// Header returns what each file starts with.
func Header() []byte {
	var header bytes.Buffer
	_ = pcapngwriter.NewWriter(&header, writerOptions()).WriteHeader() // a buffer cannot fail
	return header.Bytes()
}

func writerOptions() pcapngwriter.Options {
	return pcapngwriter.Options{Application: version.Generator()}
}

// Start begins the first file at now. The log takes out over, and closes it.
func Start(out *spool.Spool, o Options, now int64, interfaces func() []capture.InterfaceStats) *Log {
	l := &Log{
		spool:      out,
		interfaces: interfaces,
		free:       make(chan *chunk, maxChunks),
		full:       make(chan *chunk, maxChunks),
		done:       make(chan struct{}),
		options:    &o,
		schedule:   clock.Schedule{EmptyFiles: true},
		counted:    make([]capture.InterfaceStats, len(interfaces())),
	}
	for range maxChunks {
		l.free <- new(chunk)
	}
	out.Rotate(l.beginFile(now))
	go l.compress()
	return l
}

// Configure begins a new file, with other options.
func (l *Log) Configure(o Options) { l.requested = &o }

// Rotate begins a new file.
func (l *Log) Rotate() {
	if l.requested == nil {
		l.requested = l.options
	}
}

// Step takes a step of the capture's clock.
func (l *Log) Step(step clock.Step) { l.schedule.Step(step) }

// Advance begins the files that are due at now, by the capture's clock.
func (l *Log) Advance(now int64) {
	if len(l.preamble) > maxPreamble {
		l.Rotate()
	}
	if l.requested != nil && l.hasChunk() {
		l.options, l.requested = l.requested, nil
		l.rotate(l.schedule.Now())
	}
	for {
		start, due := l.schedule.Advance(now)
		if !due || !l.hasChunk() {
			return
		}
		l.rotate(start)
	}
}

// WriteFrame logs a frame, if the options ask for it. parsed says that it gave
// a well-formed message.
func (l *Log) WriteFrame(frame *capture.Frame, parsed bool) {
	if parsed && !l.options.All {
		return
	}
	if !l.hasChunk() {
		l.lost.Add(1)
		return
	}
	_ = l.writer.WriteFrame(frame) // a blockWriter cannot fail
	l.chunk.packets++
	if len(l.chunk.data) >= chunkSize {
		l.send()
	}
}

// Checkpoint has all that was logged put on the disk.
func (l *Log) Checkpoint() {
	if l.hasChunk() {
		l.chunk.sync = true
		l.send()
	}
}

// Lost counts the packets that compression had no time for.
func (l *Log) Lost() uint64 { return l.lost.Load() }

// Close writes the rest and closes the spool, or gives up when ctx ends.
func (l *Log) Close(ctx context.Context) error {
	if l.hasChunk() {
		l.send()
	}
	close(l.full)
	select {
	case <-l.done:
		return l.spool.Close(ctx)
	case <-ctx.Done():
		return fmt.Errorf("close the pcapng file: %w", ctx.Err())
	}
}

// hasChunk takes a free chunk if need be, and reports whether there is one to write to.
func (l *Log) hasChunk() bool {
	if l.chunk != nil {
		return true
	}
	select {
	case l.chunk = <-l.free:
		*l.chunk = chunk{data: l.chunk.data[:0], start: l.schedule.Now(), options: l.options, preamble: l.preamble}
		return true
	default:
		return false
	}
}

func (l *Log) rotate(start int64) {
	last := l.endChunk()
	last.next = new(l.beginFile(start))
	l.full <- last
}

// beginFile starts a section, and returns the file that has its header.
func (l *Log) beginFile(start int64) spool.File {
	l.schedule.Interval = l.options.Interval
	l.schedule.Begin(start)
	l.preamble, l.atStart = nil, slices.Clone(l.counted)
	l.writer = pcapngwriter.NewWriter(blockWriter{l}, writerOptions())
	_ = l.writer.WriteHeader() // a blockWriter cannot fail
	file := l.options.File
	file.Start = time.Unix(0, start).UTC()
	return file
}

func (l *Log) send() { l.full <- l.endChunk() }

// endChunk adds what each interface has taken and dropped since the file began.
func (l *Log) endChunk() *chunk {
	for i, now := range l.interfaces() {
		if before := l.counted[i]; now.Packets != before.Packets || now.Drops != before.Drops {
			taken, drops := now.Packets-l.atStart[i].Packets, now.Drops-l.atStart[i].Drops
			_ = l.writer.WriteStatistics(now.Name, l.schedule.Now(), taken+drops, drops) // a blockWriter cannot fail
			l.counted[i] = now
		}
	}
	ended := l.chunk
	l.chunk = nil
	return ended
}

// A blockWriter takes whole pcapng blocks for a log's chunk and preamble.
type blockWriter struct{ log *Log }

func (w blockWriter) Write(blocks []byte) (int, error) {
	const interfaceBlock, sectionBlock = 1, 0x0a0d0d0a
	l := w.log
	switch binary.LittleEndian.Uint32(blocks) {
	case sectionBlock:
		l.preamble = append(l.preamble, blocks...)
		return len(blocks), nil
	case interfaceBlock:
		l.preamble = append(l.preamble, blocks[:binary.LittleEndian.Uint32(blocks[4:])]...)
	}
	l.chunk.data = append(l.chunk.data, blocks...)
	return len(blocks), nil
}

func (l *Log) compress() {
	defer close(l.done)
	var (
		options    *Options
		compressor *compression.Encoder
		out        spool.Chunk
		preamble   []byte // what out.Resume holds
	)
	for c := range l.full {
		if c.options != options {
			options, preamble = c.options, nil
			compressor = must(compression.NewEncoder(options.File.Policy.Compression, options.Level))
		}
		if len(c.data) > 0 {
			if !bytes.Equal(c.preamble, preamble) {
				preamble, out.Resume = c.preamble, must(compressor.Append(nil, c.preamble))
			}
			out.Data = must(compressor.Append(out.Data[:0], c.data))
			out.Time, out.Contents = time.Unix(0, c.start).UTC(), spool.Contents{Packets: c.packets}
			out.Serial++
			l.spool.Append(out)
		}
		if c.sync {
			l.spool.Flush(spool.Chunk{})
		}
		if c.next != nil {
			l.spool.Rotate(*c.next)
			out.Serial = 0
		}
		l.free <- c
	}
}

// must is for compressing in memory, which fails only at a level that does not exist.
func must[T any](value T, err error) T {
	if err != nil {
		panic(fmt.Sprintf("packetlog: %v", err))
	}
	return value
}
