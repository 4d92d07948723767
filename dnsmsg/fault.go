package dnsmsg

// A Fault is why a message is malformed.
type Fault uint8

// The faults.
const (
	// FaultIncomplete is that of a payload that parses, but was captured in part.
	FaultIncomplete Fault = iota
	FaultSize
	FaultOpcode
	FaultName
	FaultShort
	FaultRData
	// FaultType is given only if nothing else is wrong.
	FaultType
)

var faults = [...]struct{ label, text string }{
	FaultIncomplete: {"incomplete", "message was not captured whole"},
	FaultSize:       {"bad_size", "message is shorter than a header or longer than 65535 bytes"},
	FaultOpcode:     {"unknown_opcode", "unknown opcode"},
	FaultName:       {"bad_name", "invalid name"},
	FaultShort:      {"ends_early", "message ends before its last record"},
	FaultRData:      {"bad_rdata", "RDATA does not hold the names of its type"},
	FaultType:       {"unknown_type", "unknown record type"},
}

// A parseError is a small number, so that malformed traffic does not allocate either.
type parseError Fault

func (e parseError) Error() string { return Fault(e).String() }

// String describes the fault in a few words.
func (f Fault) String() string { return faults[f].text }

// Label returns the fault as one word, such as "unknown_type".
func (f Fault) Label() string { return faults[f].label }

// Explain says why a payload that counts as malformed does so. With [FaultType]
// it also returns the first type that p does not know.
func (p *Parser) Explain(payload []byte) (Fault, Type) {
	_, fault, unknown := p.parse(payload)
	return fault, unknown
}
