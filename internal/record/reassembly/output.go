package reassembly

import (
	"cmp"

	"github.com/dnscapd/dnscapd/dnsmsg"
)

// output is where all parts of an assembler deliver and count.
type output struct {
	Counters
	sink    Sink
	decoder *Decoder // that of the latest batch

	parsed   bool // the current frame has given a well-formed message
	foundDNS bool
	scratch  dnsmsg.Message
	proxied  []dnsmsg.Flow // the latest run of flows from PROXY headers
}

func (o *output) message(m *dnsmsg.Message) {
	o.foundDNS = true
	o.parsed = o.parsed || m.WellFormed()
	o.sink.Message(m)
}

// datagram delivers a packet of kindMessage.
func (o *output) datagram(p *packet) {
	if p.proxy != proxyAbsent {
		o.stripProxyHeader(p)
	}
	o.message(&p.Message)
}

// streamMessage delivers a message that a stream has completed.
func (o *output) streamMessage(f *framer, data []byte, whole bool) {
	o.scratch = dnsmsg.Message{Time: f.last.time, HopLimit: f.last.hopLimit, Flow: f.sender, Data: data}
	o.scratch.Proxied = cmp.Or(f.proxied, f.peer.proxied)
	if o.decoder.finish(&o.scratch, whole) {
		o.message(&o.scratch)
	} else {
		o.Ignored[OtherServer]++
	}
}

// isMessage reports whether data is a well-formed message and nothing more.
func (o *output) isMessage(data []byte) bool {
	o.scratch = dnsmsg.Message{Data: data}
	return o.decoder.parser.Parse(&o.scratch) == nil && !o.scratch.HasTrailingBytes()
}

func (o *output) event(f *dnsmsg.Flow, t dnsmsg.EventType, code uint8) {
	o.sink.Event(dnsmsg.Event{Client: f.ClientAddr(), Type: t, Code: code, Transport: f.Transport})
}
