package cdns

import (
	"math/bits"
	"strings"
)

// Fields is a set of the optional parts of C-DNS. It serves as a file's storage
// hints (RFC 8618 section 7.3.1.1.1.1), which say what may be present, and to
// say what one item does hold: an absent field is not a zero.
type Fields uint64

// The fields, in the order of the four hint words' bits.
const (
	TimeOffset Fields = 1 << iota
	ClientAddress
	ClientPort
	TransactionID
	Signature
	ClientHopLimit
	ResponseDelay
	QueryName
	QuerySize
	ResponseSize
	ResponseProcessing
	QuestionSections // second and later questions, of queries and responses
	QueryAnswers
	QueryAuthority
	QueryAdditional
	ResponseAnswers
	ResponseAuthority
	ResponseAdditional

	ServerAddress
	ServerPort
	TransportFlags
	QRType
	SignatureFlags
	QueryOpcode
	DNSFlags
	QueryRcode
	QueryClassType
	QueryQDCount
	QueryANCount
	QueryNSCount
	QueryARCount
	QueryEDNSVersion
	QueryUDPSize
	QueryOPTData
	ResponseRcode

	RecordTTL
	RecordData

	MalformedMessages
	AddressEventCounts

	// AllFields holds every field above.
	AllFields Fields = 1<<iota - 1
	// SignatureFields holds the fields that are stored in a signature.
	SignatureFields = ResponseRcode<<1 - ServerAddress
)

var fieldNames = [...]string{
	"time-offset", "client-address-index", "client-port", "transaction-id", "qr-signature-index",
	"client-hoplimit", "response-delay", "query-name-index", "query-size", "response-size",
	"response-processing-data", "query-question-sections", "query-answer-sections",
	"query-authority-sections", "query-additional-sections", "response-answer-sections",
	"response-authority-sections", "response-additional-sections",

	"server-address-index", "server-port", "qr-transport-flags", "qr-type", "qr-sig-flags",
	"query-opcode", "qr-dns-flags", "query-rcode", "query-classtype-index", "query-qdcount",
	"query-ancount", "query-nscount", "query-arcount", "query-edns-version", "query-udp-size",
	"query-opt-rdata-index", "response-rcode",

	"ttl", "rdata-index",

	"malformed-messages", "address-event-counts",
}

// FieldNamed returns the field that RFC 8618 calls name in its storage hints.
func FieldNamed(name string) (f Fields, ok bool) {
	for bit, known := range fieldNames {
		if name == known {
			return 1 << bit, true
		}
	}
	return 0, false
}

// Has reports whether f holds all of want.
func (f Fields) Has(want Fields) bool { return f&want == want }

// Names returns RFC 8618's hint names for the fields in f.
func (f Fields) Names() []string {
	var names []string
	for f &= AllFields; f != 0; f &= f - 1 {
		names = append(names, fieldNames[bits.TrailingZeros64(uint64(f))])
	}
	return names
}

// String returns the names, separated by commas.
func (f Fields) String() string { return strings.Join(f.Names(), ", ") }
