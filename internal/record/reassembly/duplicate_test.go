package reassembly

import (
	"testing"
	"time"

	"github.com/dnscapd/dnscapd/internal/testkit/packets"
)

func newWindowRig(t tester, window time.Duration) *rig {
	o := defaults()
	o.DuplicateWindow = window
	return newRigWith(t, o)
}

func TestSecondSightingIsDropped(t *testing.T) {
	asked, asked6 := packets.UDP(client, server, query), packets.UDP(packets.Client6, packets.Server6, query)
	// Each with another hop limit, and the UDP ones with another checksum.
	for _, c := range [][2][]byte{
		{asked, patched(patched(asked, 8, 63), 26, 0, 0)},
		{asked6, patched(patched(asked6, 7, 63), 46, 0, 0)},
		{packets.TCP(client, server, 1, 0, packets.RST, nil), patched(packets.TCP(client, server, 1, 0, packets.RST, nil), 8, 63)},
		{packets.ICMP(server.Addr(), client.Addr(), 3, 3, asked), patched(packets.ICMP(server.Addr(), client.Addr(), 3, 3, asked), 8, 63)},
	} {
		r := newWindowRig(t, time.Millisecond)
		r.send(c[0])
		frame := tagged(c[1], 7)
		r.frame(ethernet, frame, len(frame))
		r.send(tunnels(tunnelEnd4, packets.Ethernet)[0].wrap(c[1]))
		r.finish(tally{SeenTwice: 2})
		if len(r.messages)+len(r.events) != 1 {
			t.Errorf("%x: got %v and %v", c[0], r.messages, r.events)
		}
	}
}

func TestRetransmissionIsKept(t *testing.T) {
	r, asked := newWindowRig(t, time.Millisecond), packets.UDP(client, server, query)
	r.send(asked, patched(asked, 4, 0, 9)) // another IP identifier
	for range 2 {
		r.now += int64(600 * time.Microsecond)
		r.send(asked)
	}
	r.expect(query, query, query)
	r.finish(tally{SeenTwice: 1})
}

func TestSightingsAreBounded(t *testing.T) {
	r, asked := newWindowRig(t, time.Second), packets.UDP(client, server, query)
	r.sightings.limit = 100
	for id := range 250 {
		ip := patched(asked, 4, u16(id)...)
		r.send(ip, ip)
	}
	r.finish(tally{SeenTwice: 250})
	if evicted := r.Counters().Duplicates.Evicted; evicted != 150 || len(r.sightings.times) != 100 {
		t.Errorf("%d were evicted, and %d are held", evicted, len(r.sightings.times))
	}
}

func TestSamplesFindCopies(t *testing.T) {
	for name, c := range map[string]struct {
		copies int
		apart  time.Duration
		want   DuplicateCounters
	}{
		"mirror":          {1, 20 * time.Microsecond, DuplicateCounters{Sampled: 10, Twice: 10}},
		"retransmissions": {1, 20 * time.Millisecond, DuplicateCounters{Sampled: 20}},
		"flood":           {50, 0, DuplicateCounters{Sampled: 10}},
	} {
		r := newRig(t)
		for id := range 10 {
			r.now += int64(time.Second)
			for range 1 + c.copies {
				r.send(packets.UDP(client, server, numbered(id)))
				r.now += int64(c.apart)
			}
		}
		if r.flush(); r.Counters().Duplicates != c.want {
			t.Errorf("%s: got %+v, want %+v", name, r.Counters().Duplicates, c.want)
		}
	}
}
