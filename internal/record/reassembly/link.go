package reassembly

import (
	"encoding/binary"

	"github.com/dnscapd/dnscapd/capture"
)

// Further link types that start with a header decoded here.
const (
	linkPPPSerial capture.LinkType = 50
	linkPPPoE     capture.LinkType = 51
)

// link returns the first layer of a frame, past any header that only capture
// tools write.
func (p *packet) link(t capture.LinkType) layer {
	switch t {
	case capture.LinkEthernet:
		return layerEthernet
	case capture.LinkRaw, capture.LinkIPv4, capture.LinkIPv6:
		return layerIP
	case capture.LinkLinuxSLL:
		return p.typed(16, 14)
	case capture.LinkLinuxSLL2:
		return p.typed(20, 0)
	case capture.LinkNull, capture.LinkLoop:
		return p.loopback()
	case capture.LinkNFLOG:
		return p.nflog()
	case capture.LinkPPP, linkPPPSerial:
		return layerPPP
	case linkPPPoE:
		return layerPPPoE
	}
	p.linkType = t
	return p.ignore(UnsupportedLink)
}

// typed moves past a header that has an EtherType at an offset.
func (p *packet) typed(size, typeAt int) layer {
	if len(p.Data) < size {
		return p.tooShort()
	}
	etherType := be16(p.Data[typeAt:])
	p.Data = p.Data[size:]
	switch etherType {
	case 0x0800, 0x86dd:
		return layerIP
	case 0x8100, 0x88a8, 0x9100, 0x9200: // the last two are QinQ before its standard
		return layerVLAN
	case 0x8926: // Cisco VN-Tag
		return layerTag4
	case 0x8988, 0x8909, 0x893f: // Cisco's timestamp and metadata, and the E-tag of 802.1BR
		return layerTag6
	case 0xd28b:
		return layerArista
	case 0x8903:
		return layerFabricPath
	case 0x88e7: // the I-tag of 802.1ah
		return layerBackbone
	case 0x8847, 0x8848:
		return layerMPLS
	case 0x8864:
		return layerPPPoE
	case 0x6558: // transparent bridging
		return layerEthernet
	}
	if etherType <= 1500 { // the length of an IEEE 802.3 frame
		return layerLLC
	}
	p.etherType = etherType
	return p.ignore(NotDNS)
}

func (p *packet) ethernet() layer { return p.typed(14, 12) }

func (p *packet) vlan(wanted *numberSet) layer {
	if len(p.Data) >= 2 && wanted.has(be16(p.Data)&0xfff) {
		p.onVLAN = true
	}
	return p.typed(4, 2)
}

// arista takes a timestamp. Its version has a byte for the time scale, four bits
// that say whether it has 64 or 48 bits, and four for the kind of hardware.
func (p *packet) arista() layer {
	const timestamp, long, short = 1, 1, 2
	switch {
	case len(p.Data) < 4:
		return p.tooShort()
	case be16(p.Data) == timestamp && p.Data[3]>>4 == long:
		return p.typed(14, 12)
	case be16(p.Data) == timestamp && p.Data[3]>>4 == short:
		return p.typed(12, 10)
	}
	return p.ignore(NotDNS)
}

// llc takes the SNAP header of RFC 1042.
func (p *packet) llc() layer {
	const snap = "\xaa\xaa\x03\x00\x00\x00"
	if len(p.Data) >= len(snap) && string(p.Data[:len(snap)]) != snap {
		return p.ignore(NotDNS)
	}
	return p.typed(8, 6)
}

func (p *packet) mpls() layer {
	if len(p.Data) < 5 {
		return p.tooShort()
	}
	if bottom := p.Data[2]&1 != 0; !bottom {
		return p.skip(4, layerMPLS)
	}
	// A label does not say what it carries, so routers too go by the first nibble.
	switch p.Data[4] >> 4 {
	case 4, 6:
		return p.skip(4, layerIP)
	case 0: // a pseudowire's control word
		return p.skip(8, layerEthernet)
	}
	return p.skip(4, layerEthernet)
}

func (p *packet) pppoe() layer { return p.skip(6, layerPPP) }

func (p *packet) ppp() layer {
	if len(p.Data) >= 2 && be16(p.Data) == 0xff03 { // HDLC's address and control
		p.Data = p.Data[2:]
	}
	if len(p.Data) < 2 {
		return p.tooShort()
	}
	protocol, size := be16(p.Data), 2
	if compressed := p.Data[0]&1 != 0; compressed {
		protocol, size = protocol>>8, 1
	}
	switch protocol {
	case 0x21, 0x57:
		return p.skip(size, layerIP)
	case 0x281, 0x283:
		return p.skip(size, layerMPLS)
	}
	return p.ignore(NotDNS)
}

func (p *packet) loopback() layer {
	if len(p.Data) < 4 {
		return p.tooShort()
	}
	// The family is below 256 in either byte order. Every system has its own
	// for IPv6.
	switch p.Data[0] | p.Data[3] {
	case 2, 10, 23, 24, 26, 28, 30:
		return p.skip(4, layerIP)
	}
	return p.ignore(NotDNS)
}

// nflog finds the packet among netlink attributes.
func (p *packet) nflog() layer {
	const headerSize, attributeSize, payload = 4, 4, 9
	if len(p.Data) < headerSize+attributeSize {
		return p.tooShort()
	}
	if family := p.Data[0]; family != 2 && family != 10 && family != 7 && family != 5 { // IPv4, IPv6, bridge, netdev
		return p.ignore(NotDNS)
	}
	p.Data = p.Data[headerSize:]
	// Attributes are in their host's byte order, which need not be the file's.
	// The first has a type below 256.
	var order binary.ByteOrder = binary.LittleEndian
	if p.Data[2] == 0 {
		order = binary.BigEndian
	}
	for len(p.Data) >= attributeSize {
		size := int(order.Uint16(p.Data))
		if size < attributeSize {
			return p.ignore(Undecodable)
		}
		if order.Uint16(p.Data[2:]) == payload {
			p.limit(size)
			return p.skip(attributeSize, layerIP)
		}
		p.Data = p.Data[min((size+3)&^3, len(p.Data)):]
	}
	return p.tooShort()
}
