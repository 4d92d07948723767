// Package reassembly finds the DNS messages and address events in frames.
//
// It works in two steps. A [Decoder] does all that needs no memory of other
// frames, so any number of goroutines may run it. An [Assembler] then takes
// the decoded batches in order and joins IP fragments and TCP streams. The
// result depends neither on the number of goroutines nor on where batches end.
package reassembly

import (
	"net/netip"
	"slices"
	"time"

	"github.com/dnscapd/dnscapd/capture"
	"github.com/dnscapd/dnscapd/dnsmsg"
	"github.com/dnscapd/dnscapd/internal/prefetch"
)

// Options say which traffic is DNS, and which of it is wanted.
type Options struct {
	Ports []uint16
	// Servers, unless empty, keeps only exchanges whose server is in one.
	Servers []netip.Prefix
	// VLANs, unless empty, keeps only frames with one of these among their tags.
	VLANs []uint16
	// Tunnels looks inside IP-in-IP, GRE, ERSPAN, VXLAN, GENEVE, TZSP and GTP-U.
	Tunnels bool
	// Proxies are the senders whose PROXY headers are believed.
	Proxies []netip.Prefix
	// DuplicateWindow, unless zero, drops a packet that was seen less than this long ago.
	DuplicateWindow time.Duration
	Parser          *dnsmsg.Parser
}

// A Decoder takes frames apart. It never changes, so goroutines may share it.
type Decoder struct {
	parser       *dnsmsg.Parser
	servers      []netip.Prefix
	ports, vlans numberSet
	anyVLAN      bool
	tunnels      bool

	proxies         []netip.Prefix
	duplicateWindow time.Duration
}

// NewDecoder returns a decoder for the traffic that o describes.
func NewDecoder(o Options) *Decoder {
	d := &Decoder{parser: o.Parser, servers: slices.Clone(o.Servers), anyVLAN: len(o.VLANs) == 0, tunnels: o.Tunnels}
	d.proxies, d.duplicateWindow = slices.Clone(o.Proxies), o.DuplicateWindow
	d.ports.add(o.Ports)
	d.vlans.add(o.VLANs)
	return d
}

// A Batch holds decoded frames. The zero value is ready for use.
type Batch struct {
	decoder *Decoder
	packets []packet
}

// Time returns the time of the frame at an index.
func (b *Batch) Time(frame int) int64 { return b.packets[frame].Time }

// Ignored reports whether the frame at an index is only to be counted.
func (b *Batch) Ignored(frame int) bool { return b.packets[frame].kind == kindIgnored }

// LookAhead is how many frames a call of [Batch.Expect] covers.
const LookAhead = 16

// Expect fetches, from the core that decoded them, the frames after those that
// start at an index.
func (b *Batch) Expect(frame int) {
	prefetch.Slice(prefetch.Run(b.packets, frame+2*LookAhead, LookAhead))
	soon := prefetch.Run(b.packets, frame+LookAhead, LookAhead)
	for i := range soon {
		if p := &soon[i]; p.kind == kindSegment {
			prefetch.Start(p.Data)
		}
	}
}

// Datagram returns the message of the frame at an index, if the assembler would
// deliver it as it is and it is well-formed; or else nil. It stays valid for as long as
// the batch does. Ask before the frame is assembled.
func (b *Batch) Datagram(frame int) *dnsmsg.Message {
	if p := &b.packets[frame]; p.kind == kindMessage && p.WellFormed() && p.proxy == proxyAbsent && b.decoder.duplicateWindow == 0 {
		return &p.Message
	}
	return nil
}

// MayGiveDatagram reports whether assembling the frame at an index may deliver a
// well-formed message that came over UDP.
func (b *Batch) MayGiveDatagram(frame int) bool {
	p := &b.packets[frame]
	return p.kind == kindFragment || p.kind == kindMessage && (p.WellFormed() || p.proxy != proxyAbsent)
}

// Decode replaces the content of out, which borrows the memory of the frames
// for as long as its messages are in use.
func (d *Decoder) Decode(frames []capture.Frame, out *Batch) {
	out.decoder = d
	out.packets = slices.Grow(out.packets[:0], cap(frames))[:len(frames)]
	for i := range frames {
		f, p := &frames[i], &out.packets[i]
		*p = packet{}
		if !d.anyVLAN || !d.decodeUsual(f, p) {
			d.decodeAny(f, p)
		}
	}
}

func (d *Decoder) decodeAny(f *capture.Frame, p *packet) {
	*p = packet{}
	p.Time, p.Data, p.onVLAN = f.Time, f.Data, d.anyVLAN
	if lacking := int(f.Length) - len(f.Data); lacking > 0 {
		p.snapped, p.missing = true, int32(min(lacking, maxMissing))
	}
	d.walk(p, p.link(f.Interface.LinkType))
}

// walk peels off one header after another until it is known what p is.
func (d *Decoder) walk(p *packet, next layer) {
	for ; next != layerNone; p.depth++ {
		if p.depth >= maxDepth {
			p.ignore(TooDeep)
			return
		}
		switch next {
		case layerEthernet:
			next = p.ethernet()
		case layerVLAN:
			next = p.vlan(&d.vlans)
		case layerTag4:
			next = p.typed(6, 4)
		case layerTag6:
			next = p.typed(8, 6)
		case layerArista:
			next = p.arista()
		case layerFabricPath:
			next = p.skip(2, layerEthernet)
		case layerBackbone:
			next = p.skip(4, layerEthernet)
		case layerLLC:
			next = p.llc()
		case layerMPLS:
			next = p.mpls()
		case layerPPPoE:
			next = p.pppoe()
		case layerPPP:
			next = p.ppp()
		case layerIP:
			next = p.ip(d.tunnels)
		case layerExtension:
			next = p.extension(d.tunnels)
		case layerGRE:
			next = p.gre()
		case layerVXLAN:
			next = p.vxlan()
		case layerVXLANGPE:
			next = p.vxlanGPE()
		case layerGENEVE:
			next = p.geneve()
		case layerTZSP:
			next = p.tzsp()
		case layerGTPU:
			next = p.gtpU()
		case layerUDP:
			next = d.udp(p)
		case layerTCP:
			next = d.tcp(p)
		case layerICMP:
			next = d.icmp(p)
		}
	}
}

// numberSet is a set of ports or VLANs.
type numberSet [1 << 16 / 64]uint64

func (s *numberSet) add(numbers []uint16) {
	for _, n := range numbers {
		s[n/64] |= 1 << (n % 64)
	}
}

func (s *numberSet) has(n uint16) bool { return s[n/64]&(1<<(n%64)) != 0 }
