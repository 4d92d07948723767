package reassembly

import (
	"bytes"
	"net/netip"
	"slices"
	"testing"

	"github.com/dnscapd/dnscapd/dnsmsg"
	"github.com/dnscapd/dnscapd/internal/testkit/packets"
)

var (
	behind4, front4 = netip.MustParseAddrPort("203.0.113.25:50000"), netip.MustParseAddrPort("203.0.113.1:853")
	header4         = packets.ProxyHeader(behind4, front4)
)

// newProxyRig believes the client's PROXY headers.
func newProxyRig(t tester) *rig {
	o := defaults()
	o.Proxies = []netip.Prefix{netip.PrefixFrom(client.Addr(), 24), netip.PrefixFrom(packets.Client6.Addr(), 128)}
	return newRigWith(t, o)
}

// A proxyCase is a valid header, and the ends that it gives, if any.
type proxyCase struct {
	header         []byte
	client, server netip.AddrPort
}

func proxyCases() map[string]proxyCase {
	mapped := func(a netip.AddrPort) netip.AddrPort {
		return netip.AddrPortFrom(netip.AddrFrom16(a.Addr().As16()), a.Port())
	}
	signature := []byte(packets.ProxySignature)
	return map[string]proxyCase{
		"IPv4":          {header4, behind4, front4},
		"IPv6":          {packets.ProxyHeader(packets.Client6, packets.Server6), packets.Client6, packets.Server6},
		"TLVs":          {packets.ProxyHeader(behind4, front4, cat([]byte{4}, u16(90), zeros(90))...), behind4, front4},
		"mapped":        {packets.ProxyHeader(mapped(behind4), mapped(front4)), behind4, front4},
		"client mapped": {packets.ProxyHeader(mapped(behind4), packets.Server6), behind4, netip.MustParseAddrPort("0.0.0.0:53")},
		"LOCAL":         {header: cat(signature, []byte{0x20, 0, 0, 0})},
		"LOCAL, filled": {header: patched(header4, 12, 0x20)},
		"no family":     {header: patched(header4, 13, 0)},
		"Unix sockets":  {header: cat(signature, []byte{0x21, 0x31}, u16(216), zeros(216))},
	}
}

func (c proxyCase) check(t *testing.T, m *dnsmsg.Message, outer dnsmsg.Flow) {
	t.Helper()
	want := outer
	if c.client.IsValid() {
		want = dnsmsg.NewFlow(c.client, c.server, outer.Transport)
	}
	if !m.WellFormed() || m.Flow != outer || *m.StoredFlow() != want {
		t.Fatalf("got %+v, stored as %+v; want it stored as %+v", m, m.StoredFlow(), want)
	}
}

func TestProxyHeaderOverUDP(t *testing.T) {
	for name, c := range proxyCases() {
		t.Run(name, func(t *testing.T) {
			for from, to := range map[netip.AddrPort]netip.AddrPort{client: server, packets.Client6: packets.Server6} {
				ip, outer := packets.UDP(from, to, cat(c.header, query)), dnsmsg.NewFlow(from, to, dnsmsg.UDP)
				listed, unlisted := newProxyRig(t), newRig(t)
				for r, c := range map[*rig]proxyCase{listed: c, unlisted: {}} {
					r.send(ip)
					r.send(packets.Fragments(ip, 1, 16)...)
					r.expect(query, query)
					c.check(t, &r.messages[0], outer)
					c.check(t, &r.messages[1], outer)
				}
				if l, u := listed.Counters().Proxy, unlisted.Counters().Proxy; l != (ProxyCounters{Listed: 2}) || u != (ProxyCounters{Unlisted: 2}) {
					t.Errorf("counted %+v and %+v", l, u)
				}
			}
		})
	}
}

func TestProxyHeaderInAnySegments(t *testing.T) {
	for name, c := range proxyCases() {
		t.Run(name, func(t *testing.T) {
			stream := cat(c.header, framed(query, numbered(2)))
			for size := 1; size <= len(stream); size++ {
				for _, how := range []string{"in order", "reversed", "without a SYN"} {
					r, s := newProxyRig(t), newSession()
					if how != "without a SYN" {
						r.send(s.Open()...)
					}
					var segments [][]byte
					for part := range slices.Chunk(stream, size) {
						segments = append(segments, s.FromClient(ack, part))
					}
					if how == "reversed" {
						slices.Reverse(segments)
					}
					r.send(append(segments, s.FromServer(ack, framed(response)))...)
					r.finish(nil)
					r.expect(query, numbered(2), response)
					for i := range r.messages {
						c.check(t, &r.messages[i], dnsmsg.NewFlow(client, server, dnsmsg.TCP))
					}
				}
			}
		})
	}
}

func TestProxyHeaderHoldsForOneConnection(t *testing.T) {
	r := newProxyRig(t)
	s := r.open()
	// The second header is the client's own, which a proxy may pass on.
	r.send(s.FromClient(ack, cat(header4, framed(query), packets.ProxyHeader(front4, behind4))))
	r.send(s.Close()...)
	s.ClientSeq += 1000
	r.send(s.Exchange(query, response)...)
	r.expect(query, query, response)
	if m := r.messages; m[0].Proxied == nil || m[1].Proxied != nil || m[2].Proxied != nil || r.Counters().Proxy.Listed != 1 {
		t.Errorf("got %+v", m)
	}
}

func TestProxyHeaderOfAnUnlistedStream(t *testing.T) {
	r := newRig(t)
	r.send(r.open().FromClient(ack, cat(header4, framed(query))))
	r.expect(query)
	if r.messages[0].Proxied != nil || r.Counters().Proxy.Unlisted != 1 {
		t.Errorf("got %+v", r.messages[0])
	}
}

func TestInvalidProxyHeaders(t *testing.T) {
	for name, header := range map[string][]byte{
		"version":  patched(header4, 12, 0x31),
		"command":  patched(header4, 12, 0x22),
		"family":   patched(header4, 13, 0x42),
		"protocol": patched(header4, 13, 0x13),
		"length":   patched(header4, 15, 11),
	} {
		r := newProxyRig(t)
		r.send(packets.UDP(client, server, cat(header, query)), r.open().FromClient(ack, cat(header, framed(query))))
		r.expect(cat(header, query), query)
		if m := r.messages; m[0].WellFormed() || m[0].Proxied != nil || m[1].Proxied != nil || r.Counters().Proxy != (ProxyCounters{Invalid: 2}) {
			t.Errorf("bad %s: got %+v", name, m)
		}
	}
	r := newProxyRig(t)
	r.send(packets.UDP(client, server, header4[:20]))
	r.expect(header4[:20])
}

func TestMessageThatStartsLikeAProxyHeader(t *testing.T) {
	message := cat(patched(query, 0, '\r', '\n'), zeros(0x0d0a-len(query)))
	r := newProxyRig(t)
	s := r.open()
	for part := range slices.Chunk(framed(message), 3) {
		r.send(s.FromClient(ack, part))
	}
	r.expect(message)
	r.finish(nil)
}

func TestCutProxyHeaderIsNoMessage(t *testing.T) {
	for size := proxyFixedSize; size < len(header4)+len(query); size++ {
		r := newProxyRig(t)
		r.snap(20+8+size, packets.UDP(client, server, cat(header4, query)))
		r.snap(20+20+size, r.open().FromClient(ack, cat(header4, framed(query))))
		r.flush()
		for _, m := range r.messages {
			if !bytes.HasPrefix(query, m.Data) || (m.Proxied != nil) != (size >= len(header4)) {
				t.Fatalf("cut at %d: got %+v", size, m)
			}
		}
	}
}

// FuzzProxyHeader sends what follows the signature as a datagram, and as a stream
// both whole and in small segments, which must give the same flows.
func FuzzProxyHeader(f *testing.F) {
	for _, c := range proxyCases() {
		f.Add(cat(c.header[len(proxySignature):], framed(query)), uint8(4))
	}
	f.Fuzz(func(t *testing.T, rest []byte, size uint8) {
		data := cat(proxySignature, rest[:min(len(rest), 2000)])
		r := newProxyRig(t)
		r.send(packets.UDP(client, server, data))
		if c := r.Counters().Proxy; len(r.messages) != 1 || c.Listed+c.Invalid != 1 || !bytes.HasSuffix(data, r.messages[0].Data) {
			t.Fatalf("the datagram gave %+v and %+v", r.messages, c)
		}
		whole, split := newProxyRig(t), newProxyRig(t)
		for r, size := range map[*rig]int{whole: len(data), split: 1 + int(size)} {
			s := r.open()
			for part := range slices.Chunk(data, size) {
				r.send(s.FromClient(ack, part))
			}
			r.send(s.FromServer(ack, framed(response)))
		}
		flow := func(r *rig) dnsmsg.Flow { return *r.messages[len(r.messages)-1].StoredFlow() }
		if flow(whole) != flow(split) || whole.Counters().Proxy != split.Counters().Proxy {
			t.Errorf("whole, the stream gave %+v; split, %+v", flow(whole), flow(split))
		}
		split.flush()
	})
}
