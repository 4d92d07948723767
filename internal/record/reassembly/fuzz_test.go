package reassembly

import (
	"testing"
	"time"

	"github.com/dnscapd/dnscapd/capture"
	"github.com/dnscapd/dnscapd/internal/testkit/packets"
)

// FuzzFrame decodes one frame of any link type, which must be accounted for.
func FuzzFrame(f *testing.F) {
	for _, ip := range [][]byte{packets.UDP(client, server, query), packets.UDP(packets.Client6, packets.Server6, query)} {
		for link, frames := range linkFrames(ip) {
			f.Add(uint16(link), frames[0], uint16(0))
		}
		for i, tunnel := range tunnels(tunnelEnd6, packets.Ethernet) {
			f.Add(uint16(capture.LinkEthernet), ethernetWrappers[i%len(ethernetWrappers)].wrap(tunnel.wrap(ip)), uint16(i%2))
		}
	}
	for _, ip := range mixedTraffic(0) {
		f.Add(uint16(capture.LinkRaw), ip[:min(len(ip), 128)], uint16(max(len(ip)-128, 0)))
	}
	f.Fuzz(func(t *testing.T, link uint16, frame []byte, cut uint16) {
		r := newRig(t)
		r.frame(&capture.Interface{LinkType: capture.LinkType(link)}, frame, len(frame)+int(cut))
		r.flush()
		if len(r.messages)+len(r.events)+len(r.ignored()) == 0 && r.batch.packets[0].kind != kindSegment {
			t.Error("the frame was neither delivered nor counted")
		}
	})
}

// FuzzAssembler reads its input as steps of six bytes, each a segment or a
// fragment of one stream of bytes, so that state builds up.
func FuzzAssembler(f *testing.F) {
	f.Add(framed(query, response), []byte{packets.SYN, 0, 0, 0, 0, 0, ack, 0, 20, 60, 0, 0, ack, 0, 0, 20, 0, 0})
	f.Add(cat(u16(300), query, framed(query)), []byte{ack, 0, 0, 99, 0, 0, ack, 1, 0, 0, 99, 0})
	f.Add(query, []byte{0, 2, 16, 99, 0, 0, 0, 2, 0, 16, 0, 9})
	f.Fuzz(func(t *testing.T, content, steps []byte) {
		const fromServer, fragment, wait, far = 1, 2, 4, 8
		r, datagram := newRig(t), packets.UDP(client, server, content[:min(len(content), 512)])
		for ; len(steps) >= 6; steps = steps[6:] {
			flags, how, acked, cut := steps[0], steps[1], uint32(steps[4]), int(steps[5])
			start := min(int(steps[2]), len(content))
			end := min(start+int(steps[3]), len(content))
			from, to, seq := client, server, uint32(start)+uint32(how&far)<<uint(how>>4+14)
			if how&fromServer != 0 {
				from, to = to, from
			}
			if flags&packets.SYN != 0 {
				seq--
			}
			ip := packets.TCP(from, to, seq, acked, flags, content[start:end])
			if how&fragment != 0 {
				ip = packets.Fragment(datagram, acked, start&^7, min(end+8, len(packets.Payload(datagram))))
			}
			if how&wait != 0 {
				r.now += int64(3 * time.Second)
			}
			r.snap(max(len(ip)-cut, 0), ip)
		}
		r.flush()
		for _, m := range r.messages {
			if m.Time > r.now || m.Time < packets.Start.UnixNano() || m.HopLimit != packets.HopLimit {
				t.Errorf("a message has time %d and hop limit %d, which no packet had", m.Time, m.HopLimit)
			}
		}
	})
}
