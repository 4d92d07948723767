package pipeline

import (
	"bytes"
	"sync/atomic"
	"time"

	"github.com/dnscapd/dnscapd/capture"
	"github.com/dnscapd/dnscapd/config"
	"github.com/dnscapd/dnscapd/internal/compression"
	"github.com/dnscapd/dnscapd/internal/spool"
	"github.com/dnscapd/dnscapd/internal/version"
	"github.com/dnscapd/dnscapd/pcapngwriter"
)

const (
	sectionSize = 1 << 20
	maxSections = 8
)

// A packetLog writes frames as pcapng beside the C-DNS. The sequencer encodes
// them into sections, which a goroutine of its own compresses. When that falls
// behind, packets are left out of the pcapng: the sequencer never waits for it.
type packetLog struct {
	spool      *spool.Spool
	interfaces func() []capture.InterfaceStats
	sections   *pool[section]
	full       chan *section
	done       chan struct{}
	lost       atomic.Uint64

	writer   *pcapngwriter.Writer
	section  *section                 // nil if none was free
	counted  []capture.InterfaceStats // as of the previous section
	settings *settings
	schedule schedule
	now      int64
	// rotateAsked stays set until there is a section to carry the request.
	rotateAsked bool
}

// A section stands alone, so the loss of one harms no other.
type section struct {
	data     bytes.Buffer
	packets  uint64
	start    int64
	settings *fileSettings
	sync     bool
	next     *spool.File // begins after this section
}

func pcapngOptions() pcapngwriter.Options {
	return pcapngwriter.Options{Application: version.Generator()}
}

func pcapngHeader() []byte {
	var header bytes.Buffer
	_ = pcapngwriter.NewWriter(&header, pcapngOptions()).WriteHeader() // memory takes all
	return header.Bytes()
}

// pcapngMinFree makes the pcapng stop first on a disk that it shares with the C-DNS.
func pcapngMinFree(cdns spool.MinFree) spool.MinFree {
	if cdns == (spool.MinFree{}) {
		return spool.MinFree{Bytes: 256 << 20, Percent: 5}
	}
	return spool.MinFree{Bytes: cdns.Bytes + cdns.Bytes/2, Percent: cdns.Percent + min(cdns.Percent, 100-cdns.Percent)/2}
}

func startPacketLog(out *spool.Spool, s *settings, now int64, interfaces func() []capture.InterfaceStats) *packetLog {
	l := &packetLog{
		spool:      out,
		interfaces: interfaces,
		sections:   newPool(maxSections, func() *section { return new(section) }),
		full:       make(chan *section, maxSections),
		done:       make(chan struct{}),
		writer:     pcapngwriter.NewWriter(nil, pcapngOptions()),
		counted:    make([]capture.InterfaceStats, len(interfaces())),
		now:        now,
	}
	l.configure(s)
	l.schedule.begin(now)
	out.Rotate(s.pcapng.startingAt(now))
	go l.compress()
	return l
}

func (l *packetLog) configure(s *settings) {
	l.settings = s
	l.schedule.configure(s.pcapng.interval, 0, time.Minute)
}

// add takes a batch that has been through reassembly.
func (l *packetLog) add(b *batch, rotate, sync bool) {
	l.rotateAsked = l.rotateAsked || rotate || b.settings != l.settings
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
		l.section.sync = true
		l.send()
	}
}

func (l *packetLog) write(frame *capture.Frame) bool {
	if l.pass(frame.Time); !l.open() {
		return false
	}
	_ = l.writer.WriteFrame(frame) // memory takes all
	if l.section.packets++; l.section.data.Len() >= sectionSize {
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

// open reports whether there is a section to write to.
func (l *packetLog) open() bool {
	if l.section == nil {
		if l.section = l.sections.tryGet(); l.section == nil {
			return false
		}
		l.section.start, l.section.settings = l.now, &l.settings.pcapng
		l.writer.Reset(&l.section.data)
	}
	return true
}

func (l *packetLog) rotate(start int64) {
	l.section.next = new(l.settings.pcapng.startingAt(start))
	l.send()
	l.schedule.begin(start)
	l.now, l.rotateAsked = start, false
}

// send ends the section with what each interface took and dropped during it.
func (l *packetLog) send() {
	for i, now := range l.interfaces() {
		if before := l.counted[i]; now.Packets != before.Packets || now.Drops != before.Drops {
			drops := now.Drops - before.Drops
			_ = l.writer.WriteStatistics(now.Name, l.now, now.Packets-before.Packets+drops, drops) // memory takes all
			l.counted[i] = now
		}
	}
	l.full <- l.section
	l.section = nil
}

// close sends the last section. The spool is free once done is closed.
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
		compressed []byte
	)
	for s := range l.full {
		if s.settings != settings {
			settings, compressor = s.settings, checked(compression.NewEncoder(s.settings.compression, s.settings.level))
		}
		if s.data.Len() > 0 {
			compressed = checked(compressor.Append(compressed[:0], s.data.Bytes()))
			l.spool.Append(spool.Chunk{Data: compressed, Time: time.Unix(0, s.start).UTC(), Contents: spool.Contents{Packets: s.packets}})
		}
		if s.sync {
			l.spool.Flush(spool.Chunk{})
		}
		if s.next != nil {
			l.spool.Rotate(*s.next)
		}
		s.data.Reset()
		s.packets, s.sync, s.next = 0, false, nil
		l.sections.put(s)
	}
}
