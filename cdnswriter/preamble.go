package cdnswriter

import (
	"errors"
	"fmt"
	"math/bits"
	"strings"

	"github.com/fxamacker/cbor/v2"

	"github.com/dnscapd/dnscapd/cdns"
	"github.com/dnscapd/dnscapd/dnsmsg"
)

// Trailer ends a file, after its last block.
const Trailer = "\xff"

// Header returns what a file holds before its first block: the preamble, with
// one parameter set for each of the options.
func Header(options ...Options) ([]byte, error) {
	if len(options) == 0 {
		return nil, errors.New("a C-DNS file needs at least one parameter set")
	}
	preamble := filePreamble{MajorVersion: 1}
	for _, o := range options {
		o, err := o.settle()
		if err != nil {
			return nil, err
		}
		preamble.Parameters = append(preamble.Parameters, blockParameters{
			Storage:    newStorageParameters(&o.Parameters.Storage),
			Collection: newCollectionParameters(&o.Parameters.Collection),
		})
	}
	encoded, err := cbor.Marshal(preamble)
	if err != nil {
		return nil, fmt.Errorf("encode the file preamble: %w", err)
	}
	// The outer array has a definite length, because compactor's inspector
	// reads no other. The number of blocks is not known yet.
	header := append([]byte("\x83\x65C-DNS"), encoded...)
	return append(header, majorArray|indefinite), nil
}

// The maps of RFC 8618 section 7.3.1.
type (
	filePreamble struct {
		MajorVersion uint              `cbor:"0,keyasint"`
		MinorVersion uint              `cbor:"1,keyasint"`
		Parameters   []blockParameters `cbor:"3,keyasint"`
	}
	blockParameters struct {
		Storage    storageParameters    `cbor:"0,keyasint"`
		Collection collectionParameters `cbor:"1,keyasint,omitempty"`
	}
	storageParameters struct {
		TicksPerSecond      uint64        `cbor:"0,keyasint"`
		MaxBlockItems       uint64        `cbor:"1,keyasint"`
		Hints               storageHints  `cbor:"2,keyasint"`
		Opcodes             []uint16      `cbor:"3,keyasint"` // []uint8 would be a byte string
		RRTypes             []dnsmsg.Type `cbor:"4,keyasint"`
		Flags               uint8         `cbor:"5,keyasint,omitempty"`
		ClientPrefixIPv4    uint8         `cbor:"6,keyasint,omitempty"`
		ClientPrefixIPv6    uint8         `cbor:"7,keyasint,omitempty"`
		ServerPrefixIPv4    uint8         `cbor:"8,keyasint,omitempty"`
		ServerPrefixIPv6    uint8         `cbor:"9,keyasint,omitempty"`
		SamplingMethod      string        `cbor:"10,keyasint,omitempty"`
		AnonymizationMethod string        `cbor:"11,keyasint,omitempty"`
	}
	storageHints struct {
		Item      uint64 `cbor:"0,keyasint"`
		Signature uint64 `cbor:"1,keyasint"`
		Record    uint64 `cbor:"2,keyasint"`
		Other     uint64 `cbor:"3,keyasint"`
	}
	collectionParameters struct {
		QueryTimeout    *uint64  `cbor:"0,keyasint,omitempty"`
		SkewTimeout     *uint64  `cbor:"1,keyasint,omitempty"`
		SnapLength      *uint64  `cbor:"2,keyasint,omitempty"`
		Promiscuous     *bool    `cbor:"3,keyasint,omitempty"`
		Interfaces      []string `cbor:"4,keyasint,omitempty"`
		ServerAddresses [][]byte `cbor:"5,keyasint,omitempty"`
		VLANs           []uint16 `cbor:"6,keyasint,omitempty"`
		Filter          string   `cbor:"7,keyasint,omitempty"`
		GeneratorID     string   `cbor:"8,keyasint,omitempty"`
		HostID          string   `cbor:"9,keyasint,omitempty"`
		// It is here because inspector refuses private storage parameters.
		MaxRDataSize uint64 `cbor:"-24,keyasint,omitempty"`
	}
)

func newStorageParameters(s *cdns.StorageParameters) storageParameters {
	// word returns the hints from first to last as the bits of one number.
	word := func(first, last cdns.Fields) uint64 {
		return uint64(s.Hints&(last<<1-first)) >> bits.TrailingZeros64(uint64(first))
	}
	p := storageParameters{
		TicksPerSecond: s.TicksPerSecond,
		MaxBlockItems:  s.MaxBlockItems,
		Hints: storageHints{
			Item:      word(cdns.TimeOffset, cdns.ResponseAdditional),
			Signature: word(cdns.ServerAddress, cdns.ResponseRcode),
			Record:    word(cdns.RecordTTL, cdns.RecordData),
			Other:     word(cdns.MalformedMessages, cdns.AddressEventCounts),
		},
		RRTypes:             s.RRTypes,
		Flags:               bit(s.Anonymized, 0) | bit(s.Sampled, 1) | bit(s.NormalizedNames, 2),
		ClientPrefixIPv4:    s.ClientPrefixIPv4,
		ClientPrefixIPv6:    s.ClientPrefixIPv6,
		ServerPrefixIPv4:    s.ServerPrefixIPv4,
		ServerPrefixIPv6:    s.ServerPrefixIPv6,
		SamplingMethod:      text(s.SamplingMethod),
		AnonymizationMethod: text(s.AnonymizationMethod),
	}
	for _, opcode := range s.Opcodes {
		p.Opcodes = append(p.Opcodes, uint16(opcode))
	}
	return p
}

func newCollectionParameters(c *cdns.CollectionParameters) collectionParameters {
	p := collectionParameters{
		QueryTimeout: c.QueryTimeoutMillis,
		SkewTimeout:  c.SkewTimeoutMicros,
		SnapLength:   c.SnapLength,
		Promiscuous:  c.Promiscuous,
		VLANs:        c.VLANs,
		Filter:       text(c.Filter),
		GeneratorID:  text(c.GeneratorID),
		HostID:       text(c.HostID),
		MaxRDataSize: c.MaxRDataSize,
	}
	for _, name := range c.Interfaces {
		p.Interfaces = append(p.Interfaces, text(name))
	}
	for _, addr := range c.ServerAddresses {
		p.ServerAddresses = append(p.ServerAddresses, addr.AsSlice())
	}
	return p
}

// text makes s fit for a CBOR text string; host and interface names are any bytes.
func text(s string) string { return strings.ToValidUTF8(s, "\uFFFD") }

func bit(set bool, n uint) uint8 {
	if set {
		return 1 << n
	}
	return 0
}
