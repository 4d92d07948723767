// Package config reads dnscapd's configuration from YAML and checks it.
//
// [Load] gives a [Config] whose values are valid and agree with each other.
// Each field is named after its key; docs/configuration.md has their meanings.
package config

import (
	"cmp"
	"log/slog"
	"net/netip"
	"os"
	"time"

	"github.com/dnscapd/dnscapd/cdns"
	"github.com/dnscapd/dnscapd/dnsmsg"
)

// Config is a whole configuration.
type Config struct {
	Capture     Capture
	Workers     int  // 0: as many as help
	MemoryLimit Size // 0: none
	Matcher     Matcher
	CDNS        CDNS
	Privacy     Privacy
	PCAPNG      PCAPNG
	Metrics     Metrics
	// MetricZones is metrics.zones. A list in Metrics would make that type incomparable.
	MetricZones []string
	Log         Log
	Ship        Ship
}

// Capture says which packets are taken, and from where.
type Capture struct {
	Interfaces      []string
	Backend         Backend
	Ports           []uint16
	ServerAddresses []netip.Prefix // empty: all
	VLANs           []uint16       // empty: all
	Tunnels         bool
	Proxies         []netip.Prefix
	DuplicateWindow time.Duration // 0: off
	Filter          string
	Promiscuous     bool
	BufferSize      Size
	Rings           int            // for each interface, sharing BufferSize; 0: as many as help
	DnstapSocket    string         // "": none
	Role            Role           // "": packets get no qr-type
	OwnAddresses    []netip.Prefix // empty: live, the host's
}

// Backend is a way to take packets from the kernel.
type Backend string

// The values of capture.backend.
const (
	BackendAFPacket Backend = "afpacket"
	BackendLibpcap  Backend = "libpcap"
)

// Matcher holds the timeouts of RFC 8618 section 10.3.
type Matcher struct {
	QueryTimeout time.Duration
	SkewTimeout  time.Duration
}

// Output holds the keys that C-DNS and pcapng files have in common. A size or
// duration of zero turns its limit off.
type Output struct {
	Directory        string
	FileName         string
	Compression      Compression
	CompressionLevel int
	RotateInterval   time.Duration
	RotateSize       Size
	KeepFor          time.Duration
	KeepSize         Size
	OnClose          []string
}

// Compression is the compression of an [Output].
type Compression uint8

// The values of cdns.compression and pcapng.compression.
const (
	CompressionNone Compression = iota
	CompressionZstd
	CompressionGzip
	CompressionXZ
)

// CDNS says how C-DNS files are written, and what they hold.
type CDNS struct {
	Output
	FlushInterval  time.Duration // 0: only whole blocks are written
	MinFreeSpace   FreeSpace
	HostID         string // see [CDNS.Host]
	BlockItems     int
	TicksPerSecond uint64
	Omit           cdns.Fields
	Opcodes        []uint8       // empty: all known
	RRTypes        []dnsmsg.Type // empty: all known, and ExtraRRTypes
	ExtraRRTypes   []dnsmsg.Type
	MaxRDataSize   Size // 0: no limit
	LowercaseNames bool
	Sample         uint64
	SkipClients    []netip.Prefix
	// The names are as in a zone file, in lower case and with their final dot.
	SkipNames []string
	OnlyNames []string // empty: all
}

// Host returns HostID, or else the machine's host name.
func (c CDNS) Host() string {
	if c.HostID != "" {
		return c.HostID
	}
	name, _ := os.Hostname()
	return cmp.Or(name, "localhost")
}

// PCAPNG says whether and how packets are written beside the C-DNS.
type PCAPNG struct {
	Enabled bool
	Packets Packets
	Output
}

// Packets selects what goes into pcapng files.
type Packets string

// The values of pcapng.packets.
const (
	PacketsAll      Packets = "all"
	PacketsUnparsed Packets = "unparsed"
)

// Metrics says where metrics and health are served.
type Metrics struct {
	Listen        string // "": nowhere
	WebConfigFile string
}

// Log says what is logged, and in which form.
type Log struct {
	Level  slog.Level
	Format LogFormat
}

// LogFormat is the form of log lines.
type LogFormat string

// The values of log.format.
const (
	LogText LogFormat = "text"
	LogJSON LogFormat = "json"
)

// Default returns the configuration in which no key is set.
func Default() *Config {
	output := func(extension string) Output {
		return Output{
			Directory:      ".",
			FileName:       "%Y%m%d-%H%M%S_{host}" + extension,
			Compression:    CompressionZstd,
			RotateInterval: 5 * time.Minute,
		}
	}
	return &Config{
		Capture:     Capture{Interfaces: []string{"any"}, Backend: BackendAFPacket, Ports: []uint16{53}, BufferSize: 64 * mib},
		MemoryLimit: 512 * mib,
		Matcher:     Matcher{QueryTimeout: 5 * time.Second, SkewTimeout: 10 * time.Microsecond},
		CDNS: CDNS{
			Output:         output(".cdns"),
			FlushInterval:  5 * time.Second,
			MinFreeSpace:   FreeSpace{Bytes: int64(2 * gib), Percent: 10},
			BlockItems:     20000,
			TicksPerSecond: 1000000,
			Sample:         1,
		},
		Privacy: Privacy{ClientPrefixIPv4: 32, ClientPrefixIPv6: 128, ServerPrefixIPv4: 32, ServerPrefixIPv6: 128},
		PCAPNG:  PCAPNG{Packets: PacketsAll, Output: output(".pcapng")},
		Metrics: Metrics{Listen: "127.0.0.1:9553"},
		Log:     Log{Level: slog.LevelInfo, Format: LogText},
		Ship:    Ship{S3: defaultS3, MetricsListen: "127.0.0.1:9554"},
	}
}
