package dnsmsg

import (
	"encoding/binary"
	"math"

	"github.com/dnscapd/dnscapd/internal/wirename"
)

// recordHeaderSize is the length of a record's type, class, TTL and RDLENGTH.
const recordHeaderSize = 10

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
	var fault Fault
	if m.layout, fault, _ = p.parse(m.Data); !m.WellFormed() {
		return parseError(fault)
	}
	return nil
}

// parse returns the layout of a well-formed message. Of any other it returns
// the fault, and with FaultType the type.
func (p *Parser) parse(data []byte) (_ layout, _ Fault, unknown Type) {
	if len(data) < HeaderSize || len(data) > math.MaxUint16 {
		return layout{}, FaultSize, 0
	}
	if !IsKnownOpcode(opcodeOf(data)) {
		return layout{}, FaultOpcode, 0
	}

	found := layout{rcode: uint16(data[3] & 0xf)}
	at := HeaderSize
	for i := range countOf(data, Questions) {
		end, compressed := wirename.Check(data, at)
		// All that precedes the first name is the header, which holds none.
		if end == 0 || i == 0 && compressed {
			return layout{}, FaultName, 0
		}
		if at = end + 4; at > len(data) {
			return layout{}, FaultShort, 0
		}
		if i == 0 {
			found.nameEnd = uint16(end)
		}
	}

	// Most owners are the root, or the same pointer as the owner before.
	checkedPointer := -1
	hasUnknown := false
	additional := int(countOf(data, Additional))
	for left := int(countOf(data, Answer)) + int(countOf(data, Authority)) + additional; left > 0; left-- {
		switch owner := at; {
		case at < len(data) && data[at] == 0:
			at++
		case at+2 <= len(data) && int(binary.BigEndian.Uint16(data[at:])) == checkedPointer:
			at += 2
		default:
			if at, _ = wirename.Check(data, at); at == 0 {
				return layout{}, FaultName, 0
			}
			if at == owner+2 {
				checkedPointer = int(binary.BigEndian.Uint16(data[owner:]))
			}
		}
		if at+recordHeaderSize > len(data) {
			return layout{}, FaultShort, 0
		}
		rrType, rdata, end := recordAt(data, at)
		switch {
		case end > len(data):
			return layout{}, FaultShort, 0
		case !p.known[rrType]:
			if !hasUnknown {
				unknown, hasUnknown = rrType, true
			}
		case rrType == TypeOPT && left <= additional && found.opt == 0:
			found.opt = uint16(at)
			found.rcode |= uint16(data[at+4]) << 4
		}
		start, names := rrType.Names(data[rdata:end])
		for at = rdata + start; names > 0; names-- {
			if at, _ = wirename.Check(data, at); at == 0 || at > end {
				return layout{}, FaultRData, 0
			}
		}
		at = end
	}
	if hasUnknown {
		return layout{}, FaultType, unknown
	}
	found.end = uint16(at)
	return found, 0, 0
}

// recordAt reads the fixed fields that follow a record's name, and returns
// where its RDATA starts and ends.
func recordAt(data []byte, at int) (t Type, rdata, end int) {
	fixed := data[at : at+recordHeaderSize]
	rdata = at + recordHeaderSize
	return Type(binary.BigEndian.Uint16(fixed)), rdata, rdata + int(binary.BigEndian.Uint16(fixed[8:]))
}
