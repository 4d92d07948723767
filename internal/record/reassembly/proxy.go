package reassembly

import (
	"bytes"
	"net/netip"
	"slices"

	"github.com/dnscapd/dnscapd/dnsmsg"
)

// A header of version 2 of the PROXY protocol is a signature, a version and
// command, a family and protocol, and the length of the rest: addresses, ports
// and TLVs.
const (
	proxyFixedSize = 16
	// proxyUsedSize reaches to the end of the ports of IPv6.
	proxyUsedSize = proxyFixedSize + 36

	proxyLocal, proxyRelayed = 0x20, 0x21 // the version and command
	proxyIPv4, proxyIPv6     = 1, 2       // the families that a flow can hold
)

// proxySignature cannot start a DNS message, with or without a length prefix:
// it would count thousands of questions.
var proxySignature = []byte("\r\n\r\n\x00\r\nQUIT\n")

// ProxyCounters count PROXY headers.
type ProxyCounters struct {
	// Listed and Unlisted are valid headers, by whether Options.Proxies has their sender.
	Listed, Unlisted uint64
	// Invalid ones have the signature, but no more of a header.
	Invalid uint64
}

func hasProxySignature(data []byte) bool {
	return len(data) > 0 && data[0] == '\r' && bytes.HasPrefix(data, proxySignature)
}

// proxyHeaderSize returns the size of the header that data starts with, or zero
// if its fixed part is invalid or not all there.
func proxyHeaderSize(data []byte) int {
	if len(data) < proxyFixedSize {
		return 0
	}
	// By family: unspecified, IPv4, IPv6 and Unix sockets.
	addressSizes := [...]int{0, 12, 36, 216}
	command, family, protocol, rest := data[12], int(data[13]>>4), data[13]&0xf, int(be16(data[14:]))
	switch {
	case command == proxyLocal: // its addresses are to be ignored, whatever they are
	case command != proxyRelayed, family >= len(addressSizes), protocol > 2, rest < addressSizes[family]:
		return 0
	}
	return proxyFixedSize + rest
}

// proxiedFlow returns the client and server in a valid header, if it has any.
func proxiedFlow(header []byte, t dnsmsg.Transport) (_ dnsmsg.Flow, ok bool) {
	family, protocol, size := header[13]>>4, header[13]&0xf, 4
	if family == proxyIPv6 {
		size = 16
	}
	ends := header[proxyFixedSize:]
	if header[12] == proxyLocal || protocol == 0 || family != proxyIPv4 && family != proxyIPv6 || len(ends) < 2*size+4 {
		return dnsmsg.Flow{}, false
	}
	client, _ := netip.AddrFromSlice(ends[:size])
	server, _ := netip.AddrFromSlice(ends[size : 2*size])
	// A dual-stack socket shows an IPv4 client as IPv6, which would escape the
	// privacy keys of IPv4. A flow has one IP version, so the server must follow.
	if client.Is4In6() {
		client, server = client.Unmap(), server.Unmap()
		if server.Is6() {
			server = netip.IPv4Unspecified()
		}
	}
	ports := ends[2*size:]
	return dnsmsg.NewFlow(netip.AddrPortFrom(client, be16(ports)), netip.AddrPortFrom(server, be16(ports[2:])), t), true
}

// finishProxied is [Decoder.finish] for a datagram that has the signature. It
// leaves the header in Data, for the assembler.
func (d *Decoder) finishProxied(p *packet) bool {
	datagram, size := p.Data, proxyHeaderSize(p.Data)
	if size == 0 || size > len(datagram)+int(p.missing) {
		p.proxy = proxyInvalid
		return d.finish(&p.Message, false)
	}
	p.proxy = proxyUnlisted
	if d.isProxy(&p.Flow) {
		p.proxy = proxyListed
	}
	p.Data = datagram[min(size, len(datagram)):]
	wanted := d.finish(&p.Message, p.missing == 0)
	p.Data = datagram
	return wanted
}

// A proxyStatus says what kind of PROXY header a datagram starts with.
type proxyStatus uint8

const (
	proxyAbsent proxyStatus = iota
	proxyInvalid
	proxyUnlisted
	proxyListed
)

func (d *Decoder) isProxy(sender *dnsmsg.Flow) bool {
	address := sender.ClientAddr()
	return slices.ContainsFunc(d.proxies, func(p netip.Prefix) bool { return p.Contains(address) })
}

// stripProxyHeader takes the header off a datagram that has the signature.
func (o *output) stripProxyHeader(p *packet) {
	if p.proxy == proxyInvalid {
		o.Proxy.Invalid++
		return
	}
	size := min(proxyHeaderSize(p.Data), len(p.Data))
	p.Proxied = o.proxyHeader(p.Data[:size], p.proxy == proxyListed, dnsmsg.UDP)
	p.Data = p.Data[size:]
}

// proxyHeader counts a valid header, and returns its flow if that is believed.
func (o *output) proxyHeader(header []byte, listed bool, t dnsmsg.Transport) *dnsmsg.Flow {
	if !listed {
		o.Proxy.Unlisted++
		return nil
	}
	o.Proxy.Listed++
	flow, ok := proxiedFlow(header, t)
	if !ok {
		return nil
	}
	// Later stages keep the pointer, so flows are allocated in runs and never
	// reused. A run is short, as one idle connection can keep it alive.
	const run = 16
	if len(o.proxied) == cap(o.proxied) {
		o.proxied = make([]dnsmsg.Flow, 0, run)
	}
	o.proxied = append(o.proxied, flow)
	return &o.proxied[len(o.proxied)-1]
}

// begin takes a PROXY header off the start of a stream, in however many
// segments it comes, and returns the rest of data. Until it is known what the
// stream starts with, the bytes are in the buffer.
func (f *framer) begin(data []byte) (rest []byte) {
	held := min(len(f.buffer), len(proxySignature))
	common := min(len(proxySignature)-held, len(data))
	if !bytes.HasPrefix(proxySignature[held:], data[:common]) || !f.out.decoder.ports.has(f.sender.ServerPort) {
		f.begun = true
		if held > 0 {
			f.empty()
			f.write(proxySignature[:held], 0)
		}
		return data
	}
	if data = f.fillTo(proxyFixedSize, data); len(f.buffer) < proxyFixedSize {
		return nil
	}
	size := proxyHeaderSize(f.buffer)
	if size == 0 {
		f.out.Proxy.Invalid++
		f.begun, f.lost = true, true
		f.empty()
		return data
	}
	used := min(size, proxyUsedSize)
	if data = f.fillTo(used, data); len(f.buffer) < used {
		return nil
	}
	f.proxied = f.out.proxyHeader(f.buffer, f.out.decoder.isProxy(&f.sender), dnsmsg.TCP)
	f.begun, f.lost, f.skip = true, false, int32(size-used)
	f.empty()
	return data
}
