package reassembly

import (
	"time"

	"github.com/dnscapd/dnscapd/dnsmsg"
)

const (
	// tick is how often time-outs are looked for.
	tick = int64(50 * time.Millisecond)
	// clockStep tells a clock that was set back from frames out of order.
	clockStep = int64(10 * time.Second)
	// longestPause is the most that the time between two frames counts for. A
	// longer one may be a clock that was set forward, and ends what is held
	// without making repeats of an open connection look new.
	longestPause = int64(fragmentTimeout)
	// minMemory lets a message of the largest size through by any route.
	minMemory = 8 << 20
)

// A Sink takes what an [Assembler] finds.
type Sink interface {
	// Message borrows a message, already parsed, until it returns. Malformed
	// messages come too. One that waited behind a gap in a TCP stream keeps its
	// own time, which may be up to four seconds before the latest.
	Message(*dnsmsg.Message)
	Event(dnsmsg.Event)
}

// An Assembler joins IP fragments and TCP streams. One goroutine at a time
// may use it.
type Assembler struct {
	out       output
	datagrams datagrams
	streams   connections
	survey    survey

	latest int64 // the time of the latest frame
	// clock is the time that has passed. Unlike latest it never steps back.
	clock, lastTick int64
}

// NewAssembler returns an assembler whose state stays within memoryLimit
// bytes, or 8 MiB if that is more.
func NewAssembler(memoryLimit int) *Assembler {
	memoryLimit = max(memoryLimit, minMemory)
	a := new(Assembler)
	// Each has a share of its own, so that a flood of one spares the other.
	a.datagrams.init(&a.out, memoryLimit/3)
	a.streams.init(&a.out, memoryLimit-memoryLimit/3)
	return a
}

// Assemble hands sink what the frames of b complete, in their order.
func (a *Assembler) Assemble(b *Batch, sink Sink) {
	a.out.sink = sink
	if b.decoder != nil {
		a.out.decoder = b.decoder
	}
	for i := range b.packets {
		p := &b.packets[i]
		a.advance(p.Time)
		a.out.Packets++
		a.out.parsed = false
		a.take(p, 1)
		p.parsed = a.out.parsed
	}
}

// Advance runs the time-outs that are due at now, for when no frames come.
func (a *Assembler) Advance(now int64, sink Sink) {
	a.out.sink = sink
	a.advance(now)
}

// Flush takes every gap as final, delivers or counts all that is held, and
// forgets it.
func (a *Assembler) Flush(sink Sink) {
	a.out.sink = sink
	for range 2 { // streams that were waiting become idle in the first round
		a.clock += int64(idleTimeout)
		a.expire()
	}
}

// Counters returns the totals. Called by a [Sink], they include the frame
// being assembled and no later one.
func (a *Assembler) Counters() Counters { return a.out.Counters }

// Warnings describes what kept DNS from being recorded, and what to do about
// it. It is meant for the end of a run.
func (a *Assembler) Warnings() []string { return a.survey.warnings(&a.out) }

func (a *Assembler) advance(now int64) {
	passed := now - a.latest
	if passed <= 0 && passed > -clockStep {
		return
	}
	a.latest = now
	a.clock += min(max(passed, 0), longestPause)
	if a.clock-a.lastTick >= tick {
		a.expire()
	}
}

func (a *Assembler) expire() {
	a.lastTick = a.clock
	a.datagrams.expire(a.clock)
	a.streams.expire(a.clock)
}

// take handles a packet that arrived in a number of frames.
func (a *Assembler) take(p *packet, frames uint64) {
	switch p.kind {
	case kindMessage:
		a.countCut(p)
		a.out.message(&p.Message)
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

func (a *Assembler) countCut(p *packet) {
	if p.isCut() {
		a.out.Cut++
	}
}

func (a *Assembler) segment(p *packet) {
	a.streams.add(p, a.clock)
	if p.segment.flags&flagRST == 0 {
		return
	}
	if a.out.decoder.orient(&p.Flow, nil); a.out.decoder.wantsServer(&p.Flow) {
		a.out.event(&p.Flow, dnsmsg.TCPReset, 0)
	}
}

func (a *Assembler) fragment(p *packet) {
	whole, frames := a.datagrams.add(p, a.clock)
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
		a.survey.note(p, a.out.foundDNS)
	case CutShort:
		a.out.Cut++
	}
}
