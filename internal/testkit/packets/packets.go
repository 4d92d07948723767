// Package packets builds DNS messages, IP packets, TCP sessions and capture
// files for tests. Checksums are right, so that the kernel and tshark accept
// the result. Addresses of one packet must be of one IP version.
package packets

import (
	"encoding/binary"
	"net/netip"
	"slices"
)

// HopLimit is that of every packet built here.
const HopLimit = 64

// IP protocol numbers.
const (
	protocolICMP     = 1
	protocolTCP      = 6
	protocolUDP      = 17
	protocolFragment = 44
	protocolICMPv6   = 58
)

// Endpoints from the ranges for documentation.
var (
	Client4 = netip.MustParseAddrPort("192.0.2.10:49152")
	Server4 = netip.MustParseAddrPort("198.51.100.53:53")
	Client6 = netip.MustParseAddrPort("[2001:db8:c::10]:49152")
	Server6 = netip.MustParseAddrPort("[2001:db8:5::53]:53")
)

// U16 returns n in network byte order.
func U16(n int) []byte { return binary.BigEndian.AppendUint16(nil, uint16(n)) }

// U32 returns n in network byte order.
func U32(n uint32) []byte { return binary.BigEndian.AppendUint32(nil, n) }

// EtherType returns that of an IP packet.
func EtherType(ip []byte) int {
	if ip[0]>>4 == 6 {
		return 0x86dd
	}
	return 0x0800
}

// Ethernet returns the frame that carries an IP packet.
func Ethernet(ip []byte) []byte { return EthernetOf(EtherType(ip), ip) }

// EthernetOf returns a frame with any content.
func EthernetOf(etherType int, payload ...[]byte) []byte {
	return slices.Concat([]byte{2, 0, 0, 0, 0, 1, 2, 0, 0, 0, 0, 2}, U16(etherType), slices.Concat(payload...))
}

// IP returns an IPv4 or IPv6 packet.
func IP(from, to netip.Addr, protocol uint8, payload []byte) []byte {
	if from.Is6() {
		return slices.Concat([]byte{0x60, 0, 0, 0}, U16(len(payload)), []byte{protocol, HopLimit}, from.AsSlice(), to.AsSlice(), payload)
	}
	return ipv4(from, to, protocol, 0, 0, payload)
}

func ipv4(from, to netip.Addr, protocol uint8, id, fragment int, payload []byte) []byte {
	header := slices.Concat([]byte{0x45, 0}, U16(20+len(payload)), U16(id), U16(fragment),
		[]byte{HopLimit, protocol, 0, 0}, from.AsSlice(), to.AsSlice())
	copy(header[10:], checksum(header))
	return append(header, payload...)
}

// UDP returns the IP packet of a datagram.
func UDP(from, to netip.AddrPort, payload []byte) []byte {
	datagram := slices.Concat(U16(int(from.Port())), U16(int(to.Port())), U16(8+len(payload)), U16(0), payload)
	return checksummed(from.Addr(), to.Addr(), protocolUDP, datagram, 6)
}

// ICMP returns the IP packet of an ICMP or ICMPv6 message that quotes another.
func ICMP(from, to netip.Addr, icmpType, code uint8, quoted []byte) []byte {
	message := append([]byte{icmpType, code, 0, 0, 0, 0, 0, 0}, quoted...)
	if from.Is6() {
		return checksummed(from, to, protocolICMPv6, message, 2)
	}
	copy(message[2:], checksum(message))
	return IP(from, to, protocolICMP, message)
}

// Fragment returns the fragment with bytes start to end of the payload of a
// packet that was built here. Start must be a multiple of 8.
func Fragment(ip []byte, id uint32, start, end int) []byte {
	from, to, protocol, payload := split(ip)
	more := 0
	if end < len(payload) {
		more = 1
	}
	if from.Is4() {
		return ipv4(from, to, protocol, int(id), more<<13|start/8, payload[start:end])
	}
	return IP(from, to, protocolFragment, slices.Concat([]byte{protocol, 0}, U16(start|more), U32(id), payload[start:end]))
}

// Fragments cuts a packet's payload every size bytes, a multiple of 8.
func Fragments(ip []byte, id uint32, size int) (fragments [][]byte) {
	total := len(Payload(ip))
	for start := 0; start < total; start += size {
		fragments = append(fragments, Fragment(ip, id, start, min(start+size, total)))
	}
	return fragments
}

// Payload returns what follows the fixed header of a packet.
func Payload(ip []byte) []byte {
	_, _, _, payload := split(ip)
	return payload
}

func split(ip []byte) (from, to netip.Addr, protocol uint8, payload []byte) {
	if ip[0]>>4 == 6 {
		return netip.AddrFrom16([16]byte(ip[8:])), netip.AddrFrom16([16]byte(ip[24:])), ip[6], ip[40:]
	}
	return netip.AddrFrom4([4]byte(ip[12:])), netip.AddrFrom4([4]byte(ip[16:])), ip[9], ip[20:]
}

// checksummed fills in the checksum at an offset of payload, and returns the
// IP packet.
func checksummed(from, to netip.Addr, protocol uint8, payload []byte, at int) []byte {
	copy(payload[at:], checksum(slices.Concat(from.AsSlice(), to.AsSlice(), []byte{0, protocol}, U16(len(payload)), payload)))
	return IP(from, to, protocol, payload)
}

func checksum(data []byte) []byte {
	sum := 0
	for i, b := range data {
		sum += int(b) << (8 - i%2*8)
	}
	// Of the two zeros of ones' complement this gives 0xffff, as UDP needs.
	return U16(0xffff - sum%0xffff)
}
