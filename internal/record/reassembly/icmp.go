package reassembly

import "github.com/dnscapd/dnscapd/dnsmsg"

// icmp makes an address event of an error that quotes a packet of a DNS port.
func (d *Decoder) icmp(p *packet) layer {
	const headerSize = 8
	if len(p.Data) < headerSize {
		return p.tooShort()
	}
	event, isError := icmpEvent(p.protocol, p.Data[0])
	quoted := packet{Message: dnsmsg.Message{Data: p.Data[headerSize:]}}
	switch {
	case !isError || !d.quotesDNS(&quoted):
		return p.ignore(NotDNS)
	case !p.onVLAN:
		return p.ignore(OtherVLAN)
	case !d.wantsServer(&quoted.Flow):
		return p.ignore(OtherServer)
	}
	p.event, p.code, p.Flow = event, p.Data[1], quoted.Flow
	return p.accept(kindEvent)
}

func icmpEvent(protocol, icmpType uint8) (event dnsmsg.EventType, ok bool) {
	switch [2]uint8{protocol, icmpType} {
	case [2]uint8{protocolICMP, 3}:
		return dnsmsg.ICMPUnreachable, true
	case [2]uint8{protocolICMP, 11}:
		return dnsmsg.ICMPTimeExceeded, true
	case [2]uint8{protocolICMPv6, 1}:
		return dnsmsg.ICMPv6Unreachable, true
	case [2]uint8{protocolICMPv6, 2}:
		return dnsmsg.ICMPv6PacketTooBig, true
	case [2]uint8{protocolICMPv6, 3}:
		return dnsmsg.ICMPv6TimeExceeded, true
	}
	return 0, false
}

// quotesDNS decodes a quoted packet as far as its ports, which may be all that
// there is of it, and orients its flow.
func (d *Decoder) quotesDNS(q *packet) bool {
	next := q.ip(false)
	for range maxDepth {
		if q.kind == kindFragment && q.fragment.offset == 0 {
			q.kind, next = kindIgnored, q.payload(false)
		}
		if next != layerExtension {
			break
		}
		next = q.extension(false)
	}
	switch {
	case len(q.Data) < 4:
		return false
	case next == layerUDP && d.takePorts(q, dnsmsg.UDP):
		d.orient(&q.Flow, q.Data[min(udpHeaderSize, len(q.Data)):])
	case next == layerTCP && d.takePorts(q, dnsmsg.TCP):
		d.orient(&q.Flow, nil)
	default:
		return false
	}
	return true
}
