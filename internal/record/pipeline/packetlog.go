package pipeline

import (
	"bytes"
	"encoding/binary"
	"slices"
	"sync/atomic"
	"time"

	"github.com/dnscapd/dnscapd/capture"
	"github.com/dnscapd/dnscapd/config"
	"github.com/dnscapd/dnscapd/internal/files/compression"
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

// A packetLog writes frames as pcapng beside the C-DNS. The sequencer encodes
// them into chunks, which a goroutine of its own compresses. When that falls
// behind, packets are left out of the pcapng: the sequencer never waits for it.
type packetLog struct {
	spool      *spool.Spool
	interfaces func() []capture.InterfaceStats
	chunks     *pool[packetChunk]
	full       chan *packetChunk
	done       chan struct{}
	lost       atomic.Uint64

	writer           *pcapngwriter.Writer
	chunk            *packetChunk             // nil if none was free
	preamble         []byte                   // of the present file; only ever appended to
	atStart, counted []capture.InterfaceStats // when the file began, and as last written
	settings         *settings
	schedule         schedule
	now              int64
	// rotateAsked stays set until there is a chunk to carry the request.
	rotateAsked bool
}

// A packetChunk is a run of pcapng blocks on its way to the spool.
type packetChunk struct {
	data     []byte
	packets  uint64
	start    int64
	settings *fileSettings
	// preamble starts a section with the interfaces that data takes for known.
	// A file is one section, which is what Wireshark reads best, unless the
	// spool loses a chunk or rotates by size.
	preamble []byte
	sync     bool
	next     *spool.File // begins after this chunk
}

func pcapngOptions() pcapngwriter.Options {
	return pcapngwriter.Options{Application: version.Generator()}
}

func pcapngHeader() []byte {
	var header bytes.Buffer
	_ = pcapngwriter.NewWriter(&header, pcapngOptions()).WriteHeader() // memory takes all
	return header.Bytes()
}

func startPacketLog(out *spool.Spool, s *settings, now int64, interfaces func() []capture.InterfaceStats) *packetLog {
	l := &packetLog{
		spool:      out,
		interfaces: interfaces,
		chunks:     newPool(maxChunks, func() *packetChunk { return new(packetChunk) }),
		full:       make(chan *packetChunk, maxChunks),
		done:       make(chan struct{}),
		counted:    make([]capture.InterfaceStats, len(interfaces())),
	}
	l.configure(s)
	l.beginFile(now)
	out.Rotate(s.pcapng.startingAt(now))
	go l.compress()
	return l
}

// beginFile starts the section whose header the spool writes.
func (l *packetLog) beginFile(start int64) {
	l.schedule.begin(start)
	l.now, l.rotateAsked, l.preamble, l.atStart = start, false, nil, slices.Clone(l.counted)
	l.writer = pcapngwriter.NewWriter(l, pcapngOptions())
	_ = l.writer.WriteHeader() // Write takes all
}

// Write takes whole blocks from the pcapng writer.
func (l *packetLog) Write(blocks []byte) (int, error) {
	const interfaceBlock, sectionBlock = 1, 0x0a0d0d0a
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

func (l *packetLog) configure(s *settings) {
	l.settings = s
	l.schedule.configure(s.pcapng.interval, 0, time.Minute)
}

// add takes a batch that has been through reassembly.
func (l *packetLog) add(b *batch, rotate, sync bool) {
	l.rotateAsked = l.rotateAsked || rotate || b.settings != l.settings || len(l.preamble) > maxPreamble
	if l.rotateAsked && l.open() {
		l.configure(b.settings)
		l.rotate(l.now)
	}
	all := l.settings.cfg.PCAPNG.Packets == config.PacketsAll
	var lost uint64
	for i := range b.frames.Frames {
		if frame := &b.frames.Frames[i]; (all || !b.decoded.Parsed(i)) && !l.write(frame) {
			lost++
		}
	}
	l.lost.Add(lost)
	if b.frames.Clock != 0 {
		l.pass(b.frames.Clock)
	}
	if sync && l.open() {
		l.chunk.sync = true
		l.send()
	}
}

func (l *packetLog) write(frame *capture.Frame) bool {
	if l.pass(frame.Time); !l.open() {
		return false
	}
	_ = l.writer.WriteFrame(frame) // Write takes all
	if l.chunk.packets++; len(l.chunk.data) >= chunkSize {
		l.send()
	}
	return true
}

func (l *packetLog) pass(t int64) {
	for {
		start, due := l.schedule.due(t)
		if !due || !l.open() {
			break
		}
		l.rotate(start)
	}
	l.now = max(l.now, t)
}

// open reports whether there is a chunk to write to.
func (l *packetLog) open() bool {
	if l.chunk == nil {
		if l.chunk = l.chunks.tryGet(); l.chunk == nil {
			return false
		}
		*l.chunk = packetChunk{data: l.chunk.data[:0], start: l.now, settings: &l.settings.pcapng, preamble: l.preamble}
	}
	return true
}

func (l *packetLog) rotate(start int64) {
	l.chunk.next = new(l.settings.pcapng.startingAt(start))
	l.send()
	l.beginFile(start)
}

// send ends the chunk with what each interface has taken and dropped since the file began.
func (l *packetLog) send() {
	for i, now := range l.interfaces() {
		if before := l.counted[i]; now.Packets != before.Packets || now.Drops != before.Drops {
			taken, drops := now.Packets-l.atStart[i].Packets, now.Drops-l.atStart[i].Drops
			_ = l.writer.WriteStatistics(now.Name, l.now, taken+drops, drops) // Write takes all
			l.counted[i] = now
		}
	}
	l.full <- l.chunk
	l.chunk = nil
}

// close sends the last chunk. The spool is free once done is closed.
func (l *packetLog) close() {
	if l.open() {
		l.send()
	}
	close(l.full)
}

func (l *packetLog) compress() {
	defer close(l.done)
	var (
		settings   *fileSettings
		compressor *compression.Encoder
		out        spool.Chunk
		preamble   []byte // what out.Resume holds
	)
	for c := range l.full {
		if c.settings != settings {
			settings, preamble = c.settings, nil
			compressor = checked(compression.NewEncoder(settings.compression, settings.level))
		}
		if len(c.data) > 0 {
			if !bytes.Equal(c.preamble, preamble) {
				preamble, out.Resume = c.preamble, checked(compressor.Append(nil, c.preamble))
			}
			out.Data = checked(compressor.Append(out.Data[:0], c.data))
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
		l.chunks.put(c)
	}
}
