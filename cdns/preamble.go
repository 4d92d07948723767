package cdns

import (
	"net/netip"

	"github.com/dnscapd/dnscapd/dnsmsg"
)

// Decoded parameters are a hundred times the size of their shortest CBOR.
const (
	maxPreambleSize  = 16 << 20
	maxParameterSets = 1 << 16
)

// The keys of a file preamble.
const (
	keyMajorVersion    = 0
	keyMinorVersion    = 1
	keyBlockParameters = 3
)

// readPreamble reads the file preamble, which must be buffered whole.
func (r *Reader) readPreamble() error {
	d := &r.d
	at := d.pos
	// Other versions lay their parameters out in other ways.
	var seen keySet
	var major uint64
	var parametersAt int
	for key := range d.keys() {
		seen.add(key)
		switch key {
		case keyMajorVersion:
			major = d.uint()
		case keyMinorVersion:
			r.minorVersion = d.uint()
		case keyBlockParameters:
			parametersAt = d.pos
			d.skip()
		default:
			d.skip()
		}
	}
	d.require(at, "file-preamble", seen, keyMajorVersion, keyMinorVersion)
	if d.err == nil && major != 1 {
		return versionError(major, r.minorVersion)
	}
	d.require(at, "file-preamble", seen, keyBlockParameters)

	end := d.pos
	d.pos = parametersAt
	for range d.elements() {
		if len(r.parameters) == maxParameterSets {
			d.failf(d.pos, "more than %d sets of block-parameters", maxParameterSets)
		}
		r.parameters = append(r.parameters, d.parameters())
	}
	if len(r.parameters) == 0 {
		d.failf(parametersAt, "block-parameters is empty")
	}
	d.pos = end
	return nil
}

func (d *decoder) parameters() (p Parameters) {
	at := d.pos
	var seen keySet
	for key := range d.keys() {
		seen.add(key)
		switch key {
		case 0:
			p.Storage = d.storageParameters()
		case 1:
			p.Collection = d.collectionParameters()
		default:
			d.skip()
		}
	}
	d.require(at, "block-parameters", seen, 0)
	return p
}

func (d *decoder) storageParameters() (s StorageParameters) {
	at := d.pos
	var seen keySet
	for key := range d.keys() {
		seen.add(key)
		switch key {
		case 0:
			s.TicksPerSecond = d.uint()
		case 1:
			s.MaxBlockItems = d.uint()
		case 2:
			s.Hints = d.hints()
		case 3:
			s.Opcodes = listOf(d, func() uint8 { return uint8(d.upTo(15, "an opcode")) })
		case 4:
			s.RRTypes = listOf(d, func() dnsmsg.Type { return dnsmsg.Type(d.uint16("a type")) })
		case 5:
			flags := d.uint()
			s.Anonymized, s.Sampled, s.NormalizedNames = flags&1 != 0, flags&2 != 0, flags&4 != 0
		case 6:
			s.ClientPrefixIPv4 = uint8(d.upTo(32, "client-address-prefix-ipv4"))
		case 7:
			s.ClientPrefixIPv6 = uint8(d.upTo(128, "client-address-prefix-ipv6"))
		case 8:
			s.ServerPrefixIPv4 = uint8(d.upTo(32, "server-address-prefix-ipv4"))
		case 9:
			s.ServerPrefixIPv6 = uint8(d.upTo(128, "server-address-prefix-ipv6"))
		case 10:
			s.SamplingMethod = d.text()
		case 11:
			s.AnonymizationMethod = d.text()
		default:
			d.skip()
		}
	}
	d.require(at, "storage-parameters", seen, 0, 1, 2, 3, 4)
	if s.TicksPerSecond == 0 {
		d.failf(at, "ticks-per-second is zero")
	}
	return s
}

func (d *decoder) hints() (hints Fields) {
	// Each word's fields end where the next word's start.
	starts := [...]Fields{TimeOffset, ServerAddress, RecordTTL, MalformedMessages, AllFields + 1}
	at := d.pos
	var seen keySet
	for key := range d.keys() {
		seen.add(key)
		if key < 0 || key >= len(starts)-1 {
			d.skip()
			continue
		}
		hints |= Fields(d.uint()) * starts[key] & (starts[key+1] - 1)
	}
	d.require(at, "storage-hints", seen, 0, 1, 2, 3)
	return hints
}

func (d *decoder) collectionParameters() (c CollectionParameters) {
	for key := range d.keys() {
		switch key {
		case 0:
			c.QueryTimeoutMillis = new(d.uint())
		case 1:
			c.SkewTimeoutMicros = new(d.uint())
		case 2:
			c.SnapLength = new(d.uint())
		case 3:
			c.Promiscuous = new(d.bool())
		case 4:
			c.Interfaces = listOf(d, d.text)
		case 5:
			c.ServerAddresses = listOf(d, func() netip.Addr { return d.address().addr(false) })
		case 6:
			c.VLANs = listOf(d, func() uint16 { return d.uint16("a VLAN identifier") })
		case 7:
			c.Filter = d.text()
		case 8:
			c.GeneratorID = d.text()
		case 9:
			c.HostID = d.text()
		case -24:
			c.MaxRDataSize = private(d, d.uint)
		default:
			d.skip()
		}
	}
	return c
}

func listOf[T any](d *decoder, read func() T) (list []T) {
	for range d.elements() {
		list = grow(d, list, read())
	}
	return list
}
