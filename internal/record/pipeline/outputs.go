package pipeline

import (
	"context"
	"log/slog"
	"time"

	"github.com/dnscapd/dnscapd/capture"
	"github.com/dnscapd/dnscapd/config"
	"github.com/dnscapd/dnscapd/internal/files/compression"
	"github.com/dnscapd/dnscapd/internal/record/clock"
	"github.com/dnscapd/dnscapd/internal/record/spool"
)

// A blockOutput takes compressed C-DNS blocks, in order, from one encoder at a
// time. It keeps no chunk's data. A [spool.Spool] is one.
type blockOutput interface {
	Rotate(spool.File)
	Append(spool.Chunk)
	Flush(unfinished spool.Chunk)
}

// A frameOutput takes the frames of a live capture from the sequencer, and must
// never make it wait.
type frameOutput interface {
	configure(*settings)
	Step(clock.Step)
	Advance(now int64)
	// WriteFrame borrows a frame; parsed says that it gave a well-formed message.
	WriteFrame(frame *capture.Frame, parsed bool)
	Rotate()
	Checkpoint()
}

// An output is either of those, as [Live] watches and closes it.
type output interface {
	name() string
	addStats(*Stats)
	// Err returns what keeps data from the disk at present, or nil.
	Err() error
	Close(context.Context) error
}

type cdnsOutput struct{ *spool.Spool }

func (cdnsOutput) name() string        { return "cdns" }
func (o cdnsOutput) addStats(s *Stats) { s.CDNS = o.Stats() }

// openOutputs opens the outputs of a capture that starts at now, and adds each
// to l.outputs.
func (l *Live) openOutputs(s *settings, now int64, log *slog.Logger) (blockOutput, []frameOutput, error) {
	if l.memory != nil {
		return l.memory, nil, nil
	}
	blocks, err := spool.Open(s.cdnsSpool(l.budget, log))
	if err != nil {
		return nil, nil, err
	}
	l.outputs = append(l.outputs, cdnsOutput{blocks})
	if !s.cfg.PCAPNG.Enabled {
		return blocks, nil, nil
	}
	frames, err := openPCAPNG(s, l.budget, now, l.interfaceStats, log)
	if err != nil {
		return nil, nil, err
	}
	l.outputs = append(l.outputs, frames)
	return blocks, []frameOutput{frames}, nil
}

// fileSettings says how the files of one output are made.
type fileSettings struct {
	level    int           // of the compression
	interval time.Duration // 0: no rotation by time
	file     spool.File    // all but its start
}

func newFileSettings(o config.Output, header, trailer []byte, free spool.MinFree) (fileSettings, error) {
	format, err := compression.ParseFormat(o.Compression.String())
	if err != nil {
		return fileSettings{}, err
	}
	f := fileSettings{level: o.CompressionLevel, interval: o.RotateInterval}
	f.file.Policy = spool.Policy{
		Compression: format,
		RotateSize:  int64(o.RotateSize),
		KeepSize:    int64(o.KeepSize),
		KeepFor:     o.KeepFor,
		MinFree:     free,
		OnClose:     o.OnClose,
	}
	// The level would only make this small job take more memory.
	encoder, err := compression.NewEncoder(format, 1)
	if err != nil {
		return f, err
	}
	f.file.Header, err = encoder.Append(nil, header)
	if err == nil && trailer != nil {
		f.file.Trailer, err = encoder.Append(nil, trailer)
	}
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
	o.Salvage = spool.SalvageCDNS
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
