package capture

import (
	"errors"
	"fmt"
	"io"
	"slices"

	"github.com/dnscapd/dnscapd/internal/files/compression"
)

// ErrFormat is what [NewReader] wraps when its input is no capture file.
var ErrFormat = errors.New("not a pcap, pcapng or snoop capture")

// errNextFile is what a format returns for a header that could pass for a record.
var errNextFile = errors.New("another file begins")

const (
	// maxRecord bounds every record that is held in memory whole.
	maxRecord = 1 << 20
	// minRead keeps reads from shrinking to where system calls dominate.
	minRead     = 32 << 10
	maxWarnings = 16
	// sniffSize covers the header of pcap, and what identifies the others.
	sniffSize = pcapHeaderSize
)

// A fileFormat decodes the records that follow a file's header.
type fileFormat interface {
	// record decodes the record that data starts with into b, and returns its
	// size, or zero if it needs more data. The size of a record that is of no
	// interest may exceed len(data). It may take several records for one.
	record(data []byte, b *Batch) (size int, err error)
	// atBoundary reports whether the file may end after the last record.
	atBoundary() bool
}

// A Reader reads frames from a pcap, pcapng or snoop file, or from several in
// a row.
type Reader struct {
	src      io.Reader
	format   fileFormat
	carry    []byte // read from src, and not yet decoded
	skip     int    // what is left to pass over of a record of no interest
	offset   int64  // of the next record
	readSize int
	srcErr   error // src has ended; carry may still hold records
	err      error // what every further Read returns
	warnings []string
}

// NewReader tells the format of src by its content, and undoes compression as
// [github.com/dnscapd/dnscapd/cdns.NewReader] does. Wrapping src in a buffer
// only adds a copy.
func NewReader(src io.Reader) (*Reader, error) {
	plain, err := compression.NewReader(progressReader{src})
	if err != nil {
		return nil, fmt.Errorf("read file header: %w", err)
	}
	r := &Reader{src: plain, readSize: batchBytes}
	head := make([]byte, 0, sniffSize)
	for len(head) < sniffSize && r.srcErr == nil {
		head = r.fill(head, sniffSize-len(head))
	}
	if len(head) < sniffSize && !errors.Is(r.srcErr, io.EOF) {
		return nil, fmt.Errorf("read file header: %w", r.srcErr)
	}

	size, err := r.beginFile(head)
	if err != nil {
		return nil, err
	}
	r.carry, r.offset = head[size:], int64(size)
	return r, nil
}

// beginFile takes the format from a file's header, and returns the header's size.
func (r *Reader) beginFile(head []byte) (size int, err error) {
	switch {
	case len(head) == 0:
		err = fmt.Errorf("%w: it is empty", ErrFormat)
	case isPcapng(head):
		r.format = &pcapngFormat{warn: r.warn}
	case isSnoop(head):
		size = snoopHeaderSize
		r.format, err = newSnoopFormat(head, r.warn)
	default:
		size = pcapHeaderSize
		r.format, err = newPcapFormat(head)
	}
	return size, err
}

// nextFile goes on with a file that was appended to the last, if data starts
// one. A format takes a header for damage, which is returned otherwise.
func (r *Reader) nextFile(data []byte, b *Batch, damage error) (size int, err error) {
	_, inPcapng := r.format.(*pcapngFormat)
	switch {
	case isPcapng(data) && !inPcapng:
		r.format = &pcapngFormat{warn: r.warn}
		return r.format.record(data, b)
	case !isPcap(data) && !isSnoop(data), !r.format.atBoundary():
		return 0, damage
	case len(data) < sniffSize:
		return 0, nil
	}
	return r.beginFile(data)
}

// Read replaces the content of b with the next frames. It waits for no more
// input than its first frame needs. At the end it returns [io.EOF].
//
// Whatever the error, b holds the frames and drops that precede it. A file
// that ends inside a record gives an error that wraps [io.ErrUnexpectedEOF].
func (r *Reader) Read(b *Batch) error {
	b.Reset()
	if r.err != nil {
		return r.err
	}
	b.reserve()
	b.arena = append(b.arena, r.carry...)
	for {
		var used int
		used, r.err = r.decode(b.arena, b)
		rest := b.arena[used:]
		if r.err == nil && r.srcErr != nil && len(b.Frames) < batchFrames {
			r.err = r.endError(len(rest))
		}
		if len(b.Frames) > 0 || r.err != nil {
			r.carry = append(r.carry[:0], rest...)
			r.pace(used, len(b.Frames))
			return r.err
		}
		if used > 0 {
			b.arena = b.arena[:copy(b.arena, rest)]
		}
		b.arena = r.fill(b.arena, max(r.readSize-len(b.arena), minRead))
	}
}

// Warnings describes what has been passed over or altered so far.
func (r *Reader) Warnings() []string { return slices.Clone(r.warnings) }

// decode adds the whole records in data to b, and returns how many bytes they
// took.
func (r *Reader) decode(data []byte, b *Batch) (used int, err error) {
	used = min(r.skip, len(data))
	r.skip -= used
	for used < len(data) && len(b.Frames) < batchFrames {
		size, err := r.format.record(data[used:], b)
		if err != nil {
			size, err = r.nextFile(data[used:], b, err)
		}
		if err != nil {
			return used, fmt.Errorf("damaged at byte %d: %w", r.offset, err)
		}
		if size == 0 {
			break
		}
		r.offset += int64(size)
		r.skip = max(used+size-len(data), 0)
		used += size - r.skip
	}
	return used, nil
}

// fill appends the result of one read of at most size bytes to buf.
func (r *Reader) fill(buf []byte, size int) []byte {
	buf = slices.Grow(buf, size)
	n, err := progressReader{r.src}.Read(buf[len(buf) : len(buf)+size])
	r.srcErr = err
	return buf[:len(buf)+n]
}

// A progressReader gives data or an error, even if src gives neither.
type progressReader struct{ src io.Reader }

func (r progressReader) Read(p []byte) (int, error) {
	for range 100 {
		if n, err := r.src.Read(p); n > 0 || err != nil {
			return n, err
		}
	}
	return 0, io.ErrNoProgress
}

// pace sizes the next read to a little under a batch's worth of frames, since
// whatever a batch has no room for must be copied to the next.
func (r *Reader) pace(bytes, frames int) {
	if frames > 0 {
		r.readSize = min(bytes/frames, batchBytes/batchFrames*2) * (batchFrames * 7 / 8)
		r.readSize = min(r.readSize, batchBytes)
	}
}

// endError explains the end of src, which left some bytes undecoded.
func (r *Reader) endError(left int) error {
	offset := r.offset - int64(r.skip)
	switch {
	case errors.Is(r.srcErr, io.EOF) && left == 0 && r.format.atBoundary():
		return io.EOF
	case errors.Is(r.srcErr, io.EOF), errors.Is(r.srcErr, io.ErrUnexpectedEOF):
		return fmt.Errorf("cut short in the record at byte %d: %w", offset, io.ErrUnexpectedEOF)
	default:
		return fmt.Errorf("read at byte %d: %w", offset+int64(left), r.srcErr)
	}
}

func (r *Reader) warn(text string) {
	if len(r.warnings) < maxWarnings && !slices.Contains(r.warnings, text) {
		r.warnings = append(r.warnings, text)
	}
}
