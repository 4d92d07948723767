package cdns

import (
	"net/netip"

	"github.com/dnscapd/dnscapd/dnsmsg"
)

// Parameters says how the data in a block was collected and stored (RFC 8618
// section 7.3.1.1).
type Parameters struct {
	Storage    StorageParameters
	Collection CollectionParameters
}

// StorageParameters says what a block holds, and in what form.
type StorageParameters struct {
	TicksPerSecond uint64
	MaxBlockItems  uint64
	// Hints holds the fields that may be present.
	Hints Fields
	// Opcodes and RRTypes list what was recorded.
	Opcodes []uint8
	RRTypes []dnsmsg.Type

	Anonymized, Sampled, NormalizedNames bool

	// A prefix length of zero means that whole addresses are stored.
	ClientPrefixIPv4, ClientPrefixIPv6 uint8
	ServerPrefixIPv4, ServerPrefixIPv6 uint8

	SamplingMethod, AnonymizationMethod string
}

// CollectionParameters describes the capture. A nil or empty field is one that
// the file does not give.
type CollectionParameters struct {
	QueryTimeoutMillis *uint64
	SkewTimeoutMicros  *uint64
	SnapLength         *uint64
	Promiscuous        *bool
	Interfaces         []string
	ServerAddresses    []netip.Addr
	VLANs              []uint16
	Filter             string
	GeneratorID        string
	HostID             string
	// MaxRDataSize, if not zero, is the length beyond which RDATA was left out
	// of its record (section 11.3). It has the private key -24.
	MaxRDataSize uint64
	// KeyFingerprints identifies the pseudonym keys that the client addresses
	// went through, in order. It and the fields below are under the private key -2.
	KeyFingerprints []string
	// SkipClients has the prefixes, and SkipNames the domains, whose exchanges
	// were left out. OnlyNames, unless empty, has the only domains that were
	// kept. They are text.
	SkipClients, SkipNames, OnlyNames []string
	// UnnamedSkipClients counts the prefixes that SkipClients lacks for the sake
	// of privacy.
	UnnamedSkipClients uint64
}

// HasLists reports whether a list of clients or names left traffic out.
func (c *CollectionParameters) HasLists() bool {
	return len(c.SkipClients)+len(c.SkipNames)+len(c.OnlyNames) > 0 || c.UnnamedSkipClients > 0
}

// Statistics counts what happened while a block was collected (RFC 8618
// section 7.3.2.2). A count that a file does not give is zero.
type Statistics struct {
	ProcessedMessages  uint64
	Items              uint64
	UnmatchedQueries   uint64
	UnmatchedResponses uint64
	DiscardedOpcode    uint64
	Malformed          uint64

	// These have private keys, the same ones as in compactor's files.
	Packets       uint64
	NonDNSPackets uint64
	Drops         uint64 // packets that the capture lost
}
