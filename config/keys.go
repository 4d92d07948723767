package config

import (
	"math"
	"slices"
	"time"

	"gopkg.in/yaml.v3"

	"github.com/dnscapd/dnscapd/capture"
)

// keys binds every key to its field of c, in the order in which they are
// printed. A new key needs a field, a line here and a row in the manual.
func (c *Config) keys() []key {
	return slices.Concat([]key{
		bind("capture.interfaces", restart, &c.Capture.Interfaces, setOf(text(checkInterface))),
		bind("capture.backend", restart, &c.Capture.Backend, oneOf(BackendAFPacket, BackendLibpcap)),
		bind("capture.ports", reloads, &c.Capture.Ports, setOf(integer[uint16](1, math.MaxUint16))),
		bind("capture.server_addresses", reloads, &c.Capture.ServerAddresses, setOf(prefix)),
		bind("capture.vlans", reloads, &c.Capture.VLANs, setOf(integer[uint16](1, 4094))),
		bind("capture.tunnels", reloads, &c.Capture.Tunnels, boolean),
		bind("capture.proxies", reloads, &c.Capture.Proxies, setOf(prefix)),
		bind("capture.duplicate_window", reloads, &c.Capture.DuplicateWindow, within(duration, 0, 10*time.Second)),
		bind("capture.filter", reloads, &c.Capture.Filter, text()),
		bind("capture.promiscuous", restart, &c.Capture.Promiscuous, boolean),
		bind("capture.buffer_size", restart, &c.Capture.BufferSize, within(size, 64*kib, 2*gib)),
		bind("capture.rings", restart, &c.Capture.Rings, integer(0, capture.MaxRings)),
		bind("capture.dnstap_socket", restart, &c.Capture.DnstapSocket, text()),
		bind("capture.role", reloads, &c.Capture.Role, role),
		bind("capture.own_addresses", reloads, &c.Capture.OwnAddresses, setOf(prefix)),
		bind("workers", restart, &c.Workers, integer(0, 1024)),
		bind("memory_limit", restart, &c.MemoryLimit, size),
		bind("matcher.query_timeout", reloads, &c.Matcher.QueryTimeout, within(duration, time.Millisecond, time.Hour)),
		bind("matcher.skew_timeout", reloads, &c.Matcher.SkewTimeout, within(duration, 0, time.Hour)),
	}, c.CDNS.keys("cdns."), []key{
		bind("cdns.flush_interval", reloads, &c.CDNS.FlushInterval, interval(time.Millisecond)),
		bind("cdns.min_free_space", reloads, &c.CDNS.MinFreeSpace, freeSpace),
		bind("cdns.host_id", restart, &c.CDNS.HostID, text()),
		bind("cdns.block_items", reloads, &c.CDNS.BlockItems, integer(1, 10_000_000)),
		bind("cdns.ticks_per_second", reloads, &c.CDNS.TicksPerSecond, integer[uint64](1, 1e9)),
		bind("cdns.omit", reloads, &c.CDNS.Omit, fields),
		bind("cdns.opcodes", reloads, &c.CDNS.Opcodes, setOf(opcode)),
		bind("cdns.rr_types", reloads, &c.CDNS.RRTypes, recordTypes),
		bind("cdns.extra_rr_types", reloads, &c.CDNS.ExtraRRTypes, recordTypes),
		bind("cdns.max_rdata_size", reloads, &c.CDNS.MaxRDataSize, within(size, 0, 64*kib)),
		bind("cdns.lowercase_names", reloads, &c.CDNS.LowercaseNames, boolean),
		bind("cdns.sample", reloads, &c.CDNS.Sample, integer[uint64](1, 1e9)),
		bind("cdns.skip_clients", reloads, &c.CDNS.SkipClients, setOf(prefix)),
		bind("cdns.skip_names", reloads, &c.CDNS.SkipNames, setOf(subtree)),
		bind("cdns.only_names", reloads, &c.CDNS.OnlyNames, setOf(subtree)),
		bind("privacy.client_prefix_ipv4", reloads, &c.Privacy.ClientPrefixIPv4, prefixLength(32, "client")),
		bind("privacy.client_prefix_ipv6", reloads, &c.Privacy.ClientPrefixIPv6, prefixLength(128, "client")),
		bind("privacy.server_prefix_ipv4", reloads, &c.Privacy.ServerPrefixIPv4, prefixLength(32, "server")),
		bind("privacy.server_prefix_ipv6", reloads, &c.Privacy.ServerPrefixIPv6, prefixLength(128, "server")),
		bind("privacy.pseudonym_key_file", reloads, &c.Privacy.PseudonymKeyFile, text(checkKeyFile)),
		bind("pcapng.enabled", restart, &c.PCAPNG.Enabled, boolean),
		bind("pcapng.packets", reloads, &c.PCAPNG.Packets, oneOf(PacketsAll, PacketsUnparsed)),
	}, c.PCAPNG.keys("pcapng."), []key{
		bind("metrics.listen", restart, &c.Metrics.Listen, text(checkListen)),
		bind("metrics.web_config_file", restart, &c.Metrics.WebConfigFile, text()),
		bind("metrics.zones", reloads, &c.MetricZones, zones),
		bind("log.level", reloads, &c.Log.Level, logLevel),
		bind("log.format", restart, &c.Log.Format, oneOf(LogText, LogJSON)),
	}, c.Ship.keys())
}

func (o *Output) keys(section string) []key {
	return []key{
		bind(section+"directory", restart, &o.Directory, text()),
		bind(section+"file_name", restart, &o.FileName, text()),
		bind(section+"compression", reloads, &o.Compression, oneOf(CompressionZstd, CompressionGzip, CompressionXZ, CompressionNone)),
		bind(section+"compression_level", reloads, &o.CompressionLevel, integer(0, 22)),
		bind(section+"rotate_interval", reloads, &o.RotateInterval, interval(time.Second)),
		bind(section+"rotate_size", reloads, &o.RotateSize, size),
		bind(section+"keep_for", reloads, &o.KeepFor, duration),
		bind(section+"keep_size", reloads, &o.KeepSize, size),
		bind(section+"on_close", reloads, &o.OnClose, command),
	}
}

// effect says what it takes for a change of a key to act.
type effect bool

const (
	reloads effect = false
	restart effect = true
)

// A key is one setting of one Config.
type key struct {
	name     string
	effect   effect
	isText   bool
	set      func(*yaml.Node) error
	value    func() string // as YAML on one line
	field    any           // a pointer, for the copyFrom of the same key of another Config
	copyFrom func(key)
}

// A codec takes a type from and to YAML.
type codec[T any] struct {
	decode func(*yaml.Node) (T, error)
	encode func(T) string
}

func bind[T any](name string, e effect, field *T, c codec[T]) key {
	_, isText := any(field).(*string)
	return key{
		name:     name,
		effect:   e,
		isText:   isText,
		field:    field,
		copyFrom: func(other key) { *field = *other.field.(*T) },
		value:    func() string { return c.encode(*field) },
		set: func(n *yaml.Node) (err error) {
			*field, err = c.decode(n)
			return err
		},
	}
}
