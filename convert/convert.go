// Package convert turns a capture into C-DNS (RFC 8618), as the command
// "dnscapd convert" does.
package convert

import (
	"context"
	"io"

	"github.com/dnscapd/dnscapd/config"
	"github.com/dnscapd/dnscapd/internal/record/input"
	"github.com/dnscapd/dnscapd/internal/record/pipeline"
)

// A Summary says what a conversion read and wrote.
type Summary struct {
	// Packets counts the packets or dnstap records that were read.
	Packets uint64
	// Items is the sum of Pairs, QueryOnly and ResponseOnly.
	Items                          uint64
	Pairs, QueryOnly, ResponseOnly uint64
	// Malformed counts the messages that are stored as they came, beside the items.
	Malformed uint64
	// Warnings says what may be missing from the result, such as the end of a
	// capture that was cut short.
	Warnings []string
}

// Capture reads pcap, pcapng, snoop or dnstap from src, compressed or not, and
// writes one C-DNS file to dst. It closes neither.
//
// cfg says what is stored and how it is compressed; nil means [config.Default],
// which compresses with zstd. The keys for interfaces, directories and rotation
// have no effect.
//
// If src is damaged, dst gets a whole file of all that came before the damage,
// and the summary comes with the error. After any other error dst is
// incomplete, and one last read of src may still be waiting.
func Capture(ctx context.Context, dst io.Writer, src io.Reader, cfg *config.Config) (Summary, error) {
	if cfg == nil {
		cfg = config.Default()
	}
	if err := cfg.Validate(); err != nil {
		return Summary{}, err
	}
	files, err := input.FromReader("input", src)
	if err != nil {
		return Summary{}, err
	}
	s, err := pipeline.Convert(ctx, cfg, files, dst)
	if err != nil {
		return Summary{}, err
	}
	return Summary{
		Packets:      s.Packets,
		Items:        s.Items,
		Pairs:        s.Pairs,
		QueryOnly:    s.QueryOnly,
		ResponseOnly: s.ResponseOnly,
		Malformed:    s.Malformed,
		Warnings:     s.Warnings,
	}, s.Damage
}
