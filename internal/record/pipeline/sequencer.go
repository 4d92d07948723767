package pipeline

import (
	"context"
	"math"
	"time"

	"github.com/dnscapd/dnscapd/cdns"
	"github.com/dnscapd/dnscapd/dnsmsg"
	"github.com/dnscapd/dnscapd/internal/record/clock"
	"github.com/dnscapd/dnscapd/internal/record/diagnosis"
	"github.com/dnscapd/dnscapd/internal/record/dnstap"
	"github.com/dnscapd/dnscapd/internal/record/reassembly"
	"github.com/dnscapd/dnscapd/internal/record/shard"
	"github.com/dnscapd/dnscapd/internal/storage"
	"github.com/dnscapd/dnscapd/matcher"
)

// A sequencer is the stage that runs in order: reassembly, matching, and the
// cutting of blocks and files.
type sequencer struct {
	settings *settings
	origin   origin
	// clock is that of the input files, or live that of this machine.
	clock     clock.Clock
	assembler *reassembly.Assembler
	// Servers report late and by clocks of their own, so their messages have a
	// matcher apart from that of the packets.
	packetMatcher              *shard.Matcher
	dnstapMatcher              *matcher.Matcher
	matcherBudget, lentBatches int
	overlap                    dnstap.Overlap
	repeats                    dnstap.Repeats
	enclosed                   dnsmsg.Message
	sampler                    *storage.Sampler
	serverGuard                serverGuard
	skipper                    *storage.Skipper // nil without lists
	cutter                     cutter
	frameOutputs               []frameOutput
	live                       *liveState // nil for files

	traffic     Traffic
	unassembled uint64 // packets and records that reassembly did not see
	stepsBack   uint64
	items       diagnosis.Items
	filterError error // the first with these settings
	stats       *sharedStats
}

func newSequencer(set *settings, from origin, b budget, out blockOutput, stats *sharedStats) *sequencer {
	s := &sequencer{origin: from, matcherBudget: b.matcher, lentBatches: b.lentBatches, stats: stats}
	if from.packets && from.dnstap {
		s.matcherBudget /= 2
	}
	s.assembler = reassembly.NewAssembler(b.reassembly, s)
	s.cutter = cutter{
		dispatcher: newDispatcher(b),
		output:     out,
		schedule:   clock.Schedule{EmptyFiles: from.live},
		totals:     s.totals,
	}
	s.packetMatcher = shard.New(shard.Output{Emit: s.addItem, Retire: s.cutter.dispatcher.retire}, shardWorkers(b.decoders))
	s.dnstapMatcher = matcher.NewForReports(matcher.Options{}, s.addItem)
	s.dnstapMatcher.Lend(s.cutter.dispatcher.retire)
	s.configure(set)
	return s
}

func (s *sequencer) configure(set *settings) {
	s.settings, s.filterError = set, nil
	timeouts := set.cfg.Matcher
	s.clock.Tolerance = timeouts.QueryTimeout
	options := matcher.Options{
		QueryTimeout: timeouts.QueryTimeout,
		SkewTimeout:  timeouts.SkewTimeout,
		Lateness:     math.MaxInt64, // only a clock finds steps
		MemoryBudget: s.matcherBudget,
	}
	s.packetMatcher.SetOptions(options)
	s.dnstapMatcher.SetOptions(options)
	s.sampler = storage.NewSampler(set.cfg.CDNS.Sample)
	s.serverGuard.configure(set.cfg)
	s.skipper = set.skipper
	s.cutter.configure(set)
	for _, out := range s.frameOutputs {
		out.configure(set)
	}
}

// sequence takes the batches until they or ctx end, and then flushes.
func (s *sequencer) sequence(ctx context.Context, ordered <-chan *inputBatch) {
	defer s.flush()
	var socketReady <-chan struct{}
	if s.live != nil && s.live.socket != nil {
		socketReady = s.live.socket.Ready()
	}
	for {
		select {
		case b, ok := <-ordered:
			if !ok {
				return
			}
			<-b.ready
			s.cutter.dispatcher.holdInput(b)
			s.process(b)
			s.cutter.dispatcher.releaseInputs(s.packetMatcher.Return(s.lentBatches))
		case <-socketReady:
			s.readSocket()
		case <-ctx.Done():
			return
		}
		s.publish()
	}
}

func (s *sequencer) process(b *inputBatch) {
	if b.settings != s.settings {
		s.configure(b.settings)
	}
	s.unassembled += uint64(b.filtered)
	s.traffic.Filtered += uint64(b.filtered)
	if s.filterError == nil {
		s.filterError = b.filterError
	}
	s.traffic.Drops += b.frames.Drops
	framesGaveTime := s.addFrames(b)
	s.addRecords(&b.records, s.observe)
	if s.live != nil {
		s.tick(b.frames.Clock, framesGaveTime)
	}
}

// addFrames reports whether the clock took the time of any frame.
func (s *sequencer) addFrames(b *inputBatch) (gaveTime bool) {
	s.traffic.add(&b.messages)
	for i := range b.frames.Frames {
		if i%reassembly.LookAhead == 0 {
			b.decoded.Expect(i)
			s.packetMatcher.Expect(&b.loans, i+reassembly.LookAhead, reassembly.LookAhead)
		}
		lent := b.loans.Lends(i)
		// A stray time on a frame of no interest must not close the open queries.
		if t := b.decoded.Time(i); lent || !b.decoded.Ignored(i) || !s.clock.IsStep(t) {
			s.observe(t)
			gaveTime = true
		}
		parsed := true
		if lent {
			s.assembler.Pass(&b.decoded, i)
			s.packetMatcher.Borrow(&b.loans, i)
		} else {
			parsed = s.assembler.Add(&b.decoded, i)
		}
		for _, out := range s.frameOutputs {
			out.Advance(s.clock.Now())
			out.WriteFrame(&b.frames.Frames[i], parsed)
		}
	}
	return gaveTime
}

// observe moves the clock, and with it the stages, to the input's next time.
func (s *sequencer) observe(t int64) {
	if step, stepped := s.clock.Observe(t); stepped {
		s.step(step)
	}
	s.packetMatcher.Observe(t)
	s.assembler.Advance(t)
	if s.origin.dnstap && s.origin.packets && !s.origin.live {
		// What one kind of file left waiting times out while the other is read.
		s.packetMatcher.Advance(t)
		s.dnstapMatcher.Advance(t)
	}
}

// step tells the stages in their order, so that what each one releases is
// stored before the files follow the clock.
func (s *sequencer) step(step clock.Step) {
	if step.Back() {
		s.stepsBack++
	}
	s.assembler.Step(step)
	s.stepMatcher(s.packetMatcher, step)
	if !s.origin.live {
		s.stepMatcher(s.dnstapMatcher, step)
	}
	s.cutter.schedule.Step(step)
	for _, out := range s.frameOutputs {
		out.Step(step)
	}
}

// A timedMatcher is either of the two matchers.
type timedMatcher interface {
	Advance(now int64)
	Flush()
}

// stepMatcher closes all that waits after a step back, as its timeouts would
// come far too late.
func (s *sequencer) stepMatcher(m timedMatcher, step clock.Step) {
	s.items.Stepping = true
	defer func() { s.items.Stepping = false }()
	if step.Back() {
		m.Flush()
	} else {
		m.Advance(step.To)
	}
}

// Message takes a message from reassembly.
func (s *sequencer) Message(m *dnsmsg.Message) {
	if s.admit(m) {
		s.packetMatcher.Add(m)
	}
}

// Event takes an address event from reassembly.
func (s *sequencer) Event(e dnsmsg.Event) {
	s.traffic.Events[e.Type]++
	if s.skipper.SkipsClient(e.Client) {
		s.traffic.SkippedEvents++
		return
	}
	s.cutter.addEvent(e, s.clock.Now())
}

// admit counts a message, and reports whether it is to be recorded. For its opcode
// the header alone decides, whatever follows it (RFC 8618 section 6.2.2).
func (s *sequencer) admit(m *dnsmsg.Message) bool {
	discard := len(m.Data) >= dnsmsg.HeaderSize && s.settings.discarded[m.Opcode()]
	if !discard && !m.WellFormed() {
		if s.skipMalformed(m) {
			return false
		}
		s.traffic.countFault(m, s.settings.parser)
	}
	s.traffic.countMessage(m, discard)
	return !discard
}

// addItem takes what leaves a matcher.
func (s *sequencer) addItem(it matcher.Item) {
	first := it.First()
	// Live, the files follow this machine's clock and not the servers'.
	if first.Report == nil || !s.origin.live {
		s.cutter.advance(first.Time)
	}
	if it.Malformed == nil {
		if s.skipper != nil && s.skipExchange(it) {
			return
		}
		if s.settings.roles != nil || s.origin.dnstap {
			s.noteSource(first)
		}
		s.items.Add(it, s.settings.cfg.Matcher.QueryTimeout)
		keep := s.sampler.Keep()
		s.traffic.countItem(it, first.Report, keep)
		if !keep {
			return
		}
	}
	if s.serverGuard.enabled && s.serverGuard.hide(it) {
		s.traffic.HiddenServers++
	}
	s.cutter.addItem(it)
}

func (s *sequencer) flush() {
	if s.live != nil {
		s.readSocket()
	}
	s.assembler.Flush()
	s.packetMatcher.Flush()
	s.dnstapMatcher.Flush()
	end := s.clock.Now()
	if end == 0 && !s.cutter.started {
		end = time.Now().UnixNano() // the input was empty
	}
	s.cutter.stop(end)
	s.cutter.dispatcher.releaseInputs(0)
	s.publish()
}

// totals returns the block statistics that a block cannot count for itself.
func (s *sequencer) totals() cdns.Statistics {
	// Reassembly's counts stop at the present frame, wherever its batch ends.
	t, frames := &s.traffic, s.assembler.Counters()
	return cdns.Statistics{
		ProcessedMessages: t.skipped(),
		DiscardedOpcode:   t.SkippedByOpcode,
		Packets:           frames.Packets + s.unassembled,
		NonDNSPackets:     frames.NonDNS + t.EmptyReports,
		Drops:             t.Drops,
	}
}

func (s *sequencer) publish() {
	s.traffic.Reassembly = s.assembler.Counters()
	s.traffic.Packets = s.traffic.Reassembly.Packets + s.unassembled
	s.traffic.Matcher = shard.AddStats(s.packetMatcher.Stats(), s.dnstapMatcher.Stats())
	s.stats.publish(&s.traffic)
}
