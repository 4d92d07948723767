package cdnswriter

import (
	"errors"
	"math"
	"slices"

	"github.com/dnscapd/dnscapd/cdns"
	"github.com/dnscapd/dnscapd/dnsmsg"
	"github.com/dnscapd/dnscapd/internal/privacy"
)

// Options says what is stored. Start from [DefaultOptions].
type Options struct {
	// Parameters goes into the file's preamble, and the writer holds to what
	// its storage parameters say: the tick rate, the block size, the hints,
	// the opcodes and RR types, the prefixes and lower-case names; and to the
	// collection parameters' MaxRDataSize. Sampling is the caller's to do.
	Parameters cdns.Parameters
	// PseudonymKey, if not nil, sends client addresses through Crypto-PAn. Its
	// fingerprint is added to the collection parameters' KeyFingerprints.
	//
	// With a key or a prefix, a client subnet option is treated as the client's
	// address is, cookies and unknown EDNS options are blanked, and malformed
	// messages lose their payload.
	PseudonymKey *[32]byte
	// KeepPayloads leaves EDNS options and malformed messages as they are even
	// so. It is for copying a file that has prefixes already.
	KeepPayloads bool
	// BlockMemory ends a block early once its tables take this many bytes.
	// Zero means 32 MiB; ordinary traffic needs a third of that. The most is 64 MiB.
	BlockMemory int
}

const (
	defaultBlockMemory = 32 << 20
	// maxBlockMemory keeps every block within what a reader accepts.
	maxBlockMemory = cdns.MaxBlockSize / 2
	nanosPerSecond = 1_000_000_000

	cryptoPAnMethod = "https://doi.org/10.1109/ICNP.2002.1181415"
)

// DefaultOptions stores all that a packet can give, to the microsecond.
func DefaultOptions() Options {
	return Options{Parameters: cdns.Parameters{Storage: cdns.StorageParameters{
		TicksPerSecond: 1_000_000,
		MaxBlockItems:  20_000,
		Hints:          cdns.AllFields &^ (cdns.QRType | cdns.ResponseProcessing),
		Opcodes:        dnsmsg.KnownOpcodes(),
		RRTypes:        dnsmsg.KnownTypes(),
	}}}
}

// settle checks o, and returns it with parameters that say exactly what will
// be stored.
func (o Options) settle() (Options, error) {
	s := &o.Parameters.Storage
	if !s.Hints.Has(cdns.Signature) {
		s.Hints &^= cdns.SignatureFields
	}
	if !s.Hints.Has(cdns.ClientAddress) {
		// An event cannot be stored without its client.
		s.Hints &^= cdns.AddressEventCounts
	}
	if o.PseudonymKey != nil {
		c := &o.Parameters.Collection
		c.KeyFingerprints = append(slices.Clone(c.KeyFingerprints), privacy.Fingerprint(o.PseudonymKey))
		s.Anonymized, s.AnonymizationMethod = true, cryptoPAnMethod
	}
	if serverPrefixes(s) != (privacy.Prefixes{}) {
		o.Parameters.Collection.ServerAddresses = nil
	}
	if o.BlockMemory <= 0 {
		o.BlockMemory = defaultBlockMemory
	}
	o.BlockMemory = min(o.BlockMemory, maxBlockMemory)

	switch {
	case s.TicksPerSecond == 0 || s.TicksPerSecond > nanosPerSecond:
		return o, errors.New("ticks per second must be from 1 to 1000000000")
	case s.MaxBlockItems == 0:
		return o, errors.New("a block must hold at least one item")
	case len(s.Opcodes) == 0 || slices.Max(s.Opcodes) > 15 || len(s.RRTypes) == 0:
		return o, errors.New("at least one opcode, from 0 to 15, and one RR type must be recorded")
	case max(s.ClientPrefixIPv4, s.ServerPrefixIPv4) > 32 || max(s.ClientPrefixIPv6, s.ServerPrefixIPv6) > 128:
		return o, errors.New("a prefix is longer than its address")
	case hasPrefixes(s) && s.Hints&(cdns.ClientAddress|cdns.ServerAddress) != 0 && !s.Hints.Has(cdns.TransportFlags):
		return o, errors.New("address prefixes need qr-transport-flags, to tell the IP version (RFC 8618 section 6.2.4)")
	}
	return o, nil
}

func clientPrefixes(s *cdns.StorageParameters) privacy.Prefixes {
	return privacy.Prefixes{IPv4: s.ClientPrefixIPv4, IPv6: s.ClientPrefixIPv6}
}

func serverPrefixes(s *cdns.StorageParameters) privacy.Prefixes {
	return privacy.Prefixes{IPv4: s.ServerPrefixIPv4, IPv6: s.ServerPrefixIPv6}
}

func hasPrefixes(s *cdns.StorageParameters) bool {
	return s.ClientPrefixIPv4|s.ClientPrefixIPv6|s.ServerPrefixIPv4|s.ServerPrefixIPv6 != 0
}

// policy is Options in the form that each item is checked against.
type policy struct {
	parameters     cdns.Parameters
	hints          cdns.Fields
	opcodes        [16]bool
	rrTypes        [1 << 16]bool
	ticksPerSecond int64
	maxItems       int
	maxMemory      int
	maxRDataSize   int // negative if none is stored
	lowercase      bool
	hideClients    bool
	prefixes       bool
	pseudonyms     bool
	clients        *privacy.Mask
	servers        *privacy.Mask
}

func newPolicy(o Options) *policy {
	s := &o.Parameters.Storage
	p := &policy{
		parameters:     o.Parameters,
		hints:          s.Hints,
		ticksPerSecond: int64(s.TicksPerSecond),
		maxItems:       int(min(s.MaxBlockItems, maxBlockMemory)),
		maxMemory:      o.BlockMemory,
		maxRDataSize:   int(min(o.Parameters.Collection.MaxRDataSize, maxBlockMemory)),
		lowercase:      s.NormalizedNames,
		hideClients:    (o.PseudonymKey != nil || hasPrefixes(s)) && !o.KeepPayloads,
		prefixes:       hasPrefixes(s),
		pseudonyms:     o.PseudonymKey != nil,
		clients:        privacy.NewMask(clientPrefixes(s), o.PseudonymKey),
		servers:        privacy.NewMask(serverPrefixes(s), nil),
	}
	switch {
	case !s.Hints.Has(cdns.RecordData):
		p.maxRDataSize = -1
	case p.maxRDataSize == 0:
		p.maxRDataSize = math.MaxInt
	}
	for _, opcode := range s.Opcodes {
		p.opcodes[opcode] = true
	}
	for _, t := range s.RRTypes {
		p.rrTypes[t] = true
	}
	return p
}

// ticks returns the last tick that a reader would not place after t, a time in
// nanoseconds. Reading a time and writing it again so gives the same tick.
func (p *policy) ticks(t int64) int64 {
	t = max(t, 0)
	return t/nanosPerSecond*p.ticksPerSecond + ((t%nanosPerSecond+1)*p.ticksPerSecond-1)/nanosPerSecond
}
