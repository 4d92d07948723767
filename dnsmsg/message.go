// Package dnsmsg holds what the stages of a capture hand to each other: DNS
// messages with their time and endpoints, and address events. It checks and
// walks the DNS wire format without allocating.
package dnsmsg

import "encoding/binary"

// HeaderSize is the length of a DNS header.
const HeaderSize = 12

// A Message is one DNS payload as it was seen on the network. The methods
// that look into Data need a [Parser] to have accepted the message.
type Message struct {
	// Time is in nanoseconds since the Unix epoch.
	Time int64
	// Data is the payload, without TCP's length prefix. A stage that is handed
	// a message may use Data only until it returns.
	Data []byte
	// Report is what a name server said about the message. It is nil for
	// messages taken from packets, unless they were given a role.
	Report *Report
	// Proxied is the client and server that a proxy named in a PROXY header, or
	// nil. It is stored in place of Flow, which is still what pairs messages.
	// Messages share it, so it never changes.
	Proxied *Flow
	Flow    Flow
	// HopLimit is the IPv4 TTL or the IPv6 hop limit.
	HopLimit uint8
	// HideServer keeps the server's address from being stored.
	HideServer bool

	layout layout
}

// layout holds what parsing found. It is zero unless the message
// is well-formed.
type layout struct {
	nameEnd uint16 // after the first question's name; 0 without a question
	opt     uint16 // the first additional OPT's type field; 0 without one
	end     uint16 // after the last record
	// rcode is kept here because its upper bits lie at the far end of Data.
	rcode uint16
}

// StoredFlow returns Proxied if there is one, and otherwise Flow.
func (m *Message) StoredFlow() *Flow {
	if m.Proxied != nil {
		return m.Proxied
	}
	return &m.Flow
}

// WellFormed reports whether a [Parser] accepted the message.
func (m *Message) WellFormed() bool { return m.layout.end != 0 }

// ID returns the transaction identifier.
func (m *Message) ID() uint16 { return binary.BigEndian.Uint16(m.Data) }

// Flags returns the header's second word: QR, opcode, flags and RCODE.
func (m *Message) Flags() uint16 { return binary.BigEndian.Uint16(m.Data[2:]) }

// IsResponse reports whether the QR bit is set. It needs only a whole header.
func (m *Message) IsResponse() bool { return m.Data[2]&0x80 != 0 }

// Opcode returns the opcode. It needs only a whole header.
func (m *Message) Opcode() uint8 { return opcodeOf(m.Data) }

func opcodeOf(data []byte) uint8 { return data[2] >> 3 & 0xf }

// Rcode returns the response code, with the upper bits that an OPT adds.
func (m *Message) Rcode() uint16 { return m.layout.rcode }

// Count returns how many entries a section has.
func (m *Message) Count(s Section) uint16 { return countOf(m.Data, s) }

func countOf(data []byte, s Section) uint16 { return binary.BigEndian.Uint16(data[4+2*int(s):]) }

// HasTrailingBytes reports whether Data goes on after the last record.
func (m *Message) HasTrailingBytes() bool { return int(m.layout.end) < len(m.Data) }

// A Section is one of the four lists in a message.
type Section uint8

// The sections, in wire order.
const (
	Questions Section = iota
	Answer
	Authority
	Additional
)

// A Question asks for the records of one name, type and class.
type Question struct {
	Name  []byte // in wire format, uncompressed
	Type  Type
	Class uint16
}

// A Record is a resource record with its names expanded.
type Record struct {
	Name  []byte // in wire format, uncompressed
	Data  []byte
	TTL   uint32
	Type  Type
	Class uint16
}

// Question returns the first question, whose name is part of Data.
func (m *Message) Question() (q Question, ok bool) {
	end := int(m.layout.nameEnd)
	if end == 0 {
		return Question{}, false
	}
	fixed := binary.BigEndian.Uint32(m.Data[end:])
	return Question{Name: m.Data[HeaderSize:end], Type: Type(fixed >> 16), Class: uint16(fixed)}, true
}

// EDNS is the content of an OPT record (RFC 6891).
type EDNS struct {
	Options []byte
	UDPSize uint16
	Flags   uint16
	Version uint8
}

// FlagDO is the "DNSSEC OK" bit of [EDNS.Flags].
const FlagDO = 0x8000

// EDNS returns the first OPT record of the additional section. Its options
// are part of Data.
func (m *Message) EDNS() (e EDNS, ok bool) {
	if m.layout.opt == 0 {
		return EDNS{}, false
	}
	opt := m.Data[m.layout.opt:]
	return EDNS{
		UDPSize: binary.BigEndian.Uint16(opt[2:]),
		Version: opt[5],
		Flags:   binary.BigEndian.Uint16(opt[6:]),
		Options: opt[recordHeaderSize : recordHeaderSize+int(binary.BigEndian.Uint16(opt[8:]))],
	}, true
}
