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
	kinds [1 << 16]typeKind
}

// A typeKind is what parsing has to do for a record of some type.
type typeKind uint8

const (
	unknownType typeKind = iota
	opaqueType
	typeWithNames
	optType
)

// NewParser returns a parser that knows the types of [KnownTypes], and takes
// the RDATA of the extra ones as opaque.
func NewParser(extra ...Type) *Parser {
	p := new(Parser)
	for _, t := range append(KnownTypes(), extra...) {
		p.kinds[t] = opaqueType
		if int(t) < len(nameLayouts) && nameLayouts[t].names > 0 {
			p.kinds[t] = typeWithNames
		}
	}
	p.kinds[TypeOPT] = optType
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
	var names wirename.Checker
	at := HeaderSize
	for i := range countOf(data, Questions) {
		// All that precedes the first name is the header, which holds none.
		if i == 0 {
			at = wirename.CheckWhole(data, at)
			found.nameEnd = uint16(at)
		} else {
			at = names.Check(data, at)
		}
		if at == 0 {
			return layout{}, FaultName, 0
		}
		if at += 4; at > len(data) {
			return layout{}, FaultShort, 0
		}
	}

	hasUnknown := false
	additional := int(countOf(data, Additional))
	for left := int(countOf(data, Answer)) + int(countOf(data, Authority)) + additional; left > 0; left-- {
		switch rest := data[at:]; {
		case len(rest) > 0 && rest[0] == 0:
			at++
		case len(rest) > 1 && names.Knows(binary.BigEndian.Uint16(rest)):
			at += 2
		default:
			if at = names.Check(data, at); at == 0 {
				return layout{}, FaultName, 0
			}
		}
		if at+recordHeaderSize > len(data) {
			return layout{}, FaultShort, 0
		}
		rrType, rdata, end := recordAt(data, at)
		if end > len(data) {
			return layout{}, FaultShort, 0
		}
		switch p.kinds[rrType] {
		case opaqueType:
		case typeWithNames:
			start, count := rrType.Names(data[rdata:end])
			for at = rdata + start; count > 0; count-- {
				if at = names.Check(data, at); at == 0 || at > end {
					return layout{}, FaultRData, 0
				}
			}
		case optType:
			if left <= additional && found.opt == 0 {
				found.opt = uint16(at)
				found.rcode |= uint16(data[at+4]) << 4
			}
		case unknownType:
			if !hasUnknown {
				unknown, hasUnknown = rrType, true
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
