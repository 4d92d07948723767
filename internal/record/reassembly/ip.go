package reassembly

// IP protocol numbers.
const (
	protocolHopByHop       = 0
	protocolICMP           = 1
	protocolIPv4           = 4
	protocolTCP            = 6
	protocolUDP            = 17
	protocolIPv6           = 41
	protocolRouting        = 43
	protocolFragment       = 44
	protocolGRE            = 47
	protocolAuthentication = 51
	protocolICMPv6         = 58
	protocolDestination    = 60
	protocolMPLS           = 137
)

// fragmentHeader is what either IP version says about a fragment.
type fragmentHeader struct {
	id     uint32
	offset uint16 // in bytes
	more   bool
}

// ip takes either version. Checksums are not checked: on the sending host,
// offloading leaves them wrong.
func (p *packet) ip(tunnels bool) layer {
	if len(p.Data) < 20 {
		return p.tooShort()
	}
	p.hasPorts = false
	switch p.Data[0] >> 4 {
	case 4:
		return p.ipv4(tunnels)
	case 6:
		return p.ipv6(tunnels)
	}
	return p.ignore(Undecodable)
}

func (p *packet) ipv4(tunnels bool) layer {
	header := p.Data[:20]
	size := int(header[0]&0xf) * 4
	// Segmentation offload leaves the length zero.
	if total := int(be16(header[2:])); total != 0 {
		p.limit(total)
	}
	if size < len(header) {
		return p.ignore(Undecodable)
	}
	if size > len(p.Data) {
		return p.tooShort()
	}
	p.Data, p.HopLimit, p.protocol, p.Flow.IPv6 = p.Data[size:], header[8], header[9], false
	p.Flow.Client, p.Flow.Server = [16]byte{}, [16]byte{}
	copy(p.Flow.Client[:4], header[12:16])
	copy(p.Flow.Server[:4], header[16:20])
	p.ipID = be16(header[4:])

	next := p.payload(tunnels)
	if field := be16(header[6:]); field&0x3fff != 0 && next != layerNone {
		p.fragment = fragmentHeader{id: uint32(p.ipID), offset: field << 3, more: field&0x2000 != 0}
		return p.accept(kindFragment)
	}
	return next
}

func (p *packet) ipv6(tunnels bool) layer {
	if len(p.Data) < 40 {
		return p.tooShort()
	}
	header := p.Data[:40]
	p.Data, p.HopLimit, p.protocol, p.Flow.IPv6 = p.Data[40:], header[7], header[6], true
	p.Flow.Client, p.Flow.Server = [16]byte(header[8:]), [16]byte(header[24:])
	p.ipID = 0
	// The length is zero in a jumbogram, and after segmentation offload.
	if size := int(be16(header[4:])); size != 0 {
		p.limit(size)
	}
	return p.payload(tunnels)
}

// payload returns the layer of p.protocol.
func (p *packet) payload(tunnels bool) layer {
	switch p.protocol {
	case protocolUDP:
		return layerUDP
	case protocolTCP:
		return layerTCP
	case protocolICMP, protocolICMPv6:
		return layerICMP
	case protocolAuthentication:
		return layerExtension
	case protocolHopByHop, protocolRouting, protocolFragment, protocolDestination:
		if p.Flow.IPv6 {
			return layerExtension
		}
	case protocolIPv4, protocolIPv6:
		if tunnels {
			return layerIP
		}
	case protocolGRE:
		if tunnels {
			return layerGRE
		}
	case protocolMPLS:
		if tunnels {
			return layerMPLS
		}
	}
	return p.ignore(NotDNS)
}

func (p *packet) extension(tunnels bool) layer {
	if len(p.Data) < 8 {
		return p.tooShort()
	}
	this, size := p.protocol, 8+8*int(p.Data[1])
	switch this {
	case protocolFragment:
		size = 8
	case protocolAuthentication:
		size = 8 + 4*int(p.Data[1])
	}
	if size > len(p.Data) {
		return p.tooShort()
	}
	header := p.Data[:size]
	p.Data, p.protocol = p.Data[size:], header[0]

	switch field := be16(header[2:]); {
	case this == protocolRouting:
		p.finalDestination(header)
	case this == protocolFragment && field&0xfff9 != 0: // else it is whole: RFC 6946
		p.fragment = fragmentHeader{id: be32(header[4:]), offset: field &^ 7, more: field&1 != 0}
		return p.accept(kindFragment)
	}
	return p.payload(tunnels)
}

// finalDestination replaces the address of a waypoint with that of the host
// that will answer.
func (p *packet) finalDestination(routing []byte) {
	const sourceRoute, mobility, segmentRouting = 0, 2, 4
	if segmentsLeft := routing[3]; segmentsLeft == 0 || len(routing) < 24 {
		return
	}
	switch routing[2] {
	case sourceRoute, mobility:
		p.Flow.Server = [16]byte(routing[len(routing)-16:])
	case segmentRouting:
		p.Flow.Server = [16]byte(routing[8:])
	}
}
