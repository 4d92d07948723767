package dnsmsg

import "github.com/dnscapd/dnscapd/internal/wirename"

// Type is a resource record type.
type Type uint16

// The types that C-DNS treats apart from the rest.
const (
	TypeOPT  Type = 41
	TypeTSIG Type = 250
)

const (
	typeRRSIG Type = 46
	typeNSEC  Type = 47
	typeIXFR  Type = 251
	typeAXFR  Type = 252
)

// IsTransfer reports whether a query of this type asks for a zone transfer.
func (t Type) IsTransfer() bool { return t == typeAXFR || t == typeIXFR }

// KnownOpcodes returns the opcodes in the IANA registry.
func KnownOpcodes() []uint8 {
	var known []uint8
	for opcode := range uint8(16) {
		if IsKnownOpcode(opcode) {
			known = append(known, opcode)
		}
	}
	return known
}

// IsKnownOpcode reports whether the IANA registry has opcode: QUERY, IQUERY,
// STATUS, NOTIFY, UPDATE or DSO.
func IsKnownOpcode(opcode uint8) bool { return opcode <= 6 && opcode != 3 }

// KnownTypes returns, in ascending order, every record type from 1 to 511, where
// most new ones are assigned; those above in the IANA registry; and the private ones.
func KnownTypes() []Type {
	var known []Type
	for _, assigned := range [][2]Type{{1, 511}, {32768, 32769}, {61440, 61440}, {65280, 65534}} {
		for t := assigned[0]; t <= assigned[1]; t++ {
			known = append(known, t)
		}
	}
	return known
}

// nameLayout says where the names lie in a type's RDATA: after a fixed part
// and some character strings. What follows them is opaque.
type nameLayout struct{ fixed, strings, names uint8 }

// nameLayouts covers the types whose names a receiver expands: those of
// RFC 3597 section 4, and KX and DNAME, which early servers compressed too.
var nameLayouts = [...]nameLayout{
	2:  {names: 1},                       // NS
	3:  {names: 1},                       // MD
	4:  {names: 1},                       // MF
	5:  {names: 1},                       // CNAME
	6:  {names: 2},                       // SOA
	7:  {names: 1},                       // MB
	8:  {names: 1},                       // MG
	9:  {names: 1},                       // MR
	12: {names: 1},                       // PTR
	14: {names: 2},                       // MINFO
	15: {fixed: 2, names: 1},             // MX
	17: {names: 2},                       // RP
	18: {fixed: 2, names: 1},             // AFSDB
	21: {fixed: 2, names: 1},             // RT
	24: {fixed: 18, names: 1},            // SIG
	26: {fixed: 2, names: 2},             // PX
	30: {names: 1},                       // NXT
	33: {fixed: 6, names: 1},             // SRV
	35: {fixed: 4, strings: 3, names: 1}, // NAPTR
	36: {fixed: 2, names: 1},             // KX
	39: {names: 1},                       // DNAME
}

// Names says where the RDATA of this type holds names that may be compressed
// on the wire: count of them in a row, from offset start. The count is zero
// for other types and for empty RDATA. If rdata ends before its first name,
// start is at least len(rdata).
func (t Type) Names(rdata []byte) (start, count int) {
	if int(t) >= len(nameLayouts) || len(rdata) == 0 {
		return 0, 0
	}
	l := nameLayouts[t]
	start = int(l.fixed)
	for s := l.strings; s > 0 && start < len(rdata); s-- {
		start += 1 + int(rdata[start])
	}
	return start, int(l.names)
}

// HasForbiddenPointer reports whether rdata is that of an RRSIG or NSEC whose
// name ends in a compression pointer. RFC 4034 forbids that, but some servers
// do it. A [Walker] expands such a name if it is valid.
func (t Type) HasForbiddenPointer(rdata []byte) bool {
	return (t == typeRRSIG || t == typeNSEC) && wirename.EndsInPointer(rdata, t.signedNameStart())
}

// signedNameStart returns where the name lies in the RDATA of an RRSIG or NSEC.
func (t Type) signedNameStart() int {
	if t == typeRRSIG {
		return 18
	}
	return 0
}
