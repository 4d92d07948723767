package pipeline

import (
	"context"
	"errors"
	"io"
	"log/slog"

	"github.com/dnscapd/dnscapd/config"
	"github.com/dnscapd/dnscapd/internal/files/index"
	"github.com/dnscapd/dnscapd/internal/record/diagnosis"
	"github.com/dnscapd/dnscapd/internal/record/input"
	"github.com/dnscapd/dnscapd/internal/record/spool"
)

// A Summary says what a conversion read and wrote.
type Summary struct {
	Packets       uint64   `json:"packets"`
	Drops         uint64   `json:"drops"`
	Items         uint64   `json:"items"`
	Pairs         uint64   `json:"pairs"`
	QueryOnly     uint64   `json:"query_only"`
	ResponseOnly  uint64   `json:"response_only"`
	Malformed     uint64   `json:"malformed"`
	AddressEvents uint64   `json:"address_events"`
	Skipped       uint64   `json:"skipped"`
	Blocks        uint64   `json:"blocks"`
	Warnings      []string `json:"warnings"`
	// Ignored counts what gave no message, by the reason's label in the metrics.
	Ignored map[string]uint64 `json:"ignored"`

	// Damage is the fault that ended the input early, if one did. All that
	// came before it is written.
	Damage error `json:"-"`
}

// HeapLimit returns how much of memory_limit a conversion has for the Go heap,
// or zero if there is no limit.
func HeapLimit(cfg *config.Config) int64 { return newBudget(cfg, false).heap }

// Convert writes the inputs to w as one C-DNS file, in cfg's compression.
func Convert(ctx context.Context, cfg *config.Config, inputs *input.Files, w io.Writer) (Summary, error) {
	b := newBudget(cfg, false)
	s, err := newSettings(cfg, fileOrigin(inputs), b)
	if err != nil {
		return Summary{}, err
	}
	s.cdns.interval = 0 // the output is one file
	ctx, fail := context.WithCancelCause(ctx)
	defer fail(nil)
	out := &streamOutput{w: w, fail: fail}
	summary, err := convert(ctx, s, b, inputs, out)
	if err == nil {
		out.finish()
	}
	return summary, context.Cause(ctx)
}

// ConvertToDirectory writes the inputs as files in cfg's directory, which it
// rotates by the time of the packets. After an error, the files that were whole
// by then stay, and the open one is removed.
func ConvertToDirectory(ctx context.Context, cfg *config.Config, inputs *input.Files, log *slog.Logger) (Summary, error) {
	b := newBudget(cfg, false)
	s, err := newSettings(cfg, fileOrigin(inputs), b)
	if err != nil {
		return Summary{}, err
	}
	// Retention goes by today's clock, and is the daemon's to do.
	s.cdns.file.Policy.KeepFor, s.cdns.file.Policy.KeepSize = 0, 0
	options := s.cdnsSpool(b, log)
	options.Wait = true
	files, err := spool.Open(options)
	if err != nil {
		return Summary{}, err
	}
	ctx, fail := context.WithCancelCause(ctx)
	defer fail(nil)
	summary, err := convert(ctx, s, b, inputs, directoryOutput{files, ctx.Err, fail})
	if err != nil {
		files.Abort()
		return summary, err
	}
	return summary, files.Close(context.WithoutCancel(ctx))
}

func fileOrigin(inputs *input.Files) origin {
	return origin{packets: inputs.HasPackets, dnstap: inputs.HasDnstap}
}

func convert(ctx context.Context, set *settings, b budget, inputs *input.Files, out blockOutput) (Summary, error) {
	read := func(next *inputBatch) error {
		err := inputs.Read(&next.frames, &next.records)
		next.settings = set
		next.applyFilter()
		return err
	}
	s := newSequencer(set, fileOrigin(inputs), b, out, new(sharedStats))
	damage := run(ctx, b, read, s)
	if ctx.Err() != nil {
		return Summary{}, context.Cause(ctx)
	}

	t := &s.traffic
	summary := Summary{
		Packets:      t.Packets,
		Drops:        t.Drops,
		Items:        t.Pairs + t.QueryOnly + t.ResponseOnly,
		Pairs:        t.Pairs,
		QueryOnly:    t.QueryOnly,
		ResponseOnly: t.ResponseOnly,
		Malformed:    t.Malformed,
		Skipped:      t.skipped(),
		Blocks:       s.stats.blocks.Items.Count,
		Warnings:     warnings(inputs, s.evidence()),
		Ignored:      map[string]uint64{},
		Damage:       damage,
	}
	for _, count := range t.Events {
		summary.AddressEvents += count
	}
	summary.AddressEvents -= t.SkippedEvents
	for reason, count := range t.Ignored() {
		if count > 0 {
			summary.Ignored[reason] = count
		}
	}
	return summary, nil
}

func warnings(inputs *input.Files, e diagnosis.Evidence) []string {
	all := append([]string{}, inputs.Warnings()...)
	for _, finding := range diagnosis.Diagnose(&e) {
		all = append(all, finding.Text)
	}
	return all
}

// A streamOutput is the output that is one file. An error ends the conversion.
type streamOutput struct {
	w      io.Writer
	fail   context.CancelCauseFunc
	file   spool.File
	footer index.FooterBuilder
}

func (s *streamOutput) Rotate(f spool.File) {
	s.file = f
	s.Append(spool.Chunk{Data: f.Header})
}

func (s *streamOutput) Append(c spool.Chunk) {
	if s.file.Indexed {
		s.footer.Add(c.Data)
	}
	s.write(c.Data)
}

func (s *streamOutput) finish() {
	s.write(s.file.Trailer)
	if s.file.Indexed {
		s.write(s.footer.Footer(s.file.Trailer))
	}
}

// Flush is never called: only a live capture saves unfinished blocks.
func (s *streamOutput) Flush(spool.Chunk) { s.fail(errors.ErrUnsupported) }

func (s *streamOutput) write(data []byte) {
	if _, err := s.w.Write(data); err != nil {
		s.fail(err)
	}
}

// A directoryOutput is a spool whose first error ends the conversion. It takes
// nothing after the end: an encoder may have discarded a block by then, and
// both methods can close the file that lacks it.
type directoryOutput struct {
	*spool.Spool
	ended func() error
	fail  context.CancelCauseFunc
}

func (o directoryOutput) Rotate(f spool.File) {
	if o.ended() == nil {
		o.Spool.Rotate(f)
	}
}

func (o directoryOutput) Append(c spool.Chunk) {
	if o.ended() != nil {
		return
	}
	o.Spool.Append(c)
	if err := o.Err(); err != nil {
		o.fail(err)
	}
}
