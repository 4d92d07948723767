package rebuild

import (
	"cmp"
	"container/list"
	"encoding/binary"
	"math"
	"math/bits"

	"github.com/dnscapd/dnscapd/capture"
	"github.com/dnscapd/dnscapd/dnsmsg"
)

const (
	ipv4HeaderSize = 20
	udpHeaderSize  = 8
	protocolTCP    = 6
	protocolUDP    = 17

	// Locally administered, so no real card's.
	clientMAC = "\x02\x00\x00\x00\x00\x01"
	serverMAC = "\x02\x00\x00\x00\x00\x53"
)

func maxMessageSize(flow *dnsmsg.Flow) int {
	switch {
	case flow.Transport == dnsmsg.TCP:
		return math.MaxUint16
	case flow.IPv6:
		return math.MaxUint16 - udpHeaderSize
	}
	return math.MaxUint16 - udpHeaderSize - ipv4HeaderSize
}

// A network wraps messages, which come in the order of time, in packets.
type network struct {
	emit  func(*capture.Frame) error
	frame capture.Frame
	now   int64
	err   error

	sessions  map[dnsmsg.Flow]*list.Element
	byLastUse list.List // of *session, the longest idle first
	opened    uint32
	stream    []byte
}

func newNetwork(emit func(*capture.Frame) error) *network {
	return &network{
		emit:     emit,
		frame:    capture.Frame{Interface: &capture.Interface{LinkType: capture.LinkEthernet}},
		sessions: map[dnsmsg.Flow]*list.Element{},
	}
}

func (n *network) send(e *envelope, data []byte) {
	n.closeSessions(e.time)
	n.now = e.time
	if e.flow.Transport == dnsmsg.TCP {
		n.sendTCP(e, data)
		return
	}
	var header [udpHeaderSize]byte
	binary.BigEndian.PutUint16(header[4:], uint16(udpHeaderSize+len(data)))
	n.packet(e, protocolUDP, header[:], data)
}

// packet emits a frame. It fills in the ports and checksum of the UDP or TCP header.
func (n *network) packet(e *envelope, protocol byte, header, payload []byte) {
	source, destination := &e.flow.Client, &e.flow.Server
	ports, macs := uint32(e.flow.ClientPort)<<16|uint32(e.flow.ServerPort), serverMAC+clientMAC
	if e.fromServer {
		source, destination, ports, macs = destination, source, bits.RotateLeft32(ports, 16), clientMAC+serverMAC
	}
	size := len(header) + len(payload)
	buf := n.frame.Data[:0]
	buf = append(buf, macs...)
	var addresses int
	if e.flow.IPv6 {
		buf = append(buf, 0x86, 0xdd, 0x60, 0, 0, 0, byte(size>>8), byte(size), protocol, e.hopLimit)
		addresses = len(buf)
		buf = append(append(buf, source[:]...), destination[:]...)
	} else {
		total := ipv4HeaderSize + size
		buf = append(buf, 0x08, 0x00, 0x45, 0, byte(total>>8), byte(total), 0, 0, 0x40, 0, e.hopLimit, protocol, 0, 0)
		addresses = len(buf)
		buf = append(append(buf, source[:4]...), destination[:4]...)
		binary.BigEndian.PutUint16(buf[addresses-2:], checksum(buf[len(buf)-ipv4HeaderSize:], 0))
	}
	start := len(buf)
	buf = append(append(buf, header...), payload...)
	binary.BigEndian.PutUint32(buf[start:], ports)

	// The addresses, which the sum covers, lie right before the header.
	sum := checksum(buf[addresses:], uint16(protocol), uint16(size))
	if protocol == protocolTCP {
		binary.BigEndian.PutUint16(buf[start+16:], sum)
	} else {
		binary.BigEndian.PutUint16(buf[start+6:], cmp.Or(sum, 0xffff)) // zero would mean none
	}

	n.frame.Time, n.frame.Data, n.frame.Length = n.now, buf, uint32(len(buf))
	if n.err == nil {
		n.err = n.emit(&n.frame)
	}
}

// checksum returns the Internet checksum of data and some more words. It adds
// with the bytes swapped, which gives the swapped sum (RFC 1071 section 2).
func checksum(data []byte, words ...uint16) uint16 {
	var sum, carry uint64
	for _, word := range words {
		sum += uint64(bits.ReverseBytes16(word))
	}
	for ; len(data) >= 32; data = data[32:] {
		sum, carry = bits.Add64(sum, binary.LittleEndian.Uint64(data), 0)
		sum, carry = bits.Add64(sum, binary.LittleEndian.Uint64(data[8:]), carry)
		sum, carry = bits.Add64(sum, binary.LittleEndian.Uint64(data[16:]), carry)
		sum, carry = bits.Add64(sum, binary.LittleEndian.Uint64(data[24:]), carry)
		sum, carry = bits.Add64(sum, 0, carry)
		sum += carry
	}
	sum = sum>>32 + sum&math.MaxUint32
	for ; len(data) >= 2; data = data[2:] {
		sum += uint64(binary.LittleEndian.Uint16(data))
	}
	if len(data) == 1 {
		sum += uint64(data[0])
	}
	for sum > math.MaxUint16 {
		sum = sum>>16 + sum&math.MaxUint16
	}
	return ^bits.ReverseBytes16(uint16(sum))
}
