//go:build linux

package capture

import (
	"fmt"
	"math"
	"slices"

	"golang.org/x/sys/unix"
)

// How far the kernel filter follows a chain of headers. It accepts what goes on.
const (
	filterVLANTags   = 2 // beside the one that the kernel strips
	filterMPLSLabels = 3
	filterExtensions = 2
)

var (
	vlanEtherTypes = []uint32{unix.ETH_P_8021Q, unix.ETH_P_8021AD, unix.ETH_P_QINQ1, unix.ETH_P_QINQ2}
	// The tags of switches: Cisco's VN-Tag, timestamp, metadata and FabricPath,
	// Arista's timestamp, 802.1BR and 802.1ah.
	switchEtherTypes = []uint32{0x8926, 0x8988, 0x8909, 0x8903, 0xd28b, 0x893f, 0x88e7}
	// VXLAN, its old port on Linux, VXLAN-GPE, GENEVE, GRE, MPLS, TZSP and GTP-U.
	tunnelPorts     = []uint32{4789, 8472, 4790, 6081, 4754, 6635, 37008, 2152}
	tunnelProtocols = []uint32{unix.IPPROTO_IPIP, unix.IPPROTO_IPV6, unix.IPPROTO_GRE, unix.IPPROTO_MPLS}
)

// A selection is the traffic that is asked for.
type selection struct {
	ports   []uint32
	tunnels bool
}

func newSelection(ports []uint16, tunnels bool) (selection, error) {
	s := selection{tunnels: tunnels}
	for _, port := range slices.Compact(slices.Sorted(slices.Values(ports))) {
		s.ports = append(s.ports, uint32(port))
	}
	if len(s.ports) == 0 || len(s.ports) > MaxPorts {
		return selection{}, fmt.Errorf("a live capture takes from 1 to %d ports, not %d", MaxPorts, len(s.ports))
	}
	return s, nil
}

// A filterBuilder writes the kernel filter, a layer at a time. X points at the
// header in question.
type filterBuilder struct {
	assembler
	etherType, pppoe, mpls, ipv4, ipv6, transport, accept, reject label
}

// kernelFilter returns a program that rejects only what is surely not selected,
// and what is muted or does not go in the given direction.
func kernelFilter(s selection, m muting, only Direction) []unix.SockFilter {
	f := &filterBuilder{}
	for _, l := range []*label{&f.etherType, &f.pppoe, &f.mpls, &f.ipv4, &f.ipv6, &f.transport, &f.accept, &f.reject} {
		*l = f.label()
	}
	f.checkSighting(m, only)
	f.parseLink()
	f.parsePPPoE()
	f.parseMPLS()
	f.parseIPv6()
	f.parseIPv4()
	f.parseTransport(s)
	f.place(f.reject)
	f.emit(unix.BPF_RET|unix.BPF_K, 0)
	f.place(f.accept)
	f.emit(unix.BPF_RET|unix.BPF_K, math.MaxInt32) // the whole packet
	return f.assemble()
}

// checkSighting rejects second sightings here rather than in user space, so
// that they take no room in the ring and never count as drops.
func (f *filterBuilder) checkSighting(m muting, only Direction) {
	outbound, done := f.label(), f.label()
	f.load(skbPacketType)
	switch only {
	case Inbound:
		f.jumpIfIn(f.reject, unix.PACKET_OUTGOING)
	case Outbound:
		f.jumpUnless(unix.BPF_JEQ, unix.PACKET_OUTGOING, f.reject)
	}
	f.jumpIfIn(outbound, unix.PACKET_OUTGOING)
	f.rejectInterfaces(m.inbound)
	f.jump(done)

	f.place(outbound)
	f.load(skbHardware)
	f.jumpIfIn(f.reject, unix.ARPHRD_LOOPBACK) // it comes straight back in
	f.rejectInterfaces(m.outbound)
	f.rejectVLANs(m.outboundVLANs)
	f.place(done)
}

func (f *filterBuilder) rejectInterfaces(set indexSet) {
	if len(set) == 0 {
		return
	}
	done := f.label()
	f.load(skbInterface)
	for _, r := range set {
		f.jumpUnless(unix.BPF_JGE, uint32(r.first), done)
		f.jumpUnless(unix.BPF_JGT, uint32(r.last), f.reject)
	}
	f.place(done)
}

// rejectVLANs finds the outer tag beside the packet if the card is to insert
// it, and otherwise in the packet.
func (f *filterBuilder) rejectVLANs(vlans []linkVLAN) {
	if len(vlans) == 0 {
		return
	}
	offloaded, inline, compare, done := f.label(), f.label(), f.label(), f.label()
	f.load(skbHasVLANTag)
	f.jumpUnless(unix.BPF_JEQ, 0, offloaded)
	f.setX(macAddressesSize)
	f.loadHalf(0)
	f.jumpIfIn(inline, vlanEtherTypes...)
	f.jump(done)
	f.place(inline)
	f.loadHalf(2)
	f.jump(compare)
	f.place(offloaded)
	f.load(skbVLANTag)
	f.place(compare)
	f.compute(unix.BPF_AND, vlanIDMask)
	f.save()
	for len(vlans) > 0 {
		index, nextLink := vlans[0].index, f.label()
		f.load(skbInterface)
		f.jumpUnless(unix.BPF_JEQ, uint32(index), nextLink)
		f.restore()
		for ; len(vlans) > 0 && vlans[0].index == index; vlans = vlans[1:] {
			f.jumpIfIn(f.reject, vlans[0].id)
		}
		f.place(nextLink)
	}
	f.place(done)
}

func (f *filterBuilder) parseLink() {
	ethernet := f.label()
	f.load(skbHardware)
	f.jumpIfIn(ethernet, unix.ARPHRD_ETHER, unix.ARPHRD_LOOPBACK)
	f.setX(networkHeader)
	f.load(skbProtocol)
	f.jumpIfIn(f.ipv4, unix.ETH_P_IP)
	f.jumpIfIn(f.ipv6, unix.ETH_P_IPV6)
	f.jump(f.reject)

	f.place(ethernet)
	for tags := range uint32(filterVLANTags + 1) {
		tagged := f.label()
		f.emit(unix.BPF_LD|unix.BPF_H|unix.BPF_ABS, macAddressesSize+tags*vlanTagSize)
		f.setX(ethernetSize + tags*vlanTagSize)
		f.jumpIfIn(f.ipv4, unix.ETH_P_IP)
		f.jumpIfIn(f.ipv6, unix.ETH_P_IPV6)
		f.jumpIfIn(tagged, vlanEtherTypes...)
		f.jump(f.etherType)
		f.place(tagged)
	}
	f.jump(f.accept)

	f.place(f.etherType)
	f.jumpIfIn(f.pppoe, unix.ETH_P_PPP_SES)
	f.jumpIfIn(f.mpls, unix.ETH_P_MPLS_UC, unix.ETH_P_MPLS_MC)
	f.jumpIfIn(f.accept, switchEtherTypes...)
	f.jumpIf(unix.BPF_JGT, 1500, f.reject) // a type, not a length
	f.loadHalf(0)                          // IEEE 802.3 carries IP under SNAP
	f.jumpUnless(unix.BPF_JEQ, 0xaaaa, f.reject)
	f.loadHalf(6)
	f.jumpIfIn(f.accept, unix.ETH_P_IP, unix.ETH_P_IPV6)
	f.jumpIfIn(f.accept, vlanEtherTypes...)
	f.jump(f.reject)
}

func (f *filterBuilder) parsePPPoE() {
	f.place(f.pppoe)
	f.loadHalf(6)
	f.save()
	f.skip(8)
	f.restore()
	f.jumpIfIn(f.ipv4, 0x0021)
	f.jumpIfIn(f.ipv6, 0x0057)
	f.jump(f.accept) // a compressed protocol field, or MPLS
}

func (f *filterBuilder) parseMPLS() {
	bottom := f.label()
	f.place(f.mpls)
	for range filterMPLSLabels {
		f.loadByte(2)
		f.save()
		f.skip(4)
		f.restore()
		f.jumpIf(unix.BPF_JSET, 1, bottom)
	}
	f.jump(f.accept)
	f.place(bottom)
	f.loadByte(0)
	f.compute(unix.BPF_RSH, 4)
	f.jumpIfIn(f.ipv4, 4)
	f.jumpIfIn(f.ipv6, 6)
	f.jump(f.accept) // a pseudowire
}

// parseIPv6 and parseIPv4 leave the protocol of the payload saved.
func (f *filterBuilder) parseIPv6() {
	f.place(f.ipv6)
	f.loadByte(6)
	f.save()
	f.skip(40)
	for depth := 0; ; depth++ {
		extension := f.label()
		f.restore()
		f.jumpIfIn(extension, unix.IPPROTO_HOPOPTS, unix.IPPROTO_ROUTING, unix.IPPROTO_DSTOPTS)
		f.jumpIfIn(f.accept, unix.IPPROTO_FRAGMENT)
		f.jump(f.transport)
		f.place(extension)
		if depth == filterExtensions {
			break
		}
		f.loadByte(0)
		f.save()
		f.loadByte(1)
		f.compute(unix.BPF_ADD, 1)
		f.compute(unix.BPF_LSH, 3)
		f.skipA()
	}
	f.jump(f.accept)
}

func (f *filterBuilder) parseIPv4() {
	f.place(f.ipv4)
	f.loadHalf(6)
	f.jumpIf(unix.BPF_JSET, 0x3fff, f.accept) // any fragment
	f.loadByte(9)
	f.save()
	f.loadByte(0)
	f.compute(unix.BPF_AND, 0x0f)
	f.compute(unix.BPF_LSH, 2)
	f.skipA()
}

// parseTransport falls through for what it rejects.
func (f *filterBuilder) parseTransport(s selection) {
	udp, ports, icmp, icmpv6 := f.label(), f.label(), f.label(), f.label()
	f.place(f.transport)
	f.restore()
	f.jumpIfIn(udp, unix.IPPROTO_UDP)
	f.jumpIfIn(ports, unix.IPPROTO_TCP)
	f.jumpIfIn(icmp, unix.IPPROTO_ICMP)
	f.jumpIfIn(icmpv6, unix.IPPROTO_ICMPV6)
	f.jumpIfIn(f.accept, unix.IPPROTO_AH)
	if s.tunnels {
		f.jumpIfIn(f.accept, tunnelProtocols...)
	}
	f.jump(f.reject)

	f.place(icmp)
	f.loadByte(0)
	f.jumpIfIn(f.accept, 3, 11, 12) // unreachable, time exceeded, parameter problem
	f.jump(f.reject)

	f.place(icmpv6)
	f.loadByte(0)
	f.jumpUnless(unix.BPF_JGE, 128, f.accept) // the errors
	f.jump(f.reject)

	f.place(udp)
	if s.tunnels {
		f.loadHalf(2)
		f.jumpIfIn(f.accept, tunnelPorts...)
	}
	f.place(ports)
	for _, offset := range []uint32{2, 0} {
		f.loadHalf(offset)
		f.jumpIfIn(f.accept, s.ports...)
	}
}
