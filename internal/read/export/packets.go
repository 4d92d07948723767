package export

import (
	"cmp"
	"context"
	"encoding/binary"
	"fmt"
	"io"
	"math"
	"time"

	"github.com/dnscapd/dnscapd/capture"
	"github.com/dnscapd/dnscapd/cdns"
	"github.com/dnscapd/dnscapd/internal/read/rebuild"
	"github.com/dnscapd/dnscapd/pcapngwriter"
)

// Pcap is the [Format] of rebuilt packets in a pcap file. Its times are in
// microseconds unless some packet needs nanoseconds.
func Pcap(ctx context.Context, w io.Writer, job *Job) (summary string, err error) {
	return job.rebuild(ctx, func(b *rebuild.Builder) error {
		p := pcapWriter{w: w, tick: time.Microsecond}
		if b.NeedsNanoseconds() {
			p.tick = time.Nanosecond
		}
		if err := p.writeHeader(); err != nil {
			return err
		}
		return b.Frames(ctx, p.writeFrame)
	})
}

// Pcapng is the [Format] of rebuilt packets in a pcapng file.
func Pcapng(ctx context.Context, w io.Writer, job *Job) (summary string, err error) {
	return job.rebuild(ctx, func(b *rebuild.Builder) error {
		p := pcapngwriter.NewWriter(w, pcapngwriter.Options{Application: "dnscapd", Comment: "Rebuilt from C-DNS"})
		return cmp.Or(p.WriteHeader(), b.Frames(ctx, p.WriteFrame))
	})
}

func (j *Job) rebuild(ctx context.Context, write func(*rebuild.Builder) error) (summary string, err error) {
	b := rebuild.NewBuilder(j.Defaults, j.TempDir)
	defer b.Close()
	selector := j.Selection.NewSelector()
	for block := range j.Files.Blocks(ctx, j.Selection.Request(cdns.AllFields)) {
		if err := b.Add(block.Block, selector.Items(block), selector.Malformed(block)); err != nil {
			return "", err
		}
	}
	if err := ctx.Err(); err != nil {
		return "", err
	}
	counts := b.Counts()
	summary = fmt.Sprintf("rebuilt %d messages, %d of them with a wrong length", counts.Messages, counts.WrongLength)
	if counts.NoPayload > 0 {
		summary += fmt.Sprintf("; left out %d malformed messages whose bytes were not stored", counts.NoPayload)
	}
	if counts.TooLong > 0 {
		summary += fmt.Sprintf("; left out %d messages too long for their transport", counts.TooLong)
	}
	return summary, write(b)
}

type pcapWriter struct {
	w      io.Writer
	tick   time.Duration
	header []byte
}

func (p *pcapWriter) writeHeader() error {
	const version, snapLength = 4<<16 | 2, 256 << 10
	magic := uint32(0xa1b2c3d4)
	if p.tick == time.Nanosecond {
		magic = 0xa1b23c4d
	}
	return p.writeWords(magic, version, 0, 0, snapLength, uint32(capture.LinkEthernet))
}

func (p *pcapWriter) writeFrame(f *capture.Frame) error {
	seconds, rest := f.Time/int64(time.Second), f.Time%int64(time.Second)
	if seconds > math.MaxUint32 {
		return fmt.Errorf("pcap cannot hold a time in %d; pcapng can", time.Unix(seconds, 0).UTC().Year())
	}
	if err := p.writeWords(uint32(seconds), uint32(rest)/uint32(p.tick), f.Length, f.Length); err != nil {
		return err
	}
	_, err := p.w.Write(f.Data)
	return err
}

func (p *pcapWriter) writeWords(words ...uint32) error {
	p.header = p.header[:0]
	for _, word := range words {
		p.header = binary.LittleEndian.AppendUint32(p.header, word)
	}
	_, err := p.w.Write(p.header)
	return err
}
