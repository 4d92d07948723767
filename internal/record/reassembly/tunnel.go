package reassembly

import "math/bits"

// udpTunnel returns the tunnel that a destination port stands for, if any.
func udpTunnel(port uint16) layer {
	switch port {
	case 4789, 8472: // IANA's port, and the default of Linux
		return layerVXLAN
	case 4790:
		return layerVXLANGPE
	case 6081:
		return layerGENEVE
	case 4754:
		return layerGRE
	case 6635:
		return layerMPLS
	case 37008:
		return layerTZSP
	case 2152:
		return layerGTPU
	}
	return layerNone
}

func (p *packet) vxlan() layer { return p.skip(8, layerEthernet) }

// vxlanGPE takes the VXLAN header that may name what it carries.
func (p *packet) vxlanGPE() layer {
	const hasProtocol = 0x04
	if len(p.Data) < 4 || p.Data[0]&hasProtocol == 0 {
		return p.vxlan()
	}
	switch p.Data[3] {
	case 1, 2:
		return p.skip(8, layerIP)
	case 3:
		return p.vxlan()
	}
	return p.ignore(NotDNS)
}

func (p *packet) geneve() layer {
	if len(p.Data) == 0 {
		return p.tooShort()
	}
	if version := p.Data[0] >> 6; version != 0 {
		return p.ignore(NotDNS)
	}
	return p.typed(8+4*int(p.Data[0]), 2)
}

func (p *packet) gre() layer {
	const checksum, routing, key, sequence, version = 0x8000, 0x4000, 0x2000, 0x1000, 0x0007
	const erspan, erspan3 = 0x88be, 0x22eb
	if len(p.Data) < 4 {
		return p.tooShort()
	}
	flags, protocol := be16(p.Data), be16(p.Data[2:])
	size := 4 + 4*bits.OnesCount16(flags&(checksum|key|sequence))
	switch {
	case flags&(routing|version) != 0:
		return p.ignore(NotDNS)
	case protocol == erspan && flags&sequence == 0: // type I has no header
		return p.skip(size, layerEthernet)
	case protocol == erspan:
		return p.skip(size+8, layerEthernet)
	case protocol == erspan3:
		return p.erspan3(size)
	}
	return p.typed(size, 2)
}

// erspan3 takes the header of type III, which starts at an offset.
func (p *packet) erspan3(at int) layer {
	const frameTypeIP = 2
	end := at + 12
	if len(p.Data) < end {
		return p.tooShort()
	}
	flags := be16(p.Data[end-2:])
	if hasPlatformHeader := flags&1 != 0; hasPlatformHeader {
		end += 8
	}
	if flags>>10&0x1f == frameTypeIP {
		return p.skip(end, layerIP)
	}
	return p.skip(end, layerEthernet)
}

// tzsp takes the TaZmen Sniffer Protocol, in which MikroTik routers mirror.
func (p *packet) tzsp() layer {
	const version, lastPacketType, carriesEthernet = 1, 1, 1
	const tagPadding, tagEnd = 0, 1
	if len(p.Data) < 4 {
		return p.tooShort()
	}
	if p.Data[0] != version || p.Data[1] > lastPacketType || be16(p.Data[2:]) != carriesEthernet {
		return p.ignore(NotDNS)
	}
	// An Ethernet header follows, so each tag has a byte after it.
	for at := 4; at+1 < len(p.Data); {
		switch p.Data[at] {
		case tagEnd:
			return p.skip(at+1, layerEthernet)
		case tagPadding:
			at++
		default:
			at += 2 + int(p.Data[at+1])
		}
	}
	return p.tooShort()
}

// gtpU takes the user plane of a mobile network (3GPP TS 29.281 section 5).
func (p *packet) gtpU() layer {
	const version1, userData = 0x3, 0xff
	const hasOptionalFields, hasExtension = 0x07, 0x04
	if len(p.Data) < 8 {
		return p.tooShort()
	}
	flags, size := p.Data[0], 8
	if flags>>4 != version1 || p.Data[1] != userData {
		return p.ignore(NotDNS)
	}
	if flags&hasOptionalFields != 0 {
		size += 4
	}
	// The header and each extension end in the type of the next extension.
	for flags&hasExtension != 0 && size < len(p.Data) && p.Data[size-1] != 0 {
		if p.Data[size] == 0 {
			return p.ignore(Undecodable)
		}
		size += 4 * int(p.Data[size])
	}
	return p.skip(size, layerIP)
}
