package pipeline

import (
	"log/slog"

	"github.com/dnscapd/dnscapd/config"
	"github.com/dnscapd/dnscapd/internal/record/spool"
)

// StartInMemory is like [Start], but writes nothing. It lends take each block
// with its file's header, in order, and ends a block at every flush_interval.
func StartInMemory(cfg *config.Config, log *slog.Logger, take func(header, block []byte)) (*Live, error) {
	return start(cfg, log, &callbackOutput{take: take})
}

// A callbackOutput is the blockOutput of a capture without files.
type callbackOutput struct {
	take   func(header, block []byte)
	header []byte
}

func (o *callbackOutput) Rotate(file spool.File)   { o.header = file.Header }
func (o *callbackOutput) Append(chunk spool.Chunk) { o.take(o.header, chunk.Data) }

// Flush is never called, as a checkpoint ends the block.
func (*callbackOutput) Flush(spool.Chunk) {}
