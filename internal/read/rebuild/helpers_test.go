package rebuild

import (
	"bytes"
	"context"
	"errors"
	"io"
	"net/netip"
	"slices"

	"github.com/google/gopacket"
	"github.com/google/gopacket/layers"

	"github.com/dnscapd/dnscapd/capture"
	"github.com/dnscapd/dnscapd/cdns"
	"github.com/dnscapd/dnscapd/cdnswriter"
	"github.com/dnscapd/dnscapd/dnsmsg"
	"github.com/dnscapd/dnscapd/matcher"
)

const epoch = 1_700_000_000_000_000_000

var (
	parser  = dnsmsg.NewParser()
	udpFlow = dnsmsg.NewFlow(netip.MustParseAddrPort("198.51.100.7:4000"), netip.MustParseAddrPort("203.0.113.53:53"), dnsmsg.UDP)
)

// failer is what tests and properties have in common.
type failer interface {
	Helper()
	Fatal(...any)
}

func check(t failer, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// store matches messages and returns them as a C-DNS file.
func store(t failer, options cdnswriter.Options, messages []dnsmsg.Message) []byte {
	t.Helper()
	var file bytes.Buffer
	w, err := cdnswriter.NewWriter(&file, options)
	check(t, err)
	m := matcher.New(matcher.Options{}, func(it matcher.Item) {
		if it.Malformed != nil {
			check(t, w.WriteMalformed(it.Malformed))
		} else {
			check(t, w.WriteExchange(it.Query, it.Response))
		}
	})
	for _, message := range messages {
		_ = parser.Parse(&message) // the matcher takes malformed ones too
		m.Add(&message)
	}
	m.Flush()
	check(t, w.Close())
	return file.Bytes()
}

func eachBlock(t failer, file []byte, use func(*cdns.Block)) {
	t.Helper()
	r, err := cdns.NewReader(bytes.NewReader(file))
	check(t, err)
	for {
		block, err := r.Next()
		if errors.Is(err, io.EOF) {
			return
		}
		check(t, err)
		use(block)
	}
}

func rebuildFrames(t failer, b *Builder, file []byte) (frames []capture.Frame) {
	t.Helper()
	defer b.Close()
	eachBlock(t, file, func(block *cdns.Block) { check(t, b.Add(block, block.Items(), block.Malformed())) })
	check(t, b.Frames(context.Background(), func(f *capture.Frame) error {
		frames = append(frames, *f)
		frames[len(frames)-1].Data = slices.Clone(f.Data)
		return nil
	}))
	return frames
}

// messagesIn takes the messages out of frames with gopacket. Servers are on port 53.
func messagesIn(frames []capture.Frame) (messages []dnsmsg.Message) {
	streams := map[[2]netip.AddrPort][]byte{}
	for _, f := range frames {
		packet := gopacket.NewPacket(f.Data, layers.LayerTypeEthernet, gopacket.Lazy)
		m := dnsmsg.Message{Time: f.Time, Data: packet.TransportLayer().LayerPayload()}
		switch ip := packet.NetworkLayer().(type) {
		case *layers.IPv4:
			m.HopLimit = ip.TTL
		case *layers.IPv6:
			m.HopLimit = ip.HopLimit
		}
		end := func(address, port gopacket.Endpoint) netip.AddrPort {
			ip, _ := netip.AddrFromSlice(address.Raw())
			return netip.AddrPortFrom(ip, uint16(port.Raw()[0])<<8|uint16(port.Raw()[1]))
		}
		addresses, ports := packet.NetworkLayer().NetworkFlow(), packet.TransportLayer().TransportFlow()
		direction := [2]netip.AddrPort{end(addresses.Src(), ports.Src()), end(addresses.Dst(), ports.Dst())}
		transport := dnsmsg.UDP
		if packet.TransportLayer().LayerType() == layers.LayerTypeTCP {
			stream := slices.Concat(streams[direction], m.Data)
			if streams[direction] = stream; len(stream) < 2 || len(stream) < 2+int(stream[0])<<8+int(stream[1]) {
				continue
			}
			transport, m.Data, streams[direction] = dnsmsg.TCP, stream[2:], nil
		}
		if m.Flow = dnsmsg.NewFlow(direction[0], direction[1], transport); direction[0].Port() == 53 {
			m.Flow = dnsmsg.NewFlow(direction[1], direction[0], transport)
		}
		messages = append(messages, m)
	}
	return messages
}

// sequence returns messages of one flow, a millisecond apart.
func sequence(flow dnsmsg.Flow, payloads ...[]byte) (messages []dnsmsg.Message) {
	for i, data := range payloads {
		messages = append(messages, dnsmsg.Message{Time: epoch + int64(i)*1e6, Flow: flow, Data: data, HopLimit: 64})
	}
	return messages
}
