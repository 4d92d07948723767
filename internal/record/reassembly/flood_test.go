package reassembly

import (
	"encoding/binary"
	"net/netip"
	"runtime"
	"slices"
	"testing"

	"github.com/dnscapd/dnscapd/capture"
	"github.com/dnscapd/dnscapd/internal/testkit/packets"
)

func liveHeap() int {
	runtime.GC()
	var stats runtime.MemStats
	runtime.ReadMemStats(&stats)
	return int(stats.HeapAlloc)
}

func TestFloods(t *testing.T) {
	const rounds, burst = 300, 100
	large := packets.UDP(client, server, largeResponse(322))
	segment := func(seq uint32, flags uint8, data []byte) []byte {
		return packets.TCP(client, server, seq, 0, flags, data)
	}
	for name, c := range map[string]struct {
		packets [][]byte // what each address sends
		evicts  Reason
	}{
		"SYNs":                 {[][]byte{segment(0, packets.SYN, nil)}, TCPEvicted},
		"unfinished messages":  {[][]byte{segment(0, packets.SYN, cat(u16(65535), zeros(1000)))}, TCPEvicted},
		"tiny unfinished ones": {[][]byte{segment(0, packets.SYN, u16(65535))}, TCPEvicted},
		"data behind gaps":     {[][]byte{segment(0, packets.SYN, nil), segment(5000, ack, zeros(100))}, TCPEvicted},
		"data without SYNs":    {[][]byte{segment(0, ack, zeros(100))}, TCPEvicted},
		"first fragments":      {[][]byte{packets.Fragment(large, 1, 0, 1480)}, FragmentEvicted},
		"tiny far fragments":   {[][]byte{packets.Fragment(large, 1, 65000, 65008)}, FragmentEvicted},
	} {
		t.Run(name, func(t *testing.T) {
			flood := framesOf(slices.Repeat(c.packets, burst))
			var ordinary []capture.Frame
			for n := range 2 * rounds / len(mixedTraffic(0)) {
				ordinary = append(ordinary, framesOf(mixedTraffic(n))...)
			}
			var alone, beside counter
			d, b := NewDecoder(defaults()), new(Batch)
			feed := func(a *Assembler, frames []capture.Frame, sink Sink) {
				for i := range frames {
					frames[i].Time = 1 // nothing times out
				}
				d.Decode(frames, b)
				assemble(a, b, sink)
			}
			feed(NewAssembler(minMemory, nil), ordinary, &alone)

			before, a, source := liveHeap(), NewAssembler(minMemory, nil), netip.MustParseAddr("10.0.0.0")
			for frames := range slices.Chunk(ordinary, 2) {
				for i, f := range flood {
					if i%len(c.packets) == 0 {
						source = source.Next()
					}
					copy(f.Data[14+12:], source.AsSlice())
				}
				feed(a, flood, &beside)
				feed(a, frames, &beside)
			}
			if grown := liveHeap() - before; grown > minMemory {
				t.Errorf("the heap grew by %d bytes, and the limit is %d", grown, minMemory)
			}
			if beside != alone {
				t.Errorf("got %d ordinary messages, and %d without the flood", beside.messages, alone.messages)
			}
			senders := uint64(binary.BigEndian.Uint16(source.AsSlice()[2:]))
			held := uint64(len(a.streams.entries) + len(a.datagrams.entries))
			if evicted := a.Counters().Ignored[c.evicts]; evicted == 0 || evicted+held < senders {
				t.Errorf("of %d senders, %d are held and %d were counted as evicted", senders, held, evicted)
			}
		})
	}
}

func TestOneStreamCannotHoldPiecesWithoutEnd(t *testing.T) {
	r := newRig(t)
	s := r.open()
	for range maxPieces + 1 {
		s.ClientSeq++
		r.send(s.FromClient(ack, []byte{0xff}))
	}
	if got := r.ignored(); got[TCPGap] != maxPieces+1 {
		t.Errorf("ignored %v, want every gap given up", got)
	}
}

func TestSearchThroughFalseStartsIsBounded(t *testing.T) {
	r, s := newRig(t), newSession()
	r.send(s.FromClient(ack, []byte{0}))
	for range 200 {
		r.send(s.FromClient(ack, slices.Repeat(cat(u16(65535), query), 40)), s.FromServer(ack, nil))
		if used := r.streams.memory.used(); used > 130<<10 {
			t.Fatalf("the search holds %d bytes", used)
		}
	}
	r.send(s.FromClient(ack, framed(response)))
	r.expect(response)
}
