package archive

import (
	"bufio"
	"cmp"
	"io"
	"os"
	"path/filepath"
	"strings"

	"github.com/dnscapd/dnscapd/internal/files/atomicfile"
	"github.com/dnscapd/dnscapd/internal/files/compression"
	"github.com/dnscapd/dnscapd/internal/files/index"
)

const outputBufferSize = 256 << 10

// An Output is where a command's result goes.
type Output struct {
	Path string // "-" for Stdout
	// Format stands in for the end of Path: "csv", "pcap.gz", "cdns.zst".
	Format string
	Force  bool
	Stdout io.Writer
}

// Kind returns the format's name without any compression, such as "csv".
func (o *Output) Kind() string {
	kind, _ := o.format()
	return kind
}

func (o *Output) format() (string, compression.Format) {
	if o.Format != "" {
		return splitFormat("." + o.Format)
	}
	return splitFormat(o.Path)
}

func splitFormat(path string) (kind string, compressed compression.Format) {
	compressed, rest := compression.FormatOfName(path)
	return strings.TrimPrefix(filepath.Ext(rest), "."), compressed
}

// TempDir returns where scratch files as large as the output belong: in $TMPDIR
// if that is set, or else on the output's own disk, as /tmp may be memory.
func (o *Output) TempDir() string {
	if chosen := os.Getenv("TMPDIR"); chosen != "" {
		return chosen
	}
	if info, err := os.Stat(o.Path); o.Path == "-" || err == nil && !info.Mode().IsRegular() || strings.HasPrefix(o.Path, "/dev/") {
		return "/var/tmp"
	}
	return filepath.Dir(o.Path)
}

// Write hands produce a buffered writer that compresses as the format says.
// A file appears under its name only if produce succeeds.
func (o *Output) Write(produce func(io.Writer) error) error {
	return o.write(func(dst io.Writer, format compression.Format) error {
		compressor, err := compression.NewWriter(dst, format, 0)
		if err != nil {
			return err
		}
		buffered := bufio.NewWriterSize(compressor, outputBufferSize)
		return cmp.Or(produce(buffered), buffered.Flush(), compressor.Close())
	})
}

// WriteCDNS is like [Output.Write] for the header and blocks of a C-DNS file.
func (o *Output) WriteCDNS(produce func(*index.Writer) error) error {
	return o.write(func(dst io.Writer, format compression.Format) error {
		w, err := index.NewWriter(dst, format)
		if err != nil {
			return err
		}
		if err := produce(w); err != nil {
			return err
		}
		return w.Close()
	})
}

func (o *Output) write(fill func(io.Writer, compression.Format) error) error {
	_, format := o.format()
	if o.Path == "-" {
		return fill(o.Stdout, format)
	}
	file, err := atomicfile.Create(o.Path, o.Force)
	if err != nil {
		return err
	}
	defer file.Abort()
	if err := fill(file, format); err != nil {
		return err
	}
	return file.Commit()
}
