package reassembly

import (
	"encoding/binary"
	"slices"
	"testing"
	"time"

	"pgregory.net/rapid"

	"github.com/dnscapd/dnscapd/internal/testkit/packets"
	"github.com/dnscapd/dnscapd/internal/testkit/property"
)

// drawSpans cuts size bytes at multiples of unit, adds repeats and overlaps,
// and shuffles the result.
func drawSpans(t *rapid.T, size, unit int) (spans [][2]int) {
	longest := rapid.IntRange(1, size/unit).Draw(t, "longest")
	span := func(start int) [2]int {
		return [2]int{start, min(start+unit*rapid.IntRange(1, longest).Draw(t, "length"), size)}
	}
	for start := 0; start < size; start = spans[len(spans)-1][1] {
		spans = append(spans, span(start))
	}
	for range rapid.IntRange(0, 2*len(spans)).Draw(t, "extra") {
		if rapid.Bool().Draw(t, "repeat") {
			spans = append(spans, rapid.SampledFrom(spans).Draw(t, "repeated"))
		} else {
			spans = append(spans, span(unit*rapid.IntRange(0, (size-1)/unit).Draw(t, "start")))
		}
	}
	return rapid.Permutation(spans).Draw(t, "order")
}

// completedBy returns the index of the span with which the first size bytes
// have all been seen.
func completedBy(spans [][2]int, size int) int {
	seen := make([]bool, size)
	return slices.IndexFunc(spans, func(s [2]int) bool {
		for i := s[0]; i < min(s[1], size); i++ {
			seen[i] = true
		}
		return !slices.Contains(seen, false)
	})
}

func TestAnyFragmentationGivesTheSameMessage(t *testing.T) {
	property.Check(t, func(t *rapid.T) {
		message := largeResponse(rapid.IntRange(1, 8).Draw(t, "records"))
		ip := packets.UDP(server, client, message)
		if rapid.Bool().Draw(t, "IPv6") {
			ip = packets.UDP(packets.Server6, packets.Client6, message)
		}
		size := len(packets.Payload(ip))
		spans := drawSpans(t, size, 8)
		if slices.Contains(spans, [2]int{0, size}) {
			return // that is a second datagram, not a fragment
		}

		r, last := newRig(t), completedBy(spans, size)
		for i, span := range spans {
			r.send(packets.Fragment(ip, 7, span[0], span[1]))
			if r.parsed != (i == last) || i == last && r.messages[0].Time != r.now {
				t.Fatalf("at fragment %d: fragment %d should complete the message", i, last)
			}
		}
		r.flush()
		r.expect(message)
	})
}

func TestLargestDatagramInSmallestFragments(t *testing.T) {
	r, message := newRig(t), largeResponse(322)
	fragments := packets.Fragments(packets.UDP(server, client, message), 1, 8)
	slices.Reverse(fragments)
	r.send(fragments...)
	r.expect(message)
	r.finish(nil)
}

func TestFragmentedSegment(t *testing.T) {
	r := newRig(t)
	r.send(packets.Fragments(r.open().FromClient(packets.ACK, packets.Framed(query)), 1, 8)...)
	r.expect(query)
	r.finish(nil)
}

func TestIdentifierReused(t *testing.T) {
	first, second := largeResponse(2), patched(largeResponse(2), 0, 9, 9)
	fragments := func(message []byte) [][]byte { return packets.Fragments(packets.UDP(server, client, message), 1, 256) }
	r := newRig(t)
	r.send(fragments(first)[0]) // the other is lost
	r.send(fragments(second)...)
	r.send(fragments(first)...)
	r.now += int64(2 * repeatTimeout)
	r.send(fragments(first)...)
	r.expect(first[:256-udpHeaderSize], second, first, first)
	r.finish(tally{FragmentConflict: 1})
}

func TestFragmentsExpire(t *testing.T) {
	fragments := packets.Fragments(packets.UDP(server, client, largeResponse(3)), 1, 256)
	for name, step := range map[string]time.Duration{"steady clock": 0, "clock set back": -time.Hour} {
		r := newRig(t)
		r.send(fragments[:2]...)
		r.observe(r.now + int64(step))
		r.observe(r.now + int64(step+fragmentTimeout-gapTimeout-time.Second))
		early := r.ignored()[FragmentExpired]
		r.observe(r.now + int64(step+fragmentTimeout))
		if late := r.ignored()[FragmentExpired]; early != 0 || late != 2 {
			t.Errorf("%s: %d expired before the time-out and %d at it, want 0 and 2", name, early, late)
		}
	}
}

func TestCutFragmentGivesMalformedMessage(t *testing.T) {
	r, message := newRig(t), largeResponse(3)
	for _, fragment := range packets.Fragments(packets.UDP(server, client, message), 1, 256) {
		r.snap(20+8+100, fragment)
	}
	r.expect(message[:100])
	if r.messages[0].WellFormed() || r.Counters().Cut == 0 {
		t.Errorf("the cut went unnoticed: %+v", r.Counters())
	}
}

func TestImpossibleFragments(t *testing.T) {
	r, ip := newRig(t), packets.UDP(server, client, response)
	r.send(patched(ip, 6, 0x1f, 0xff), packets.Fragment(ip, 1, 8, 8)) // past 64 KiB, and empty
	r.finish(tally{Undecodable: 2})
}

// No host would have passed the message on, and the matcher's shards rely on there
// being no well-formed one when fragments expire.
func TestLoneFirstFragmentWithAWholeMessageIsMalformed(t *testing.T) {
	message := largeResponse(3)
	padded := packets.UDP(server, client, slices.Concat(message, make([]byte, 64)))
	binary.BigEndian.PutUint16(padded[20+4:], uint16(8+len(message)))
	r := newRig(t)
	r.send(packets.Fragment(padded, 1, 0, (8+len(message)+7)/8*8))
	r.finish(tally{FragmentExpired: 1})
	if r.expect(message); r.messages[0].WellFormed() {
		t.Error("the message is well-formed")
	}
}

func TestLoneFirstFragmentIsMalformed(t *testing.T) {
	message := largeResponse(3)
	ip4, ip6 := packets.UDP(server, client, message), packets.UDP(packets.Server6, packets.Client6, message)
	inTunnel := tunnels(tunnelEnd4, packets.Ethernet)[0].wrap
	for name, c := range map[string]struct {
		fragments [][]byte
		kept      int
	}{
		"IPv4":           {packets.Fragments(ip4, 1, 256)[:1], 256 - 8},
		"IPv6":           {packets.Fragments(ip6, 1, 256)[:1], 256 - 8},
		"up to a hole":   {slices.Delete(packets.Fragments(ip4, 1, 128), 2, 3), 256 - 8},
		"of a tunnel":    {packets.Fragments(inTunnel(ip4), 1, 256)[:1], 256 - 28},
		"on both levels": {packets.Fragments(inTunnel(packets.Fragment(ip4, 2, 0, 512)), 1, 256)[:1], 256 - 28},
	} {
		r := newRig(t)
		sent := r.now + 1000
		r.send(c.fragments...)
		r.finish(tally{FragmentExpired: uint64(len(c.fragments))})
		r.expect(message[:c.kept])
		if m := r.messages[0]; m.WellFormed() || m.Time != sent || m.Flow.ServerPort != 53 || m.HopLimit != packets.HopLimit {
			t.Errorf("%s: got %+v", name, m)
		}
	}
	r := newRig(t)
	r.send(packets.Fragments(ip4, 1, 256)[1:]...)
	r.send(packets.Fragments(packets.UDP(client, client, message), 2, 256)[0])
	r.flush()
	r.expect()
}
