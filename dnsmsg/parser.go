package dnsmsg

import (
	"encoding/binary"
	"errors"
	"math"
)

// recordHeaderSize is the length of a record's type, class, TTL and RDLENGTH.
const recordHeaderSize = 10

// The errors are made once: malformed traffic must not allocate either.
var (
	errSize   = errors.New("message is shorter than a header or longer than 65535 bytes")
	errOpcode = errors.New("unknown opcode")
	errName   = errors.New("invalid name")
	errShort  = errors.New("message ends before its last record")
	errType   = errors.New("unknown record type")
	errRData  = errors.New("RDATA does not hold the names of its type")
)

// A Parser tells well-formed messages from malformed ones, as RFC 8618
// section 6.2.2 asks. It is safe for concurrent use.
type Parser struct {
	known [1 << 16]bool
}

// NewParser returns a parser that knows the types of [KnownTypes], and takes
// the RDATA of the extra ones as opaque.
func NewParser(extra ...Type) *Parser {
	p := new(Parser)
	for _, t := range append(KnownTypes(), extra...) {
		p.known[t] = true
	}
	return p
}

// Parse checks m.Data and notes where its parts lie. It returns why the
// message is malformed, or nil.
func (p *Parser) Parse(m *Message) error {
	m.layout = layout{}
	data := m.Data
	if len(data) < HeaderSize || len(data) > math.MaxUint16 {
		return errSize
	}
	if !IsKnownOpcode(m.Opcode()) {
		return errOpcode
	}

	found := layout{rcode: uint16(data[3] & 0xf)}
	at := HeaderSize
	for i := range m.Count(Questions) {
		end, compressed := checkName(data, at)
		// All that precedes the first name is the header, which holds none.
		if end == 0 || i == 0 && compressed {
			return errName
		}
		if at = end + 4; at > len(data) {
			return errShort
		}
		if i == 0 {
			found.nameEnd = uint16(end)
		}
	}

	additional := int(m.Count(Additional))
	for left := int(m.Count(Answer)) + int(m.Count(Authority)) + additional; left > 0; left-- {
		if at, _ = checkName(data, at); at == 0 {
			return errName
		}
		if at+recordHeaderSize > len(data) {
			return errShort
		}
		rrType, rdata, end := recordAt(data, at)
		switch {
		case end > len(data):
			return errShort
		case !p.known[rrType]:
			return errType
		case rrType == TypeOPT && left <= additional && found.opt == 0:
			found.opt = uint16(at)
			found.rcode |= uint16(data[at+4]) << 4
		}
		start, names := rrType.Names(data[rdata:end])
		for at = rdata + start; names > 0; names-- {
			if at, _ = checkName(data, at); at == 0 || at > end {
				return errRData
			}
		}
		at = end
	}
	found.end = uint16(at)
	m.layout = found
	return nil
}

// recordAt reads the fixed fields that follow a record's name, and returns
// where its RDATA starts and ends.
func recordAt(data []byte, at int) (t Type, rdata, end int) {
	fixed := data[at : at+recordHeaderSize]
	rdata = at + recordHeaderSize
	return Type(binary.BigEndian.Uint16(fixed)), rdata, rdata + int(binary.BigEndian.Uint16(fixed[8:]))
}
