package top

import (
	"bytes"
	"context"
	"fmt"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/dnscapd/dnscapd/cdns"
	"github.com/dnscapd/dnscapd/internal/files/compression"
	"github.com/dnscapd/dnscapd/internal/read/archive"
)

const (
	// maxMemory holds about two million items of a flood.
	maxMemory = 48 << 20
	// memoryPoll is the pause between two looks for new blocks.
	memoryPoll = 200 * time.Millisecond
	// captureLag is how long a finished item takes to reach a block at most.
	captureLag = time.Second
)

// Memory is the [Source] of a capture that writes no files. It keeps the latest
// blocks, compressed. It is safe for concurrent use.
type Memory struct {
	keep    time.Duration
	limit   int // of size
	encoder *compression.Encoder

	mu       sync.Mutex
	blocks   []keptBlock
	size     int
	evicted  int       // so blocks[0] has this number
	since    time.Time // from when on no block is missing
	end      time.Time
	warnings []string // the latest
	warned   int      // how many there have been
}

type keptBlock struct {
	header, frame []byte
	added         time.Time
}

// NewMemory returns a source that begins now, and keeps what a window of this length needs.
func NewMemory(window time.Duration) (*Memory, error) {
	encoder, err := compression.NewEncoder(compression.Zstd, 1)
	return &Memory{keep: window + window/4 + captureLag, limit: maxMemory, encoder: encoder, since: time.Now().UTC()}, err
}

// Add copies an uncompressed block, and keeps its file's header. It is for one
// goroutine at a time.
func (m *Memory) Add(header, block []byte) {
	frame, err := m.encoder.Append(nil, block)
	if err != nil {
		fmt.Fprint(m, "a block was lost: ", err)
		return
	}
	frame = bytes.Clone(frame) // without the spare room
	m.mu.Lock()
	defer m.mu.Unlock()
	now := time.Now().UTC()
	m.blocks, m.size = append(m.blocks, keptBlock{header, frame, now}), m.size+len(frame)
	for len(m.blocks) > 1 && (m.size > m.limit || now.Sub(m.blocks[0].added) > m.keep) {
		m.size, m.since = m.size-len(m.blocks[0].frame), m.blocks[0].added
		m.blocks = slices.Delete(m.blocks, 0, 1)
		m.evicted++
	}
}

// Write takes one line of the capture's log, to be shown as a warning.
func (m *Memory) Write(line []byte) (int, error) {
	m.mu.Lock()
	defer m.mu.Unlock()
	m.warnings = append(m.warnings[max(len(m.warnings)-maxNotes, 0):], strings.TrimSpace(string(line)))
	m.warned++
	return len(line), nil
}

// Close says that the capture has stopped, and so makes the source a closed one.
func (m *Memory) Close() {
	m.mu.Lock()
	defer m.mu.Unlock()
	m.end = time.Now().UTC()
}

// End is as in [Source].
func (m *Memory) End() time.Time {
	m.mu.Lock()
	defer m.mu.Unlock()
	return m.end
}

// Scan is as in [Source].
func (m *Memory) Scan(ctx context.Context, request archive.Request, newWorker func() archive.Worker, progress Progress) error {
	r := memoryReader{memory: m, worker: newWorker(), warn: progress.Warn}
	r.decoder.SkipSections = request.Fields&archive.SectionFields == 0
	m.mu.Lock()
	first := m.since
	r.next = m.evicted
	m.mu.Unlock()
	if r.next > 0 && first.After(request.Since) {
		progress.Warn("memory holds only the traffic since " + first.Format(time.TimeOnly))
	}
	for {
		end := m.End()
		if err := r.readNew(ctx); err != nil {
			return err
		}
		if !end.IsZero() {
			return progress.CaughtUp(first, end)
		}
		if err := progress.CaughtUp(first, time.Now().UTC().Add(-captureLag)); err != nil {
			return err
		}
		select {
		case <-time.After(memoryPoll):
		case <-ctx.Done():
			return ctx.Err()
		}
	}
}

// A memoryReader is the state of one scan.
type memoryReader struct {
	memory *Memory
	worker archive.Worker
	warn   func(string)

	next, warned int // numbers of a block and a warning
	header       []byte
	parameters   []cdns.Parameters
	frames       compression.FrameDecoder
	decoder      cdns.Decoder
	plain        []byte
}

// readNew takes one block at a time, so as to keep none alive that was evicted.
func (r *memoryReader) readNew(ctx context.Context) error {
	for ctx.Err() == nil {
		kept, found := r.take()
		if !found {
			return nil
		}
		block, err := r.decode(kept)
		if err != nil {
			return err
		}
		r.worker.Process(block)
		if err := r.worker.Deliver(block); err != nil {
			return err
		}
	}
	return ctx.Err()
}

// take also passes the warnings on.
func (r *memoryReader) take() (next keptBlock, found bool) {
	m := r.memory
	m.mu.Lock()
	defer m.mu.Unlock()
	for _, text := range m.warnings[max(len(m.warnings)-(m.warned-r.warned), 0):] {
		r.warn(text)
	}
	r.warned = m.warned
	if r.next < m.evicted {
		r.warn(fmt.Sprintf("falling behind: %d blocks left memory before they were counted", m.evicted-r.next))
		r.next = m.evicted
	}
	if r.next == m.evicted+len(m.blocks) {
		return next, false
	}
	next = m.blocks[r.next-m.evicted]
	r.next++
	return next, true
}

func (r *memoryReader) decode(kept keptBlock) (_ *archive.Block, err error) {
	if !bytes.Equal(kept.header, r.header) {
		file, err := cdns.NewReader(bytes.NewReader(kept.header))
		if err != nil {
			return nil, err
		}
		r.header, r.parameters = kept.header, file.Parameters()
	}
	if r.plain, err = r.frames.Append(r.plain[:0], kept.frame); err != nil {
		return nil, err
	}
	block, err := r.decoder.Decode(&cdns.Encoded{Number: r.next, Data: r.plain}, r.parameters)
	return &archive.Block{Block: block}, err
}
