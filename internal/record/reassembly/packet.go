package reassembly

import (
	"encoding/binary"

	"github.com/dnscapd/dnscapd/capture"
	"github.com/dnscapd/dnscapd/dnsmsg"
)

const (
	// maxDepth bounds the headers of one packet: every tag, label, extension
	// and tunnel header counts.
	maxDepth = 64
	// maxMissing is more than any offload puts in one packet.
	maxMissing = 1 << 20
)

// A layer is the kind of header that comes next.
type layer uint8

const (
	layerNone layer = iota // decoding has ended
	layerEthernet
	layerVLAN
	layerTag4 // a switch's tag of four bytes, and then an EtherType
	layerTag6
	layerArista
	layerFabricPath
	layerBackbone
	layerLLC
	layerMPLS
	layerPPPoE
	layerPPP
	layerIP
	layerExtension
	layerGRE
	layerVXLAN
	layerVXLANGPE
	layerGENEVE
	layerTZSP
	layerGTPU
	layerUDP
	layerTCP
	layerICMP
)

// A kind is what decoding found a packet to be.
type kind uint8

const (
	kindIgnored kind = iota
	kindMessage
	kindSegment
	kindFragment
	kindEvent
)

// A packet is a frame as it is being decoded, and then the result.
type packet struct {
	// Data is what follows the headers decoded so far. Flow has the sender as
	// its client, until it is oriented for a kindMessage or kindEvent.
	dnsmsg.Message

	missing  int32 // bytes that belong after Data and were not captured
	kind     kind
	reason   Reason // why it is kindIgnored
	depth    uint8
	protocol uint8 // the IP protocol of Data
	snapped  bool  // the snap length cut the frame
	onVLAN   bool  // it passes the VLAN filter
	hasPorts bool
	// abandoned says that it is the start of a datagram that never became whole.
	abandoned bool
	proxy     proxyStatus

	ipID      uint16 // zero for IPv6
	segment   segmentHeader
	fragment  fragmentHeader
	event     dnsmsg.EventType
	code      uint8            // of the event
	linkType  capture.LinkType // if it is not supported
	etherType uint16           // if it is not known
}

// ignore ends decoding.
func (p *packet) ignore(why Reason) layer {
	p.kind, p.reason = kindIgnored, why
	return layerNone
}

// accept ends decoding.
func (p *packet) accept(as kind) layer {
	p.kind = as
	return layerNone
}

// tooShort ends decoding at a header that is not all there.
func (p *packet) tooShort() layer {
	if p.isCut() {
		return p.ignore(CutShort)
	}
	return p.ignore(Undecodable)
}

// isCut reports whether the snap length took more than padding.
func (p *packet) isCut() bool { return p.snapped && p.missing > 0 }

// skip moves past a header that says nothing more of interest.
func (p *packet) skip(size int, next layer) layer {
	if len(p.Data) < size {
		return p.tooShort()
	}
	p.Data = p.Data[size:]
	return next
}

// limit applies a header's length field, which leaves out padding and trailers.
func (p *packet) limit(size int) {
	p.missing = int32(max(size-len(p.Data), 0))
	if p.abandoned { // whatever the headers within it say
		p.missing = max(p.missing, 1)
	}
	p.Data = p.Data[:min(size, len(p.Data))]
}

func be16(b []byte) uint16 { return binary.BigEndian.Uint16(b) }
func be32(b []byte) uint32 { return binary.BigEndian.Uint32(b) }
