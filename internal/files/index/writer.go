package index

import (
	"bytes"
	"errors"
	"io"

	"github.com/dnscapd/dnscapd/cdns"
	"github.com/dnscapd/dnscapd/internal/files/compression"
	"github.com/dnscapd/dnscapd/internal/schema"
)

// A Writer writes one C-DNS file in a compression, with an index if that is zstd.
type Writer struct {
	out io.Writer
	// stream compresses the other formats.
	stream io.WriteCloser

	zstd       *compression.Encoder
	parameters []cdns.Parameters // nil before the header
	footer     FooterBuilder
	decoder    cdns.Decoder
	builder    Builder
	chunk      []byte
}

// NewWriter returns a Writer with the format's usual level.
func NewWriter(out io.Writer, format compression.Format) (w *Writer, err error) {
	w = &Writer{out: out, decoder: cdns.Decoder{SkipSections: true}}
	if format == compression.Zstd {
		w.zstd, err = compression.NewEncoder(format, 0)
	} else {
		w.stream, err = compression.NewWriter(out, format, 0)
	}
	return w, err
}

// Write takes the file's header, and then one block in each call. It decodes
// the block to index it.
func (w *Writer) Write(piece []byte) (int, error) {
	switch {
	case w.stream != nil:
		return w.stream.Write(piece)
	case w.parameters == nil:
		return len(piece), w.writeHeader(piece)
	}
	block, err := w.decoder.Decode(&cdns.Encoded{Data: piece}, w.parameters)
	if err != nil {
		return 0, err
	}
	w.builder.Describe(block)
	return len(piece), w.WriteBlock(piece, w.builder.Append)
}

// WriteBlock is like Write for a block whose entry the caller can append.
func (w *Writer) WriteBlock(block []byte, appendEntry func([]byte) []byte) (err error) {
	if w.stream != nil {
		_, err = w.stream.Write(block)
		return err
	}
	if w.chunk, err = AppendBlock(appendEntry(w.chunk[:0]), block, w.zstd); err != nil {
		return err
	}
	return w.writeChunk()
}

func (w *Writer) writeHeader(header []byte) error {
	r, err := cdns.NewReader(bytes.NewReader(header))
	if err != nil {
		return err
	}
	w.parameters = r.Parameters()
	if w.chunk, err = w.zstd.Append(w.chunk[:0], header); err != nil {
		return err
	}
	return w.writeChunk()
}

func (w *Writer) writeChunk() error {
	w.footer.Add(w.chunk)
	_, err := w.out.Write(w.chunk)
	return err
}

// Close ends the file, and leaves the underlying writer open.
func (w *Writer) Close() error {
	if w.stream != nil {
		_, err := io.WriteString(w.stream, schema.BlocksEnd)
		return errors.Join(err, w.stream.Close())
	}
	trailer, err := w.zstd.Append(nil, []byte(schema.BlocksEnd))
	if err == nil {
		_, err = w.out.Write(append(trailer, w.footer.Footer(trailer)...))
	}
	return err
}
