package dnstap

import (
	"errors"
	"fmt"
	"io"
	"unsafe"

	"github.com/dnscapd/dnscapd/dnsmsg"
)

var errNotStarted = errors.New("data before the START frame")

// A Batch holds messages that are not parsed yet, and the memory behind them.
// The zero value is ready for use.
type Batch struct {
	// Messages has one for each record. Its Data is nil if the record of a
	// response holds only the query.
	Messages []dnsmsg.Message
	Sources  []Source // beside Messages
	// Records counts the records read, and Empty those without a DNS message.
	Records, Empty uint64
	// Drops counts the messages before these that there was no room for.
	Drops uint64

	arena []byte
}

// Reset empties b and keeps its memory.
func (b *Batch) Reset() {
	*b = Batch{Messages: b.Messages[:0], Sources: b.Sources[:0], arena: b.arena[:0]}
}

// add appends a copy of a record.
func (b *Batch) add(m dnsmsg.Message, source Source) {
	m.Data, source.Query = b.keep(m.Data), b.keep(source.Query)
	b.Messages, b.Sources = append(b.Messages, m), append(b.Sources, source)
}

// keep copies data. When the arena grows, earlier messages keep the old one.
func (b *Batch) keep(data []byte) []byte {
	if len(data) == 0 {
		return data[:0:0]
	}
	b.arena = append(b.arena, data...)
	return b.arena[len(b.arena)-len(data):]
}

// size returns the bytes that the records take.
func (b *Batch) size() int {
	return len(b.arena) + len(b.Messages)*int(unsafe.Sizeof(dnsmsg.Message{})+unsafe.Sizeof(Source{}))
}

// Add appends a copy of the record at an index of another batch.
func (b *Batch) Add(from *Batch, i int) {
	b.Records++
	b.add(from.Messages[i], from.Sources[i])
}

// A Reader reads the messages of one Frame Stream, or of several in a row.
type Reader struct {
	framer  framer
	decoder decoder
	// reply is where a sender that began with READY is answered; nil for a file.
	reply                  io.Writer
	bidirectional, started bool
	lastTime               int64
}

// NewReader returns a reader of a dnstap file.
func NewReader(src io.Reader) *Reader { return &Reader{framer: framer{src: src}} }

// Read replaces b's content with the records of one read from the source. b
// holds those that precede any error. The error is io.EOF at the end, and wraps
// io.ErrUnexpectedEOF if that is inside a frame. A record without a time gets
// that of the one before it.
func (r *Reader) Read(b *Batch) error { return r.read(b, func() int64 { return r.lastTime }) }

func (r *Reader) read(b *Batch, now func() int64) error {
	b.Reset()
	if err := r.framer.fill(); err != nil {
		return err
	}
	for {
		offset := r.framer.offset
		f, ok, err := r.framer.next()
		if !ok {
			return err
		}
		if f.control != 0 {
			err = r.control(f)
		} else {
			err = r.data(f, b, now())
		}
		if err != nil {
			return fmt.Errorf("frame at offset %d: %w", offset, err)
		}
	}
}

func (r *Reader) data(f frame, b *Batch, now int64) error {
	if !r.started {
		return errNotStarted
	}
	m, source, ok, err := r.decoder.decode(f.payload, now)
	if err != nil {
		return err
	}
	b.Records++
	if !ok {
		b.Empty++
		return nil
	}
	r.lastTime = m.Time
	b.add(m, source)
	return nil
}

// control follows the handshake: READY and ACCEPT if the sender wants answers,
// then START, the data, STOP, and again FINISH if it wants answers.
func (r *Reader) control(f frame) error {
	switch {
	case f.control == controlReady && r.reply != nil && !r.started:
		if err := checkContentType(f.payload); err != nil {
			return err
		}
		r.bidirectional = true
		return r.answer(controlAccept)
	case f.control == controlStart:
		// A file may lack a STOP where its writer was killed and started again.
		r.started = true
		return checkContentType(f.payload)
	case f.control == controlStop && r.started:
		r.started = false
		return r.answer(controlFinish)
	}
	return fmt.Errorf("unexpected control frame of type %d", f.control)
}

func (r *Reader) answer(control uint32) error {
	if !r.bidirectional {
		return nil
	}
	_, err := r.reply.Write(controlFrame(control))
	return err
}
