package pipeline

import (
	"log/slog"

	"github.com/dnscapd/dnscapd/capture"
	"github.com/dnscapd/dnscapd/config"
	"github.com/dnscapd/dnscapd/internal/record/packetlog"
	"github.com/dnscapd/dnscapd/internal/record/spool"
)

// A pcapngOutput makes a packet log an [output] and a [frameOutput].
type pcapngOutput struct {
	*packetlog.Log
	spool *spool.Spool
}

func openPCAPNG(s *settings, b budget, now int64, interfaces func() []capture.InterfaceStats, log *slog.Logger) (*pcapngOutput, error) {
	o := s.spoolOptions(&s.cfg.PCAPNG.Output, &s.pcapng, b, log.With("output", "pcapng"))
	o.Salvage = spool.SalvagePCAPNG
	files, err := spool.Open(o)
	if err != nil {
		return nil, err
	}
	return &pcapngOutput{packetlog.Start(files, packetLogOptions(s), now, interfaces), files}, nil
}

func (*pcapngOutput) name() string            { return "pcapng" }
func (o *pcapngOutput) Err() error            { return o.spool.Err() }
func (o *pcapngOutput) configure(s *settings) { o.Configure(packetLogOptions(s)) }
func (o *pcapngOutput) addStats(s *Stats)     { s.PCAPNG, s.PacketsNotLogged = o.spool.Stats(), o.Lost() }

func packetLogOptions(s *settings) packetlog.Options {
	f := &s.pcapng
	return packetlog.Options{File: f.file, Level: f.level, Interval: f.interval, All: s.cfg.PCAPNG.Packets == config.PacketsAll}
}

// pcapngFiles makes the pcapng stop first on a disk that it shares with the
// C-DNS, which leaves cdnsFree.
func pcapngFiles(cfg *config.Config, cdnsFree spool.MinFree) (fileSettings, error) {
	free := spool.MinFree{Bytes: 256 << 20, Percent: 5}
	if cdnsFree != (spool.MinFree{}) {
		free.Bytes = cdnsFree.Bytes + cdnsFree.Bytes/2
		free.Percent = cdnsFree.Percent + min(cdnsFree.Percent, 100-cdnsFree.Percent)/2
	}
	return newFileSettings(cfg.PCAPNG.Output, packetlog.Header(), nil, free)
}
