package cdnswriter

import (
	"errors"
	"fmt"
	"math/bits"
	"net/netip"
	"strings"

	"github.com/dnscapd/dnscapd/cdns"
	"github.com/dnscapd/dnscapd/dnsmsg"
	"github.com/dnscapd/dnscapd/internal/schema"
)

// Trailer ends a file, after its last block.
const Trailer = schema.BlocksEnd

// Header returns what a file holds before its first block: the preamble, with
// one parameter set for each of the options.
func Header(options ...Options) ([]byte, error) {
	if len(options) == 0 {
		return nil, errors.New("a C-DNS file needs at least one parameter set")
	}
	e := &encoder{buf: []byte(schema.FileStart)}
	preamble := e.beginMap()
	e.uint(preamble, schema.FileMajorVersion, 1)
	e.uint(preamble, schema.FileMinorVersion, 0)
	e.beginList(preamble, schema.FileParameters, len(options))
	for _, o := range options {
		o, err := o.settle()
		if err != nil {
			return nil, err
		}
		parameters := e.beginMap()
		e.key(parameters, schema.ParametersStorage)
		e.storageParameters(&o.Parameters.Storage)
		var collection encoder
		collection.collectionParameters(&o.Parameters.Collection)
		if len(collection.buf) > 1 { // an empty map is one byte
			e.key(parameters, schema.ParametersCollection)
			e.buf = append(e.buf, collection.buf...)
		}
	}
	if len(e.buf) > schema.MaxPreambleSize {
		return nil, fmt.Errorf("the file's parameters, with their lists of clients and names, take more than %d MiB", schema.MaxPreambleSize>>20)
	}
	return append(e.buf, schema.BlocksStart...), nil
}

func (e *encoder) storageParameters(s *cdns.StorageParameters) {
	m := e.beginMap()
	e.uint(m, schema.StorageTicksPerSecond, s.TicksPerSecond)
	e.uint(m, schema.StorageMaxBlockItems, s.MaxBlockItems)
	e.key(m, schema.StorageHints)
	e.hints(s.Hints)
	encodeList(e, m, schema.StorageOpcodes, s.Opcodes, appendUint)
	encodeList(e, m, schema.StorageRRTypes, s.RRTypes, appendUint)
	e.nonZero(m, schema.StorageFlags, uint64(bit(s.Anonymized, 0)|bit(s.Sampled, 1)|bit(s.NormalizedNames, 2)))
	e.nonZero(m, schema.StorageClientPrefixIPv4, uint64(s.ClientPrefixIPv4))
	e.nonZero(m, schema.StorageClientPrefixIPv6, uint64(s.ClientPrefixIPv6))
	e.nonZero(m, schema.StorageServerPrefixIPv4, uint64(s.ServerPrefixIPv4))
	e.nonZero(m, schema.StorageServerPrefixIPv6, uint64(s.ServerPrefixIPv6))
	e.nonEmpty(m, schema.StorageSamplingMethod, s.SamplingMethod)
	e.nonEmpty(m, schema.StorageAnonymizationMethod, s.AnonymizationMethod)
}

func (e *encoder) hints(hints cdns.Fields) {
	// word returns the hints from first to last as the bits of one number.
	word := func(first, last cdns.Fields) uint64 {
		return uint64(hints&(last<<1-first)) >> bits.TrailingZeros64(uint64(first))
	}
	m := e.beginMap()
	e.uint(m, schema.HintsItem, word(cdns.TimeOffset, cdns.ResponseAdditional))
	e.uint(m, schema.HintsSignature, word(cdns.ServerAddress, cdns.ResponseRcode))
	e.uint(m, schema.HintsRecord, word(cdns.RecordTTL, cdns.RecordData))
	e.uint(m, schema.HintsOther, word(cdns.MalformedMessages, cdns.AddressEventCounts))
}

func (e *encoder) collectionParameters(c *cdns.CollectionParameters) {
	m := e.beginMap()
	e.nonNil(m, schema.CollectionQueryTimeout, c.QueryTimeoutMillis)
	e.nonNil(m, schema.CollectionSkewTimeout, c.SkewTimeoutMicros)
	e.nonNil(m, schema.CollectionSnapLength, c.SnapLength)
	if c.Promiscuous != nil {
		e.key(m, schema.CollectionPromiscuous)
		e.buf = append(e.buf, falseCode+bit(*c.Promiscuous, 0))
	}
	encodeList(e, m, schema.CollectionInterfaces, c.Interfaces, appendText)
	encodeList(e, m, schema.CollectionServerAddresses, c.ServerAddresses, appendAddress)
	encodeList(e, m, schema.CollectionVLANs, c.VLANs, appendUint)
	e.nonEmpty(m, schema.CollectionFilter, c.Filter)
	e.nonEmpty(m, schema.CollectionGeneratorID, c.GeneratorID)
	e.nonEmpty(m, schema.CollectionHostID, c.HostID)
	if len(c.KeyFingerprints) > 0 || c.HasLists() {
		e.key(m, privateKey(schema.CollectionTreatment))
		treatment := e.beginMap()
		encodeList(e, treatment, schema.TreatmentKeyFingerprints, c.KeyFingerprints, appendText)
		encodeList(e, treatment, schema.TreatmentSkipClients, c.SkipClients, appendText)
		e.nonZero(treatment, schema.TreatmentUnnamedSkipClients, c.UnnamedSkipClients)
		encodeList(e, treatment, schema.TreatmentSkipNames, c.SkipNames, appendText)
		encodeList(e, treatment, schema.TreatmentOnlyNames, c.OnlyNames, appendText)
	}
	e.nonZero(m, privateKey(schema.CollectionMaxRDataSize), c.MaxRDataSize)
}

func (e *encoder) nonZero(m mapStart, key byte, value uint64) {
	if value != 0 {
		e.uint(m, key, value)
	}
}

func (e *encoder) nonNil(m mapStart, key byte, value *uint64) {
	if value != nil {
		e.uint(m, key, *value)
	}
}

func (e *encoder) nonEmpty(m mapStart, key byte, text string) {
	if text != "" {
		e.key(m, key)
		e.buf = appendText(e.buf, text)
	}
}

// encodeList adds a map entry for a list, unless that is empty.
func encodeList[T any](e *encoder, m mapStart, key byte, list []T, appendValue func([]byte, T) []byte) {
	e.beginList(m, key, len(list))
	for _, value := range list {
		e.buf = appendValue(e.buf, value)
	}
}

func appendUint[N uint8 | uint16 | dnsmsg.Type](dst []byte, n N) []byte {
	return appendHead(dst, majorUint, uint64(n))
}

func appendAddress(dst []byte, addr netip.Addr) []byte { return appendBytes(dst, addr.AsSlice()) }

// appendText replaces what is not UTF-8, as host and interface names are any bytes.
func appendText(dst []byte, text string) []byte {
	text = strings.ToValidUTF8(text, "\uFFFD")
	return append(appendHead(dst, majorText, uint64(len(text))), text...)
}

func bit(set bool, n uint) uint8 {
	if set {
		return 1 << n
	}
	return 0
}
