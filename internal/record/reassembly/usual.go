package reassembly

import (
	"encoding/binary"
	"math/bits"

	"github.com/dnscapd/dnscapd/capture"
	"github.com/dnscapd/dnscapd/dnsmsg"
)

// decodeUsual is a shortcut for nearly every frame beside a name server: Ethernet,
// IP without options or fragments, and UDP that fills the packet with a well-formed
// message. For any other it reports false. Tests hold it to [Decoder.decodeAny].
func (d *Decoder) decodeUsual(f *capture.Frame, p *packet) bool {
	const ethernetSize, ipv4Size, ipv6Size = 14, 20, 40
	frame := f.Data
	if f.Interface.LinkType != capture.LinkEthernet || len(frame) < ethernetSize+ipv6Size || int(f.Length) > len(frame) {
		return false
	}
	ip := frame[ethernetSize:]
	var udp []byte
	switch etherType := be16(frame[12:]); {
	case etherType == 0x0800 && ip[0] == 0x45 && ip[9] == protocolUDP && be16(ip[6:])&0x3fff == 0:
		udp, p.HopLimit, p.ipID = ip[ipv4Size:], ip[8], be16(ip[4:])
		if int(be16(ip[2:])) != len(ip) {
			return false
		}
	case etherType == 0x86dd && ip[0]>>4 == 6 && ip[6] == protocolUDP:
		udp, p.HopLimit, p.Flow.IPv6 = ip[ipv6Size:], ip[7], true
		if int(be16(ip[4:])) != len(udp) {
			return false
		}
	}
	if len(udp) < udpHeaderSize+dnsmsg.HeaderSize || int(be16(udp[4:])) != len(udp) {
		return false
	}
	ports := be32(udp)
	p.Time, p.Data = f.Time, udp[udpHeaderSize:]
	if !d.ports.has(uint16(ports)) && !d.ports.has(uint16(ports>>16)) || hasProxySignature(p.Data) || d.parser.Parse(&p.Message) != nil {
		return false
	}

	// Queries and responses come in no order, so a branch on which it is would be a guess.
	response := uint(udp[udpHeaderSize+2] >> 7)
	ports = bits.RotateLeft32(ports, int(16*response))
	p.Flow.ClientPort, p.Flow.ServerPort = uint16(ports>>16), uint16(ports)
	if p.Flow.IPv6 {
		ends := ip[8:ipv6Size]
		p.Flow.Client, p.Flow.Server = [16]byte(ends[16*response:]), [16]byte(ends[16-16*response:])
	} else {
		ends := bits.RotateLeft64(binary.LittleEndian.Uint64(ip[12:]), int(32*response))
		binary.LittleEndian.PutUint32(p.Flow.Client[:], uint32(ends))
		binary.LittleEndian.PutUint32(p.Flow.Server[:], uint32(ends>>32))
	}
	p.kind = kindMessage
	return len(d.servers) == 0 || d.wantsServer(&p.Flow)
}
