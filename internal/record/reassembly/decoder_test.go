package reassembly

import (
	"net/netip"
	"slices"
	"testing"

	"pgregory.net/rapid"

	"github.com/dnscapd/dnscapd/capture"
	"github.com/dnscapd/dnscapd/dnsmsg"
	"github.com/dnscapd/dnscapd/internal/testkit/packets"
	"github.com/dnscapd/dnscapd/internal/testkit/property"
)

var (
	u16 = packets.U16
	cat = slices.Concat[[]byte]

	tunnelEnd4, tunnelEnd6 = netip.MustParseAddr("203.0.113.9"), netip.MustParseAddr("2001:db8:7::9")
)

func zeros(n int) []byte { return make([]byte, n) }

// byVersion picks a number by the version of an IP packet.
func byVersion(ip []byte, v4, v6 byte) byte {
	if ip[0]>>4 == 6 {
		return v6
	}
	return v4
}

func tagged(ip []byte, vlans ...int) []byte {
	var tags []byte
	for _, vlan := range vlans {
		tags = cat(tags, u16(0x88a8), u16(0xe000|vlan))
	}
	return cat(zeros(12), tags, u16(packets.EtherType(ip)), ip)
}

// A wrapper puts an IP packet in something.
type wrapper struct {
	name string
	wrap func(ip []byte) []byte
}

var ethernetWrappers = []wrapper{
	{"plain", packets.Ethernet},
	{"trailer", func(ip []byte) []byte { return cat(packets.Ethernet(ip), []byte("trailer")) }},
	{"three tags", func(ip []byte) []byte { return tagged(ip, 1, 2, 3) }},
	{"SNAP", func(ip []byte) []byte {
		return packets.EthernetOf(1500, []byte{0xaa, 0xaa, 3, 0, 0, 0}, u16(packets.EtherType(ip)), ip)
	}},
	{"VN-Tag", func(ip []byte) []byte { return packets.EthernetOf(0x8926, zeros(4), tagged(ip, 1)[12:]) }},
	{"Cisco timestamp", func(ip []byte) []byte { return packets.EthernetOf(0x8988, zeros(6), tagged(ip)[12:]) }},
	{"Cisco metadata", func(ip []byte) []byte { return packets.EthernetOf(0x8909, []byte{1, 1, 0, 1, 0, 9}, tagged(ip)[12:]) }},
	{"E-tag", func(ip []byte) []byte { return packets.EthernetOf(0x893f, zeros(6), tagged(ip)[12:]) }},
	{"Arista, 64 bits", func(ip []byte) []byte {
		return packets.EthernetOf(0xd28b, u16(1), u16(0x10), zeros(8), tagged(ip)[12:])
	}},
	{"Arista, 48 bits", func(ip []byte) []byte {
		return packets.EthernetOf(0xd28b, u16(1), u16(0x121), zeros(6), tagged(ip)[12:])
	}},
	{"FabricPath", func(ip []byte) []byte { return packets.EthernetOf(0x8903, u16(0x60), tagged(ip, 1), zeros(4)) }},
	{"802.1ah", func(ip []byte) []byte { return packets.EthernetOf(0x88e7, zeros(4), packets.Ethernet(ip)) }},
	{"MPLS", func(ip []byte) []byte { return packets.EthernetOf(0x8847, []byte{0, 1, 0, 9, 0, 2, 1, 9}, ip) }},
	{"pseudowire", func(ip []byte) []byte {
		return packets.EthernetOf(0x8847, []byte{0, 1, 1, 9}, zeros(4), packets.Ethernet(ip))
	}},
	{"PPPoE", func(ip []byte) []byte {
		return packets.EthernetOf(0x8864, []byte{0x11, 0, 0, 1}, u16(2+len(ip)), []byte{0, byVersion(ip, 0x21, 0x57)}, ip)
	}},
}

// tunnels returns every way to carry one IP packet in another.
func tunnels(end netip.Addr, frame func([]byte) []byte) []wrapper {
	gre := func(parts ...[]byte) []byte { return packets.IP(end, end.Next(), protocolGRE, cat(parts...)) }
	udp := func(port uint16, parts ...[]byte) []byte {
		return packets.UDP(netip.AddrPortFrom(end, 60000), netip.AddrPortFrom(end.Next(), port), cat(parts...))
	}
	return []wrapper{
		{"IP-in-IP", func(ip []byte) []byte { return packets.IP(end, end.Next(), byVersion(ip, 4, 41), ip) }},
		{"GRE", func(ip []byte) []byte { return gre(u16(0xb000), u16(packets.EtherType(ip)), zeros(12), ip) }},
		{"gretap", func(ip []byte) []byte { return gre(u16(0), u16(0x6558), frame(ip)) }},
		{"ERSPAN I", func(ip []byte) []byte { return gre(u16(0), u16(0x88be), frame(ip)) }},
		{"ERSPAN II", func(ip []byte) []byte { return gre(u16(0x1000), u16(0x88be), zeros(4+8), frame(ip)) }},
		{"ERSPAN III", func(ip []byte) []byte { return gre(u16(0x1000), u16(0x22eb), zeros(4+10), u16(1), zeros(8), frame(ip)) }},
		{"ERSPAN III of IP", func(ip []byte) []byte { return gre(u16(0), u16(0x22eb), zeros(10), u16(2<<10), ip) }},
		{"VXLAN", func(ip []byte) []byte { return udp(4789, []byte{8}, zeros(7), frame(ip)) }},
		{"VXLAN-GPE", func(ip []byte) []byte { return udp(4790, []byte{0xc, 0, 0, byVersion(ip, 1, 2)}, zeros(4), ip) }},
		{"GENEVE", func(ip []byte) []byte { return udp(6081, []byte{2, 0}, u16(0x6558), zeros(4+8), frame(ip)) }},
		{"TZSP", func(ip []byte) []byte { return udp(37008, []byte{1, 0, 0, 1, 0, 41, 2, 1, 1, 1}, frame(ip)) }},
		{"GTP-U", func(ip []byte) []byte { return udp(2152, []byte{0x30, 0xff}, u16(len(ip)), zeros(4), ip) }},
		{"GTP-U with a sequence number", func(ip []byte) []byte {
			return udp(2152, []byte{0x32, 0xff}, u16(4+len(ip)), zeros(4), []byte{0, 1, 0, 0x85}, ip)
		}},
		{"GTP-U with extensions", func(ip []byte) []byte {
			return udp(2152, []byte{0x34, 0xff}, u16(12+len(ip)), zeros(7), []byte{0x85, 1, 0, 9, 0x40, 1, 8, 0x68, 0}, ip)
		}},
		{"GRE in UDP", func(ip []byte) []byte { return udp(4754, u16(0), u16(packets.EtherType(ip)), ip) }},
		{"MPLS in UDP", func(ip []byte) []byte { return udp(6635, []byte{0, 1, 1, 9}, ip) }},
	}
}

func linkFrames(ip []byte) map[capture.LinkType][][]byte {
	etherType, ppp, family := u16(packets.EtherType(ip)), byVersion(ip, 0x21, 0x57), byVersion(ip, 2, 10)
	size := 4 + len(ip)
	return map[capture.LinkType][][]byte{
		capture.LinkEthernet:  {packets.Ethernet(ip)},
		capture.LinkRaw:       {ip},
		capture.LinkIPv4:      {ip},
		capture.LinkIPv6:      {ip},
		capture.LinkNull:      {cat([]byte{byVersion(ip, 2, 30), 0, 0, 0}, ip), cat([]byte{0, 0, 0, byVersion(ip, 2, 28)}, ip)},
		capture.LinkLoop:      {cat([]byte{0, 0, 0, byVersion(ip, 2, 24)}, ip)},
		capture.LinkLinuxSLL:  {cat(zeros(14), etherType, ip), cat(zeros(14), u16(0x8100), u16(7), etherType, ip)},
		capture.LinkLinuxSLL2: {cat(etherType, zeros(18), ip)},
		capture.LinkPPP:       {cat([]byte{0xff, 3, 0, ppp}, ip), cat([]byte{0, ppp}, ip), cat([]byte{ppp}, ip)},
		linkPPPoE:             {cat(zeros(6), []byte{0, ppp}, ip)},
		capture.LinkNFLOG: {
			cat([]byte{family, 0, 0, 0, 5, 0, 10, 0, 0, 0, 0, 0, byte(size), 0, 9, 0}, ip),
			cat([]byte{family, 0, 0, 0, 0, 5, 0, 10, 0, 0, 0, 0}, u16(size), u16(9), ip),
		},
	}
}

func TestLinkTypes(t *testing.T) {
	for from, to := range map[netip.AddrPort]netip.AddrPort{client: server, packets.Client6: packets.Server6} {
		for link, frames := range linkFrames(packets.UDP(from, to, query)) {
			on := &capture.Interface{LinkType: link}
			for i, frame := range frames {
				r := newRig(t)
				r.frame(on, frame, len(frame))
				if len(r.messages) != 1 || !r.parsed {
					t.Fatalf("link type %d, frame %d: ignored %v", link, i, r.ignored())
				}
				if m := r.messages[0]; m.Flow != dnsmsg.NewFlow(from, to, dnsmsg.UDP) || m.Time != r.now || m.HopLimit != packets.HopLimit {
					t.Errorf("link type %d, frame %d: got %+v", link, i, m)
				}

				r = newRig(t)
				for size := range frame {
					r.frame(on, frame[:size], len(frame))
				}
				if c := r.Counters(); c.Cut != c.Packets || slices.ContainsFunc(r.messages, isWellFormed) {
					t.Errorf("link type %d, frame %d, cut at every byte: %+v", link, i, c)
				}
			}
		}
	}
}

func isWellFormed(m dnsmsg.Message) bool { return m.WellFormed() }

func TestAnyStackOfTunnelsAndFragments(t *testing.T) {
	message := largeResponse(3)
	property.Check(t, func(t *rapid.T) {
		pick := func(from []wrapper) wrapper {
			w := from[rapid.IntRange(0, len(from)-1).Draw(t, "wrapper")]
			t.Log(w.name)
			return w
		}
		inner := packets.UDP(server, client, message)
		ips, id := [][]byte{inner}, uint32(0)
		for depth := rapid.IntRange(0, 4).Draw(t, "tunnels"); ; depth-- {
			if size := 8 * rapid.IntRange(0, 60).Draw(t, "fragment size"); size >= 200 {
				var fragments [][]byte
				for _, ip := range ips {
					id++
					fragments = append(fragments, packets.Fragments(ip, id, size)...)
				}
				ips = rapid.Permutation(fragments).Draw(t, "order")
			}
			if depth == 0 {
				break
			}
			end := rapid.SampledFrom([]netip.Addr{tunnelEnd4, tunnelEnd6}).Draw(t, "end")
			tunnel := pick(tunnels(end, pick(ethernetWrappers).wrap))
			for i := range ips {
				ips[i] = tunnel.wrap(ips[i])
			}
		}

		r, link := newRig(t), pick(ethernetWrappers)
		for _, ip := range ips {
			frame := link.wrap(ip)
			r.frame(ethernet, frame, len(frame))
		}
		r.expect(message)
		r.finish(nil)
		if got := r.messages[0].Flow; got != dnsmsg.NewFlow(client, server, dnsmsg.UDP) {
			t.Fatalf("flow is %+v", got)
		}
	})
}

func TestTunnelsOff(t *testing.T) {
	o := defaults()
	o.Tunnels = false
	r, all := newRigWith(t, o), tunnels(tunnelEnd4, packets.Ethernet)
	for _, tunnel := range all {
		r.send(tunnel.wrap(packets.UDP(client, server, query)))
	}
	r.expect()
	r.finish(tally{NotDNS: uint64(len(all))})
}

func TestDepthLimit(t *testing.T) {
	r := newRig(t)
	for _, tags := range []int{maxDepth - 3, maxDepth - 2} { // beside Ethernet, IP and UDP
		frame := tagged(packets.UDP(client, server, query), make([]int, tags)...)
		r.frame(ethernet, frame, len(frame))
	}
	r.expect(query)
	r.finish(tally{TooDeep: 1})
}

func patched(b []byte, at int, with ...byte) []byte {
	b = slices.Clone(b)
	copy(b[at:], with)
	return b
}

func TestIPHeaders(t *testing.T) {
	v4, v6 := packets.UDP(client, server, query), packets.UDP(packets.Client6, packets.Server6, query)
	from, to, udp := packets.Client6.Addr(), packets.Server6.Addr(), packets.Payload(v6)
	for name, ip := range map[string][]byte{
		"IPv4 options":    patched(packets.IP(client.Addr(), server.Addr(), protocolUDP, cat(zeros(8), udp)), 0, 0x47),
		"IPv4 length 0":   patched(v4, 2, 0, 0),
		"IPv6 length 0":   patched(v6, 4, 0, 0),
		"UDP length 0":    patched(v6, 44, 0, 0),
		"wrong checksums": patched(patched(v4, 10, 1, 2), 26, 3, 4),
		"bytes after UDP": packets.IP(from, to, protocolUDP, cat(udp, zeros(5))),
		"extensions":      packets.IP(from, to, protocolHopByHop, cat([]byte{60, 1}, zeros(14), []byte{51, 0}, zeros(6), []byte{17, 1}, zeros(10), udp)),
		"atomic fragment": packets.Fragment(v6, 1, 0, len(udp)),
		"segment routing": packets.IP(from, tunnelEnd6, protocolRouting, cat([]byte{17, 4, 4, 1, 1, 0, 0, 0}, to.AsSlice(), tunnelEnd6.AsSlice(), udp)),
	} {
		t.Run(name, func(t *testing.T) {
			r := newRig(t)
			r.send(ip)
			r.expect(query)
			if m := r.messages[0]; !m.WellFormed() || m.Flow.ServerAddr() != to && m.Flow.ServerAddr() != server.Addr() {
				t.Errorf("got %+v", m)
			}
		})
	}

	r := newRig(t)
	r.send(patched(v4, 0, 0x44), patched(v4, 0, 0x55), patched(v4, 2, 0, 19), patched(v4, 24, 0, 7))
	r.finish(tally{Undecodable: 4})
}

func TestHopLimitIsTheInnermost(t *testing.T) {
	r := newRig(t)
	r.send(packets.IP(tunnelEnd6, tunnelEnd6, protocolIPv4, patched(packets.UDP(client, server, query), 8, 17)))
	if got := r.messages[0].HopLimit; got != 17 {
		t.Errorf("hop limit is %d, want 17", got)
	}
}

func TestOrientation(t *testing.T) {
	resolver := netip.AddrPortFrom(client.Addr(), 53)
	for name, c := range map[string]struct {
		from, to, client netip.AddrPort
		payload          []byte
	}{
		"response":                       {server, client, client, response},
		"query from the DNS port":        {server, client, server, query},
		"malformed, QR set, to the port": {client, server, client, response[:20]},
		"malformed, from the port":       {server, client, client, query[:20]},
		"malformed query, both ports":    {resolver, server, resolver, query[:20]},
		"malformed response, both ports": {server, resolver, resolver, response[:20]},
		"empty, both ports":              {resolver, server, resolver, nil},
	} {
		r := newRig(t)
		r.send(packets.UDP(c.from, c.to, c.payload))
		if f := r.messages[0].Flow; netip.AddrPortFrom(f.ClientAddr(), f.ClientPort) != c.client {
			t.Errorf("%s: the client is %v, want %v", name, f.ClientAddr(), c.client)
		}
	}
}

func TestCutMessageIsMalformedEvenIfItParses(t *testing.T) {
	r := newRig(t)
	ip := packets.UDP(client, server, cat(query, zeros(4)))
	r.snap(len(ip)-4, ip)
	r.expect(query)
	if r.messages[0].WellFormed() || r.parsed {
		t.Error("the message passed for whole")
	}
}

func TestVLANFilter(t *testing.T) {
	o := defaults()
	o.VLANs = []uint16{7}
	r := newRigWith(t, o)
	for i, vlans := range [][]int{{7}, {8}, {}, {8, 7}, {7, 8}} {
		frame := tagged(packets.UDP(client, server, numbered(i)), vlans...)
		r.frame(ethernet, frame, len(frame))
	}
	r.send(newSession().FromClient(packets.RST, nil))
	r.expect(numbered(0), numbered(3), numbered(4))
	r.finish(tally{OtherVLAN: 3})
}

func TestServerFilter(t *testing.T) {
	o := defaults()
	o.Servers = []netip.Prefix{netip.PrefixFrom(server.Addr(), 24)}
	r := newRigWith(t, o)
	// The server is itself a client of another.
	upstream := packets.Session{Client: netip.AddrPortFrom(server.Addr(), 50000), Server: netip.AddrPortFrom(tunnelEnd4, 53)}
	r.send(upstream.Exchange(query, response)...)
	r.send(upstream.FromServer(packets.RST, nil), packets.UDP(upstream.Client, upstream.Server, query))
	r.send(packets.UDP(client, server, query), packets.UDP(server, client, response))
	r.expect(query, response)
	r.finish(tally{OtherServer: 3})
	if len(r.events) != 0 {
		t.Errorf("got events %v", r.events)
	}
}

func TestAddressEvents(t *testing.T) {
	v4, v6 := packets.UDP(server, client, response), packets.UDP(packets.Server6, packets.Client6, largeResponse(9))
	client6, segment := packets.Client6.Addr(), newSession().FromClient(packets.SYN, nil)
	icmp4 := func(icmpType, code uint8, quoted []byte) []byte {
		return packets.ICMP(tunnelEnd4, server.Addr(), icmpType, code, quoted)
	}
	icmp6 := func(icmpType, code uint8, quoted []byte) []byte {
		return packets.ICMP(tunnelEnd6, packets.Server6.Addr(), icmpType, code, quoted)
	}
	r := newRig(t)
	r.send(icmp4(3, 3, v4), icmp4(11, 0, v4[:28]), icmp4(3, 1, segment[:28]),
		icmp6(1, 4, v6), icmp6(2, 0, packets.Fragment(v6, 1, 0, 800)), icmp6(3, 1, v6),
		newSession().FromServer(packets.RST|packets.ACK, []byte("why")))
	r.send(icmp4(8, 0, v4), icmp4(3, 3, v4[:22]), icmp4(3, 3, packets.UDP(client, client, query)),
		icmp6(2, 0, packets.Fragment(v6, 1, 800, 900)))

	want := []dnsmsg.Event{
		{Client: client.Addr(), Type: dnsmsg.ICMPUnreachable, Code: 3},
		{Client: client.Addr(), Type: dnsmsg.ICMPTimeExceeded},
		{Client: client.Addr(), Type: dnsmsg.ICMPUnreachable, Code: 1, Transport: dnsmsg.TCP},
		{Client: client6, Type: dnsmsg.ICMPv6Unreachable, Code: 4},
		{Client: client6, Type: dnsmsg.ICMPv6PacketTooBig},
		{Client: client6, Type: dnsmsg.ICMPv6TimeExceeded, Code: 1},
		{Client: client.Addr(), Type: dnsmsg.TCPReset, Transport: dnsmsg.TCP},
	}
	if !slices.Equal(r.events, want) {
		t.Errorf("got  %v\nwant %v", r.events, want)
	}
	r.expect()
	r.finish(tally{NotDNS: 4})
}
