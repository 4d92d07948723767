// Package cdnswriter writes DNS traffic as C-DNS (RFC 8618).
//
// A [Writer] is the simple way: exchanges in, a file out. A program that wants
// to build blocks in parallel, or to mix parameter sets, writes a [Header],
// then any number of encoded [Block] values, then the [Trailer].
package cdnswriter

import (
	"cmp"
	"errors"
	"fmt"
	"io"

	"github.com/dnscapd/dnscapd/dnsmsg"
)

var (
	errClosed    = errors.New("write C-DNS: writer is closed")
	errNoMessage = errors.New("write C-DNS: an exchange needs a query or a response")
	errUnparsed  = errors.New("write C-DNS: an exchange takes only messages that a dnsmsg.Parser has accepted")
)

// A Writer writes one uncompressed C-DNS file, a block at a time. It copies
// what it keeps. After an error in writing, every call returns that error.
type Writer struct {
	out   io.Writer
	block *Block
	buf   []byte
	err   error
}

// NewWriter writes a file's header to w.
func NewWriter(w io.Writer, o Options) (*Writer, error) {
	header, err := Header(o)
	if err != nil {
		return nil, err
	}
	block, err := NewBlock(o)
	if err != nil {
		return nil, err
	}
	writer := &Writer{out: w, block: block}
	writer.write(header)
	if writer.err != nil {
		return nil, writer.err
	}
	return writer, nil
}

// WriteExchange writes a query and its response, of which one may be nil. It
// refuses a message that a [dnsmsg.Parser] has not accepted; the writer then
// stays usable.
func (w *Writer) WriteExchange(query, response *dnsmsg.Message) error {
	first := cmp.Or(query, response)
	switch {
	case w.err != nil:
		return w.err
	case first == nil:
		return errNoMessage
	case !first.WellFormed(), response != nil && !response.WellFormed():
		return errUnparsed
	}
	if w.makeRoom(w.block.Fits(first.Time)) {
		w.block.AddExchange(query, response)
	}
	return w.err
}

// WriteMalformed writes a message that could not be parsed.
func (w *Writer) WriteMalformed(m *dnsmsg.Message) error {
	if w.makeRoom(w.block.Fits(m.Time)) {
		w.block.AddMalformed(m)
	}
	return w.err
}

// WriteEvent counts an address event.
func (w *Writer) WriteEvent(e dnsmsg.Event) error {
	if w.makeRoom(w.block.FitsEvent()) {
		w.block.AddEvent(e)
	}
	return w.err
}

// Close writes the last block and ends the file. It does not close the
// underlying writer.
func (w *Writer) Close() error {
	if w.makeRoom(false) {
		w.write([]byte(Trailer))
	}
	err := w.err
	if err == nil {
		w.err = errClosed
	}
	return err
}

// makeRoom writes the block out unless the next thing fits in it, and reports
// whether writing can go on.
func (w *Writer) makeRoom(fits bool) bool {
	if w.err == nil && !fits && !w.block.Empty() {
		w.buf = w.block.Append(w.buf[:0])
		w.block.Reset()
		w.write(w.buf)
	}
	return w.err == nil
}

func (w *Writer) write(data []byte) {
	if _, err := w.out.Write(data); err != nil {
		w.err = fmt.Errorf("write C-DNS: %w", err)
	}
}
