package pipeline

import (
	"fmt"
	"net/netip"
	"reflect"
	"slices"

	"github.com/dnscapd/dnscapd/capture"
	"github.com/dnscapd/dnscapd/cdns"
	"github.com/dnscapd/dnscapd/cdnswriter"
	"github.com/dnscapd/dnscapd/config"
	"github.com/dnscapd/dnscapd/dnsmsg"
	"github.com/dnscapd/dnscapd/internal/files/compression"
	"github.com/dnscapd/dnscapd/internal/record/reassembly"
	"github.com/dnscapd/dnscapd/internal/record/role"
	"github.com/dnscapd/dnscapd/internal/record/spool"
	"github.com/dnscapd/dnscapd/internal/record/tally"
	"github.com/dnscapd/dnscapd/internal/storage"
	"github.com/dnscapd/dnscapd/internal/version"
)

// settings is a configuration made ready for the stages. It never changes: a
// reload makes another.
type settings struct {
	cfg     *config.Config
	filter  *capture.Filter // nil without one; only the reader uses it
	parser  *dnsmsg.Parser
	decoder *reassembly.Decoder
	writer  cdnswriter.Options
	roles   *role.Assigner   // nil without one; only the sequencer uses it
	tally   *tally.Tally     // nil for files
	skipper *storage.Skipper // nil without lists; only the sequencer uses it
	// discarded has the known opcodes that are not recorded.
	discarded [16]bool

	cdns, pcapng fileSettings
}

// An origin says where the messages come from, which decides what a file can hold.
type origin struct{ live, packets, dnstap bool }

func newSettings(cfg *config.Config, from origin, b budget) (*settings, error) {
	s := &settings{cfg: cfg, parser: dnsmsg.NewParser(cfg.CDNS.ExtraRRTypes...)}
	s.decoder = reassembly.NewDecoder(reassembly.Options{
		Ports:   cfg.Capture.Ports,
		Servers: cfg.Capture.ServerAddresses,
		VLANs:   cfg.Capture.VLANs,
		Tunnels: cfg.Capture.Tunnels || !from.live,
		Parser:  s.parser,

		Proxies:         cfg.Capture.Proxies,
		DuplicateWindow: cfg.Capture.DuplicateWindow,
	})
	var err error
	if cfg.Capture.Filter != "" {
		if s.filter, err = capture.CompileFilter(cfg.Capture.Filter); err != nil {
			return nil, ConfigError{fmt.Errorf("capture.filter: %w", err)}
		}
	}
	if s.roles, err = newAssigner(&cfg.Capture, from); err != nil {
		return nil, err
	}
	if s.writer, err = storage.ForCapture(cfg, collectionParameters(cfg, from), from.lacks(cfg.Capture.Role)); err != nil {
		return nil, ConfigError{err}
	}
	s.skipper = storage.NewSkipper(&cfg.CDNS)
	s.writer.BlockMemory = b.block
	for _, opcode := range dnsmsg.KnownOpcodes() {
		s.discarded[opcode] = !slices.Contains(s.writer.Parameters.Storage.Opcodes, opcode)
	}

	header, err := cdnswriter.Header(s.writer)
	if err != nil {
		return nil, ConfigError{err}
	}
	var free spool.MinFree
	if from.live {
		free = spool.MinFree(cfg.CDNS.MinFreeSpace)
	}
	if s.cdns, err = newFileSettings(cfg.CDNS.Output, header, []byte(cdnswriter.Trailer), free); err != nil {
		return nil, err
	}
	s.cdns.file.Indexed = s.cdns.file.Policy.Compression == compression.Zstd
	if s.pcapng, err = pcapngFiles(cfg, free); err != nil {
		return nil, err
	}
	return s, nil
}

// A ConfigError is a fault in the configuration that shows only when it is used.
type ConfigError struct{ Err error }

func (e ConfigError) Error() string { return e.Err.Error() }
func (e ConfigError) Unwrap() error { return e.Err }

// Check finds the faults that loading a configuration cannot: in the filter
// expression and in the key file.
func Check(cfg *config.Config) error {
	_, err := newSettings(cfg, liveOrigin(cfg), newBudget(cfg, true))
	return err
}

// lacks returns the fields that the origin can never give.
func (o origin) lacks(serverRole config.Role) (fields cdns.Fields) {
	if !o.dnstap {
		fields |= cdns.ResponseProcessing
	}
	if !o.dnstap && serverRole == "" {
		fields |= cdns.QRType
	}
	if !o.packets {
		fields |= cdns.ClientHopLimit | cdns.AddressEventCounts
	}
	return fields
}

func collectionParameters(cfg *config.Config, from origin) cdns.CollectionParameters {
	p := cdns.CollectionParameters{
		SkewTimeoutMicros: new(uint64(cfg.Matcher.SkewTimeout.Microseconds())),
		VLANs:             cfg.Capture.VLANs,
		Filter:            cfg.Capture.Filter,
		GeneratorID:       version.Generator(),
		HostID:            cfg.CDNS.Host(),
	}
	if timeout := cfg.Matcher.QueryTimeout; timeout > 0 {
		p.QueryTimeoutMillis = new(uint64(timeout.Milliseconds()))
	}
	if from.live && from.packets {
		p.Interfaces, p.Promiscuous = cfg.Capture.Interfaces, new(cfg.Capture.Promiscuous)
	}
	for _, server := range cfg.Capture.ServerAddresses {
		if server.IsSingleIP() {
			p.ServerAddresses = append(p.ServerAddresses, server.Addr())
		}
	}
	return p
}

// watches reports whether exchanges with a server are recorded.
func (s *settings) watches(server netip.Addr) bool {
	listed := s.cfg.Capture.ServerAddresses
	return len(listed) == 0 || slices.ContainsFunc(listed, func(p netip.Prefix) bool { return p.Contains(server) })
}

// sameAs reports whether going from old to s would change nothing in any stage.
// The key file may have changed under the same name.
func (s *settings) sameAs(old *settings) bool {
	now, was := *s.cfg, *old.cfg
	now.Log = was.Log
	return reflect.DeepEqual(now, was) && reflect.DeepEqual(s.writer, old.writer)
}
