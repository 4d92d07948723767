package pipeline

import (
	"context"
	"time"

	"github.com/dnscapd/dnscapd/cdns"
	"github.com/dnscapd/dnscapd/dnsmsg"
	"github.com/dnscapd/dnscapd/internal/record/dnstap"
	"github.com/dnscapd/dnscapd/internal/record/reassembly"
	"github.com/dnscapd/dnscapd/internal/storage"
	"github.com/dnscapd/dnscapd/matcher"
)

// reassemblyLateness exceeds the time that a message may wait behind a gap in
// its TCP stream.
const reassemblyLateness = 5 * time.Second

// A sequencer is the stage that runs in order: reassembly, matching, and the
// cutting of blocks and files.
type sequencer struct {
	recorder
	assembler *reassembly.Assembler
	// Servers report late and by clocks of their own, so their messages have a
	// matcher apart from that of the packets.
	packets, reports *matcher.Matcher
	matcherBudget    int
	sampler          *storage.Sampler

	traffic     Traffic
	unassembled uint64 // packets and records that reassembly did not see
	inputTime   int64  // of the latest frame or message
	// daemon has what only a live capture does; it is nil for files.
	daemon *daemonDuties
}

func newSequencer(s *settings, from origin, b budget, out output, board *board, rotates bool) *sequencer {
	q := &sequencer{assembler: reassembly.NewAssembler(b.reassembly), matcherBudget: b.matcher}
	if from.packets && from.dnstap {
		q.matcherBudget /= 2
	}
	q.recorder = recorder{cutter: newCutter(b, out, board), live: from.live, rotates: rotates, totals: q.totals}
	q.packets, q.reports = matcher.New(matcher.Options{}, q.item), matcher.New(matcher.Options{}, q.item)
	q.apply(s)
	return q
}

func (q *sequencer) apply(s *settings) {
	timeouts := s.cfg.Matcher
	options := matcher.Options{
		QueryTimeout: timeouts.QueryTimeout,
		SkewTimeout:  timeouts.SkewTimeout,
		Lateness:     reassemblyLateness,
		MemoryBudget: q.matcherBudget,
	}
	q.packets.SetOptions(options)
	q.reports.SetOptions(options)
	q.sampler = storage.NewSampler(s.cfg.CDNS.Sample)
	q.configure(s)
}

// sequence takes the batches until they or ctx end, and then flushes.
func (q *sequencer) sequence(ctx context.Context, ordered <-chan *batch, batches *pool[batch]) {
	defer q.flush()
	for {
		select {
		case b, ok := <-ordered:
			if !ok {
				return
			}
			<-b.ready
			q.process(b)
			batches.put(b)
		case <-q.daemon.reportsReady():
			q.daemon.takeReports(q)
		case <-ctx.Done():
			return
		}
		q.publish()
	}
}

func (q *sequencer) process(b *batch) {
	if b.settings != q.settings {
		q.apply(b.settings)
	}
	frames := b.frames.Frames
	if len(frames) > 0 {
		q.inputTime = frames[0].Time
	}
	q.unassembled += uint64(b.filtered)
	q.traffic.Filtered += uint64(b.filtered)
	q.traffic.Drops += b.frames.Drops
	q.assembler.Assemble(&b.decoded, q)
	if len(frames) > 0 {
		q.inputTime = frames[len(frames)-1].Time
	}
	q.addReports(&b.reported)
	if q.daemon != nil {
		q.daemon.tick(q, b)
	}
}

func (q *sequencer) addReports(b *dnstap.Batch) {
	q.unassembled += b.Records
	q.traffic.EmptyReports += b.Empty
	q.traffic.Drops += b.Drops
	for i := range b.Messages {
		m := &b.Messages[i]
		if !m.Report.NoServer && !q.settings.watches(m.Flow.ServerAddr()) {
			q.traffic.Filtered++
			continue
		}
		_ = q.settings.parser.Parse(m) // a malformed message is stored too
		if !q.live {
			q.inputTime = m.Time
		}
		if q.admit(m) {
			q.reports.Add(m)
		}
	}
}

// Message takes a message from reassembly.
func (q *sequencer) Message(m *dnsmsg.Message) {
	if q.admit(m) {
		q.packets.Add(m)
	}
}

// Event takes an address event from reassembly.
func (q *sequencer) Event(e dnsmsg.Event) {
	q.traffic.Events[e.Type]++
	q.recordEvent(e, q.inputTime)
}

// admit counts a message, and reports whether it is to be recorded. An opcode
// that is not is told by the header, whatever follows (RFC 8618 section 6.2.2).
func (q *sequencer) admit(m *dnsmsg.Message) bool {
	discard := len(m.Data) >= dnsmsg.HeaderSize && q.settings.discarded[m.Opcode()]
	q.traffic.countMessage(m, discard)
	return !discard
}

// item takes what leaves a matcher.
func (q *sequencer) item(it matcher.Item) {
	// Live, the files follow this machine's clock and not the servers'.
	if first := it.First(); first.Report == nil || !q.live {
		q.pass(first.Time)
	}
	keep := it.Malformed != nil || q.sampler.Keep()
	if q.traffic.countItem(it, keep); keep {
		q.record(it)
	}
}

func (q *sequencer) flush() {
	if q.daemon != nil {
		q.daemon.finish(q)
	}
	q.assembler.Flush(q)
	q.packets.Flush()
	q.reports.Flush()
	if q.inputTime == 0 && !q.started {
		q.inputTime = time.Now().UnixNano()
	}
	q.stop(q.inputTime)
	q.publish()
}

// totals returns the block statistics that a block cannot count for itself.
func (q *sequencer) totals() cdns.Statistics {
	// Reassembly's counts stop at the present frame, wherever its batch ends.
	t, frames := &q.traffic, q.assembler.Counters()
	return cdns.Statistics{
		ProcessedMessages: t.SkippedByOpcode + t.SkippedBySampling,
		DiscardedOpcode:   t.SkippedByOpcode,
		Packets:           frames.Packets + q.unassembled,
		NonDNSPackets:     frames.NonDNS + t.EmptyReports,
		Drops:             t.Drops,
	}
}

func (q *sequencer) publish() {
	packets, reports := q.packets.Stats(), q.reports.Stats()
	q.traffic.Reassembly = q.assembler.Counters()
	q.traffic.Packets = q.traffic.Reassembly.Packets + q.unassembled
	q.traffic.Matcher = matcher.Stats{
		OFIFO:         packets.OFIFO + reports.OFIFO,
		RFIFO:         packets.RFIFO + reports.RFIFO,
		EarlyTimeouts: packets.EarlyTimeouts + reports.EarlyTimeouts,
	}
	q.board.publish(&q.traffic)
}
