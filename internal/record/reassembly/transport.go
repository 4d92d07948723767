package reassembly

import "github.com/dnscapd/dnscapd/dnsmsg"

const udpHeaderSize = 8

// TCP's flags.
const (
	flagFIN = 0x01
	flagSYN = 0x02
	flagRST = 0x04
	flagACK = 0x10
)

// segmentHeader is what reassembly needs of a TCP header.
type segmentHeader struct {
	seq, ack uint32
	flags    uint8
}

// takePorts reads the ports at the start of Data, and reports whether either
// is a DNS port.
func (d *Decoder) takePorts(p *packet, t dnsmsg.Transport) bool {
	source, destination := be16(p.Data), be16(p.Data[2:])
	p.Flow.ClientPort, p.Flow.ServerPort, p.Flow.Transport, p.hasPorts = source, destination, t, true
	return d.ports.has(destination) || d.ports.has(source)
}

func (d *Decoder) udp(p *packet) layer {
	if len(p.Data) < udpHeaderSize {
		return p.tooShort()
	}
	isDNS := d.takePorts(p, dnsmsg.UDP)
	// The length is zero in a jumbogram.
	if size := int(be16(p.Data[4:])); size >= udpHeaderSize {
		p.limit(size)
	} else if size != 0 && isDNS {
		return p.ignore(Undecodable)
	}
	p.Data = p.Data[udpHeaderSize:]

	switch {
	case !isDNS:
		if next := udpTunnel(p.Flow.ServerPort); next != layerNone && d.tunnels {
			return next
		}
		return p.ignore(NotDNS)
	case !p.onVLAN:
		return p.ignore(OtherVLAN)
	case hasProxySignature(p.Data) && d.ports.has(p.Flow.ServerPort):
		if !d.finishProxied(p) {
			return p.ignore(OtherServer)
		}
	case !d.finish(&p.Message, p.missing == 0):
		return p.ignore(OtherServer)
	}
	return p.accept(kindMessage)
}

func (d *Decoder) tcp(p *packet) layer {
	if len(p.Data) >= 4 && !d.takePorts(p, dnsmsg.TCP) {
		return p.ignore(NotDNS)
	}
	if len(p.Data) < 20 {
		return p.tooShort()
	}
	size := int(p.Data[12]>>4) * 4
	switch {
	case size < 20 || size > len(p.Data)+int(p.missing):
		return p.ignore(Undecodable)
	case !p.onVLAN:
		return p.ignore(OtherVLAN)
	case !d.wantsEitherEnd(&p.Flow):
		return p.ignore(OtherServer)
	}
	p.segment = segmentHeader{seq: be32(p.Data[4:]), ack: be32(p.Data[8:]), flags: p.Data[13]}
	// Of options that were cut off, none is needed.
	captured := min(size, len(p.Data))
	p.Data, p.missing = p.Data[captured:], p.missing-int32(size-captured)
	return p.accept(kindSegment)
}

// finish parses a message that is whole, turns its flow from sender and
// receiver to client and server, and reports whether that server is wanted.
func (d *Decoder) finish(m *dnsmsg.Message, whole bool) bool {
	if whole && d.parser.Parse(m) == nil {
		if m.IsResponse() {
			reverse(&m.Flow)
		}
	} else {
		d.orient(&m.Flow, m.Data)
	}
	return d.wantsServer(&m.Flow)
}

// orient makes the end with the DNS port the server. If both have one, the QR
// bit decides, as far as there is a payload.
func (d *Decoder) orient(f *dnsmsg.Flow, payload []byte) {
	fromServer := d.ports.has(f.ClientPort)
	if fromServer && d.ports.has(f.ServerPort) {
		fromServer = len(payload) > 2 && payload[2]&0x80 != 0
	}
	if fromServer {
		reverse(f)
	}
}

func reverse(f *dnsmsg.Flow) {
	f.Client, f.Server = f.Server, f.Client
	f.ClientPort, f.ServerPort = f.ServerPort, f.ClientPort
}

func (d *Decoder) wantsServer(f *dnsmsg.Flow) bool {
	for _, prefix := range d.servers {
		if prefix.Contains(f.ServerAddr()) {
			return true
		}
	}
	return len(d.servers) == 0
}

// wantsEitherEnd serves where no message has yet said which end is the server.
func (d *Decoder) wantsEitherEnd(f *dnsmsg.Flow) bool {
	if d.wantsServer(f) {
		return true
	}
	back := *f
	reverse(&back)
	return d.wantsServer(&back)
}
