package reassembly

import "github.com/dnscapd/dnscapd/dnsmsg"

// output is where all parts of an assembler deliver and count.
type output struct {
	Counters
	sink    Sink
	decoder *Decoder // that of the latest batch

	parsed   bool // the current frame has given a well-formed message
	foundDNS bool
	scratch  dnsmsg.Message
}

func (o *output) message(m *dnsmsg.Message) {
	o.foundDNS = true
	o.parsed = o.parsed || m.WellFormed()
	o.sink.Message(m)
}

// streamMessage delivers a message that sender's stream completed at a moment.
func (o *output) streamMessage(sender *dnsmsg.Flow, at arrival, data []byte, whole bool) {
	o.scratch = dnsmsg.Message{Time: at.time, HopLimit: at.hopLimit, Flow: *sender, Data: data}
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
