package pipeline

import (
	"log/slog"
	"time"

	"github.com/dnscapd/dnscapd/config"
	"github.com/dnscapd/dnscapd/internal/files/compression"
	"github.com/dnscapd/dnscapd/internal/record/spool"
)

// fileSettings says how the files of one output are made.
type fileSettings struct {
	compression compression.Format
	level       int
	interval    time.Duration // 0: no rotation by time
	file        spool.File    // all but its start
}

func newFileSettings(o config.Output, header, trailer []byte) (fileSettings, error) {
	format, err := compression.ParseFormat(o.Compression.String())
	if err != nil {
		return fileSettings{}, err
	}
	f := fileSettings{compression: format, level: o.CompressionLevel, interval: o.RotateInterval}
	f.file.Policy = spool.Policy{
		Compression: format,
		RotateSize:  int64(o.RotateSize),
		KeepSize:    int64(o.KeepSize),
		KeepFor:     o.KeepFor,
		OnClose:     o.OnClose,
	}
	// The level would only make this small job take more memory.
	encoder, err := compression.NewEncoder(format, 1)
	if err != nil {
		return f, err
	}
	if f.file.Header, err = encoder.Append(nil, header); err != nil || trailer == nil {
		return f, err
	}
	f.file.Trailer, err = encoder.Append(nil, trailer)
	return f, err
}

// startingAt returns the file that begins at t, in nanoseconds since the Unix epoch.
func (f *fileSettings) startingAt(t int64) spool.File {
	file := f.file
	file.Start = time.Unix(0, t).UTC()
	return file
}

func (s *settings) cdnsSpool(b budget, log *slog.Logger) spool.Options {
	o := s.spoolOptions(&s.cfg.CDNS.Output, &s.cdns, b, log.With("output", "cdns"))
	o.Salvage = salvageCDNS
	return o
}

func (s *settings) pcapngSpool(b budget, log *slog.Logger) spool.Options {
	o := s.spoolOptions(&s.cfg.PCAPNG.Output, &s.pcapng, b, log.With("output", "pcapng"))
	o.Salvage = salvagePCAPNG
	return o
}

func (s *settings) spoolOptions(o *config.Output, f *fileSettings, b budget, log *slog.Logger) spool.Options {
	return spool.Options{
		Directory:  o.Directory,
		FileName:   o.FileName,
		Host:       s.cfg.CDNS.Host(),
		Policy:     f.file.Policy,
		Logger:     log,
		QueueBytes: b.spool,
	}
}

// pcapngMinFree makes the pcapng stop first on a disk that it shares with the C-DNS.
func pcapngMinFree(cdns spool.MinFree) spool.MinFree {
	if cdns == (spool.MinFree{}) {
		return spool.MinFree{Bytes: 256 << 20, Percent: 5}
	}
	return spool.MinFree{Bytes: cdns.Bytes + cdns.Bytes/2, Percent: cdns.Percent + min(cdns.Percent, 100-cdns.Percent)/2}
}
