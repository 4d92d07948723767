package cdns

import (
	"net/netip"

	"github.com/dnscapd/dnscapd/dnsmsg"
	"github.com/dnscapd/dnscapd/internal/schema"
)

// Decoded parameters are a hundred times the size of their shortest CBOR.
const (
	maxPreambleSize  = schema.MaxPreambleSize
	maxParameterSets = 1 << 16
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
		case schema.FileMajorVersion:
			major = d.uint()
		case schema.FileMinorVersion:
			r.minorVersion = d.uint()
		case schema.FileParameters:
			parametersAt = d.pos
			d.skip()
		default:
			d.skip()
		}
	}
	d.require(at, "file-preamble", seen, schema.FileMajorVersion, schema.FileMinorVersion)
	if d.err == nil && major != 1 {
		return versionError(major, r.minorVersion)
	}
	d.require(at, "file-preamble", seen, schema.FileParameters)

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
		case schema.ParametersStorage:
			p.Storage = d.storageParameters()
		case schema.ParametersCollection:
			p.Collection = d.collectionParameters()
		default:
			d.skip()
		}
	}
	d.require(at, "block-parameters", seen, schema.ParametersStorage)
	return p
}

func (d *decoder) storageParameters() (s StorageParameters) {
	at := d.pos
	var seen keySet
	for key := range d.keys() {
		seen.add(key)
		switch key {
		case schema.StorageTicksPerSecond:
			s.TicksPerSecond = d.uint()
		case schema.StorageMaxBlockItems:
			s.MaxBlockItems = d.uint()
		case schema.StorageHints:
			s.Hints = d.hints()
		case schema.StorageOpcodes:
			s.Opcodes = listOf(d, func() uint8 { return uint8(d.upTo(15, "an opcode")) })
		case schema.StorageRRTypes:
			s.RRTypes = listOf(d, func() dnsmsg.Type { return dnsmsg.Type(d.uint16("a type")) })
		case schema.StorageFlags:
			flags := d.uint()
			s.Anonymized, s.Sampled, s.NormalizedNames = flags&1 != 0, flags&2 != 0, flags&4 != 0
		case schema.StorageClientPrefixIPv4:
			s.ClientPrefixIPv4 = uint8(d.upTo(32, "client-address-prefix-ipv4"))
		case schema.StorageClientPrefixIPv6:
			s.ClientPrefixIPv6 = uint8(d.upTo(128, "client-address-prefix-ipv6"))
		case schema.StorageServerPrefixIPv4:
			s.ServerPrefixIPv4 = uint8(d.upTo(32, "server-address-prefix-ipv4"))
		case schema.StorageServerPrefixIPv6:
			s.ServerPrefixIPv6 = uint8(d.upTo(128, "server-address-prefix-ipv6"))
		case schema.StorageSamplingMethod:
			s.SamplingMethod = d.text()
		case schema.StorageAnonymizationMethod:
			s.AnonymizationMethod = d.text()
		default:
			d.skip()
		}
	}
	d.require(at, "storage-parameters", seen,
		schema.StorageTicksPerSecond, schema.StorageMaxBlockItems, schema.StorageHints, schema.StorageOpcodes, schema.StorageRRTypes)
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
	d.require(at, "storage-hints", seen, schema.HintsItem, schema.HintsSignature, schema.HintsRecord, schema.HintsOther)
	return hints
}

func (d *decoder) collectionParameters() (c CollectionParameters) {
	for key := range d.keys() {
		switch key {
		case schema.CollectionQueryTimeout:
			c.QueryTimeoutMillis = new(d.uint())
		case schema.CollectionSkewTimeout:
			c.SkewTimeoutMicros = new(d.uint())
		case schema.CollectionSnapLength:
			c.SnapLength = new(d.uint())
		case schema.CollectionPromiscuous:
			c.Promiscuous = new(d.bool())
		case schema.CollectionInterfaces:
			c.Interfaces = listOf(d, d.text)
		case schema.CollectionServerAddresses:
			c.ServerAddresses = listOf(d, func() netip.Addr { return d.address().addr(false) })
		case schema.CollectionVLANs:
			c.VLANs = listOf(d, func() uint16 { return d.uint16("a VLAN identifier") })
		case schema.CollectionFilter:
			c.Filter = d.text()
		case schema.CollectionGeneratorID:
			c.GeneratorID = d.text()
		case schema.CollectionHostID:
			c.HostID = d.text()
		case schema.CollectionTreatment:
			t := private(d, d.treatment)
			c.KeyFingerprints, c.SkipClients, c.UnnamedSkipClients = t.KeyFingerprints, t.SkipClients, t.UnnamedSkipClients
			c.SkipNames, c.OnlyNames = t.SkipNames, t.OnlyNames
		case schema.CollectionMaxRDataSize:
			c.MaxRDataSize = private(d, d.uint)
		default:
			d.skip()
		}
	}
	return c
}

func (d *decoder) texts() []string { return listOf(d, d.text) }

// treatment returns only the fields that are stored under its key.
func (d *decoder) treatment() (c CollectionParameters) {
	for key := range d.keys() {
		switch key {
		case schema.TreatmentKeyFingerprints:
			c.KeyFingerprints = d.texts()
		case schema.TreatmentSkipClients:
			c.SkipClients = d.texts()
		case schema.TreatmentUnnamedSkipClients:
			c.UnnamedSkipClients = d.uint()
		case schema.TreatmentSkipNames:
			c.SkipNames = d.texts()
		case schema.TreatmentOnlyNames:
			c.OnlyNames = d.texts()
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
