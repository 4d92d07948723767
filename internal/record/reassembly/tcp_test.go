package reassembly

import (
	"bytes"
	"math"
	"slices"
	"testing"
	"time"

	"pgregory.net/rapid"

	"github.com/dnscapd/dnscapd/dnsmsg"
	"github.com/dnscapd/dnscapd/internal/testkit/packets"
	"github.com/dnscapd/dnscapd/internal/testkit/property"
)

const ack = packets.ACK

var framed = packets.Framed

func drawMessages(t *rapid.T, atLeast int) (messages [][]byte) {
	for i := range rapid.IntRange(atLeast, 6).Draw(t, "messages") {
		message := numbered(i)
		if records := rapid.IntRange(-6, 7).Draw(t, "records"); records > 0 {
			message = patched(largeResponse(records), 1, byte(i))
		}
		messages = append(messages, message)
	}
	return messages
}

func drawSequence(t *rapid.T) uint32 {
	return rapid.OneOf(rapid.Uint32(), rapid.Uint32Range(math.MaxUint32-300, math.MaxUint32)).Draw(t, "first")
}

func TestAnySegmentationGivesTheSameMessages(t *testing.T) {
	property.Check(t, func(t *rapid.T) {
		messages, first := drawMessages(t, 1), drawSequence(t)
		stream := framed(messages...)
		var segments [][]byte
		for _, span := range drawSpans(t, len(stream), 1) {
			seq, flags := first+uint32(span[0]), uint8(ack)
			if span[0] == 0 && rapid.Bool().Draw(t, "Fast Open") {
				seq, flags = first-1, packets.SYN
			}
			if span[1] == len(stream) {
				flags |= packets.FIN
			}
			segments = append(segments, packets.TCP(client, server, seq, 1, flags, stream[span[0]:span[1]]))
		}
		// The SYN may come late, twice or never.
		for range rapid.IntRange(0, 2).Draw(t, "SYNs") {
			at := rapid.IntRange(0, len(segments)).Draw(t, "SYN at")
			segments = slices.Insert(segments, at, packets.TCP(client, server, first-1, 0, packets.SYN, nil))
		}

		r := newRig(t)
		r.send(segments...)
		r.flush()
		r.expect(messages...)
		if ignored := r.ignored(); len(ignored) > 1 || len(ignored) == 1 && ignored[Duplicate] == 0 {
			t.Fatalf("ignored %v", ignored)
		}
	})
}

func TestMessageHasTheTimeOfTheSegmentThatCompletedIt(t *testing.T) {
	property.Check(t, func(t *rapid.T) {
		messages, r := drawMessages(t, 1), newRig(t)
		stream, s := framed(messages...), r.open()
		spans := drawSpans(t, len(stream), 1)
		var times []int64
		for _, span := range spans {
			r.send(packets.TCP(client, server, s.ClientSeq+uint32(span[0]), s.ServerSeq, ack, stream[span[0]:span[1]]))
			times = append(times, r.now)
		}
		r.expect(messages...)
		for i, m := range r.messages {
			if want := times[completedBy(spans, len(framed(messages[:i+1]...)))]; m.Time != want {
				t.Fatalf("message %d has time %d, want %d", i, m.Time, want)
			}
		}
	})
}

// A lost stretch, or a capture that starts late, costs the messages that it
// touches and no others.
func TestAnyGapCostsOnlyItsMessages(t *testing.T) {
	property.Check(t, func(t *rapid.T) {
		messages, r, s := drawMessages(t, 2), newRig(t), newSession()
		stream, from := framed(messages...), 0
		if rapid.Bool().Draw(t, "handshake") {
			r.send(s.Open()...)
			from = rapid.IntRange(0, len(stream)-1).Draw(t, "from")
		}
		to := rapid.IntRange(from+1, len(stream)).Draw(t, "to")
		size := rapid.IntRange(1, 2000).Draw(t, "segment size")
		for data := range slices.Chunk(stream[:from], size) {
			r.send(s.FromClient(ack, data))
		}
		s.ClientSeq += uint32(to - from)
		for data := range slices.Chunk(stream[to:], size) {
			r.send(s.FromClient(ack, data))
			if rapid.Bool().Draw(t, "acknowledged") {
				r.send(s.FromServer(ack, nil))
			}
		}
		r.flush()

		var intact [][]byte
		for i, m := range messages {
			if start := len(framed(messages[:i]...)); start >= to || start+2+len(m) <= from {
				intact = append(intact, m)
			}
		}
		r.expect(intact...)
	})
}

func TestAcknowledgementEndsAGap(t *testing.T) {
	r := newRig(t)
	s := r.open()
	s.FromClient(ack, framed(numbered(0)))
	r.send(s.FromClient(ack, framed(query)))
	sent, parsed := r.now, r.parsed
	r.expect()
	r.send(s.FromServer(ack, framed(response)))
	r.expect(query, response)
	if r.messages[0].Time != sent || !parsed {
		t.Errorf("the query has time %d, want %d; its frame is parsed: %t", r.messages[0].Time, sent, parsed)
	}
	for _, m := range r.messages {
		if m.Flow != dnsmsg.NewFlow(client, server, dnsmsg.TCP) {
			t.Errorf("flow is %+v", m.Flow)
		}
	}
	r.finish(tally{TCPGap: 1})
}

func TestAcknowledgementCapturedBeforeItsData(t *testing.T) {
	r := newRig(t)
	s := r.open()
	data := s.FromClient(ack, framed(query))
	r.send(s.FromServer(ack, nil), data)
	r.expect(query)
	r.finish(nil)
}

func TestTimeEndsAGap(t *testing.T) {
	r := newRig(t)
	s := r.open()
	s.FromClient(ack, framed(numbered(0)))
	r.send(s.FromClient(ack, framed(numbered(1))))
	r.now += int64(gapTimeout - time.Second)
	r.send(s.FromClient(ack, framed(numbered(2))))
	r.expect()
	r.observe(r.now + int64(time.Second))
	r.expect(numbered(1), numbered(2))
	r.finish(tally{TCPGap: 1})
}

func TestGapInsideAMessageKeepsThePlace(t *testing.T) {
	r, malformed := newRig(t), bytes.Repeat([]byte{0xff}, 20)
	s, stream := r.open(), framed(query, malformed)
	r.send(s.FromClient(ack, stream[:5]))
	s.FromClient(ack, stream[5:10])
	r.send(s.FromClient(ack, stream[10:]), s.FromServer(ack, nil))
	r.expect(malformed)
	r.finish(tally{TCPGap: 1, TCPJunk: 1})
}

func TestFalseStartHoldsUpNoMessage(t *testing.T) {
	r, s := newRig(t), newSession()
	r.send(s.FromClient(ack, cat(u16(60000), query, framed(numbered(2)))), s.FromServer(ack, nil))
	r.expect(numbered(2))
	r.finish(tally{TCPJunk: 1})
}

func TestMalformedMessageInMidConnection(t *testing.T) {
	r, s, malformed := newRig(t), newSession(), query[:len(query)-1]
	r.send(s.FromClient(ack, framed(malformed)), s.FromClient(ack, framed(query)), s.FromServer(ack, nil))
	r.expect(malformed, query)
	r.finish(nil)
}

func TestZerosAreNoStreamOfMalformedMessages(t *testing.T) {
	r := newRig(t)
	r.send(r.open().FromClient(ack, cat(zeros(5000), framed(query))))
	r.expect(nil, nil, nil, query)
}

func TestPortReuse(t *testing.T) {
	for name, c := range map[string]struct {
		shift           int // of the second connection's sequence numbers
		unclosed, noSYN bool
	}{
		"far ahead":                 {shift: 1 << 29},
		"just ahead":                {shift: 10},
		"just behind":               {shift: -10},
		"the same":                  {},
		"close not seen":            {shift: 10, unclosed: true},
		"handshake not seen":        {shift: 1 << 29, noSYN: true},
		"handshake not seen, lower": {shift: -1000, noSYN: true},
	} {
		t.Run(name, func(t *testing.T) {
			r, s := newRig(t), newSession()
			first := newSession().Exchange(query, response)
			s.ClientSeq, s.ServerSeq = s.ClientSeq+uint32(c.shift), s.ServerSeq+uint32(c.shift)
			second := s.Exchange(numbered(2), response)
			if c.unclosed {
				first = first[:5]
			}
			if c.noSYN {
				second = second[3:]
			}
			r.send(slices.Concat(first, second)...)
			r.expect(query, response, numbered(2), response)
			r.finish(nil)
		})
	}
}

func TestControlSegmentsOutOfOrder(t *testing.T) {
	// SYN, SYN-ACK, ACK, query, response, FIN, FIN, ACK.
	for name, order := range map[string][]int{
		"SYN-ACK first":         {1, 0, 2, 3, 4},
		"handshake last":        {3, 4, 5, 6, 7, 0, 1, 2},
		"close before the data": {0, 1, 2, 5, 6, 7, 3, 4},
		"repeated after close":  {0, 1, 2, 3, 4, 5, 6, 7, 1, 3, 4},
		"handshake repeated":    {0, 1, 3, 0, 1, 3, 4},
	} {
		t.Run(name, func(t *testing.T) {
			r, segments := newRig(t), newSession().Exchange(query, response)
			for _, i := range order {
				r.send(segments[i])
			}
			r.expect(query, response)
		})
	}
}

func TestFastOpenDataSentAgain(t *testing.T) {
	r, s := newRig(t), newSession()
	r.send(s.FromClient(packets.SYN, framed(query)))
	s.ClientSeq -= uint32(len(framed(query))) // the server takes only the SYN
	r.send(s.FromServer(packets.SYN|ack, nil), s.FromClient(ack, framed(query)))
	r.expect(query)
	r.finish(tally{Duplicate: 1})
}

func TestConnectionOutlastsAClockStepButNotIdleness(t *testing.T) {
	r := newRig(t)
	segment := r.open().FromClient(ack, framed(query))
	r.send(segment)
	r.now += int64(24 * time.Hour)
	r.send(segment)
	r.expect(query)
	for range idleTimeout / time.Second {
		r.now += int64(time.Second)
		r.observe(r.now)
	}
	if len(r.streams.entries) != 0 {
		t.Error("the idle connection is still held")
	}
}

func TestKeepAliveIsNoData(t *testing.T) {
	r := newRig(t)
	s := r.open()
	r.send(packets.TCP(client, server, s.ClientSeq-1, s.ServerSeq, ack, []byte{0}), s.FromClient(ack, framed(query)))
	r.expect(query)
	r.finish(tally{Duplicate: 1})
}

func TestLossesAtTheEndAreCounted(t *testing.T) {
	r := newRig(t)
	s := r.open()
	r.send(s.FromClient(ack, framed(query)[:9]))
	s.FromServer(ack, framed(response))
	r.send(s.Close()...)
	r.expect()
	r.finish(tally{TCPGap: 1, TCPUnfinished: 1})
}

func TestCutSegments(t *testing.T) {
	const snapLength = 40 + 100
	for _, handshake := range []bool{true, false} {
		r, s, large := newRig(t), newSession(), largeResponse(3)
		if handshake {
			r.send(s.Open()...)
		}
		r.send(s.FromClient(ack, framed(query)))
		r.snap(snapLength, s.FromServer(ack, framed(large)))
		r.snap(snapLength, s.FromServer(ack, framed(response)))
		r.expect(query, large[:98], response)
		if r.messages[1].WellFormed() || r.Counters().Cut != 1 {
			t.Errorf("the cut went unnoticed: %+v", r.Counters())
		}
	}
}

func TestZoneTransferWithEverySegmentLate(t *testing.T) {
	r, messages := newRig(t), slices.Repeat([][]byte{largeResponse(322)}, 8)
	s := r.open()
	var segments [][]byte
	for data := range slices.Chunk(framed(messages...), 1448) {
		segments = append(segments, s.FromServer(ack, data))
	}
	slices.Reverse(segments)
	r.send(segments...)
	r.expect(messages...)
	r.finish(nil)
}

func TestClosingGapsDoNotProlongTheWait(t *testing.T) {
	r := newRig(t)
	s := r.open()
	first := s.FromClient(ack, framed(numbered(1)))
	r.send(s.FromClient(ack, framed(numbered(2))))
	s.FromClient(ack, framed(numbered(3)))
	r.send(s.FromClient(ack, framed(numbered(4))))
	r.now += int64(gapTimeout - time.Second)
	fifth := s.FromClient(ack, framed(numbered(5)))
	r.send(first, s.FromClient(ack, framed(numbered(6))))
	r.now += int64(time.Second)
	r.send(s.FromClient(ack, nil))
	r.expect(numbered(1), numbered(2), numbered(4))

	// The younger gap has its own time to close.
	r.send(fifth)
	r.expect(numbered(1), numbered(2), numbered(4), numbered(5), numbered(6))
	r.finish(tally{TCPGap: 1})
}

func TestEachSegmentWaitsItsOwnTime(t *testing.T) {
	r := newRig(t)
	s := r.open()
	const seconds = int(gapTimeout / time.Second)
	for i := range 3 * seconds {
		s.FromClient(ack, framed(query))
		r.send(s.FromClient(ack, framed(numbered(i))))
		if want := max(i+1-seconds, 0); len(r.messages) != want {
			t.Fatalf("%d messages after %d s, want %d", len(r.messages), i, want)
		}
		r.now += int64(time.Second)
	}
}
