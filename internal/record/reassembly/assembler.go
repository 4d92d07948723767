package reassembly

import (
	"time"

	"github.com/dnscapd/dnscapd/dnsmsg"
	"github.com/dnscapd/dnscapd/internal/record/clock"
)

const (
	// tick is how often time-outs are looked for.
	tick = int64(50 * time.Millisecond)
	// minMemory lets a message of the largest size through by any route.
	minMemory = 8 << 20
)

// A Sink takes what an [Assembler] finds.
type Sink interface {
	// Message borrows a message, already parsed, until it returns. Malformed
	// messages come too. One that waited behind a gap in a TCP stream keeps its
	// own time, which may be a little over four seconds before the latest. The
	// start of a datagram that never became whole may be 30 seconds before it.
	Message(*dnsmsg.Message)
	Event(dnsmsg.Event)
}

// An Assembler joins IP fragments and TCP streams. One goroutine at a time
// may use it.
type Assembler struct {
	out       output
	datagrams datagrams
	streams   connections
	sightings sightings
	samples   samples
	survey    surveyor

	latest int64 // by the source's clock
	// elapsed is the time that has passed. Unlike latest it never steps back.
	elapsed, lastTick int64
}

// NewAssembler returns an assembler that delivers to sink. Its state stays
// within memoryLimit bytes, or 8 MiB if that is more. A duplicate window takes
// an eighth as much again.
func NewAssembler(memoryLimit int, sink Sink) *Assembler {
	memoryLimit = max(memoryLimit, minMemory)
	a := &Assembler{out: output{sink: sink}}
	// Each has a share of its own, so that a flood of one spares the other.
	a.datagrams.init(&a.out, memoryLimit/3)
	a.streams.init(&a.out, memoryLimit-memoryLimit/3)
	a.sightings.limit = memoryLimit / 8 / sightingSize
	return a
}

// Add takes the frame at an index of b, and delivers what it completes. It
// reports whether the frame gave a well-formed message.
func (a *Assembler) Add(b *Batch, frame int) (parsed bool) {
	a.out.decoder, a.out.parsed = b.decoder, false
	a.out.Packets++
	a.take(&b.packets[frame], 1)
	return a.out.parsed
}

// Pass is Add for a frame that has a [Batch.Datagram], which it does not deliver.
func (a *Assembler) Pass(b *Batch, frame int) {
	p := &b.packets[frame]
	a.out.decoder, a.out.foundDNS = b.decoder, true
	a.out.Packets++
	a.samples.observe(p, &a.out.Duplicates)
}

// Advance runs the time-outs that are due at now. The caller gives it the time
// of each frame before Add, and may call it when no frames come.
func (a *Assembler) Advance(now int64) {
	if now > a.latest {
		a.elapsed += now - a.latest
		a.latest = now
		if a.elapsed-a.lastTick >= tick {
			a.expire()
		}
	}
}

// Step takes a step of the clock, before Advance is given the new time. Every
// gap is then final, so that no message from before the step comes after it.
// Connections outlast a step, or their repeats would look new.
func (a *Assembler) Step(step clock.Step) {
	passed := clock.MaxPause
	if step.Back() {
		passed = gapTimeout
	}
	a.elapsed += int64(passed)
	a.latest = step.To
	a.expire()
}

// Flush takes every gap as final, delivers or counts all that is held, and
// forgets it.
func (a *Assembler) Flush() {
	for range 2 { // streams that were waiting become idle in the first round
		a.elapsed += int64(idleTimeout)
		a.expire()
	}
	a.samples.settle(&a.out.Duplicates)
}

// Counters returns the totals. Called by a [Sink], they include the frame
// being assembled and no later one.
func (a *Assembler) Counters() Counters { return a.out.Counters }

func (a *Assembler) expire() {
	a.lastTick = a.elapsed
	a.datagrams.expire(a.elapsed)
	a.streams.expire(a.elapsed)
}

// take handles a packet that arrived in a number of frames.
func (a *Assembler) take(p *packet, frames uint64) {
	if a.out.decoder.duplicateWindow > 0 && a.isRepeat(p) {
		a.out.Ignored[SeenTwice] += frames
		return
	}
	switch p.kind {
	case kindMessage:
		a.countCut(p)
		a.samples.observe(p, &a.out.Duplicates)
		a.out.datagram(p)
	case kindSegment:
		a.countCut(p)
		a.segment(p)
	case kindFragment:
		a.fragment(p)
	case kindEvent:
		a.out.event(&p.Flow, p.event, p.code)
	case kindIgnored:
		a.ignore(p, frames)
	}
}

// isRepeat leaves fragments to their datagram, which knows its own repeats.
func (a *Assembler) isRepeat(p *packet) bool {
	return p.kind != kindIgnored && p.kind != kindFragment &&
		a.sightings.isRepeat(p, a.elapsed, a.out.decoder.duplicateWindow, &a.out.Duplicates)
}

func (a *Assembler) countCut(p *packet) {
	if p.isCut() {
		a.out.Cut++
	}
}

func (a *Assembler) segment(p *packet) {
	a.streams.add(p, a.elapsed)
	if p.segment.flags&flagRST == 0 {
		return
	}
	a.out.decoder.orient(&p.Flow, nil)
	if a.out.decoder.wantsServer(&p.Flow) {
		a.out.event(&p.Flow, dnsmsg.TCPReset, 0)
	}
}

func (a *Assembler) fragment(p *packet) {
	whole, frames := a.datagrams.add(p, a.elapsed)
	if frames == 0 {
		return
	}
	// p has become the datagram, which may be a tunnel with fragments of its own.
	a.out.decoder.walk(p, p.payload(a.out.decoder.tunnels))
	a.take(p, frames)
	a.datagrams.memory.bytes.put(whole)
}

func (a *Assembler) ignore(p *packet, frames uint64) {
	a.out.Ignored[p.reason] += frames
	switch p.reason {
	case NotDNS, Undecodable, UnsupportedLink, TooDeep:
		a.out.NonDNS += frames
		a.survey.note(p)
	case CutShort:
		a.out.Cut++
	}
}
