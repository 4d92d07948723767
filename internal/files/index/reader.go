package index

import (
	"cmp"
	"errors"
	"io"
	"slices"

	"github.com/dnscapd/dnscapd/cdns"
	"github.com/dnscapd/dnscapd/internal/files/compression"
)

// What [Reader.Check] can find. The first three only make reading slower.
var (
	ErrMissing = errors.New("it has no index")
	ErrDamaged = errors.New("its index is damaged")
	ErrStale   = errors.New("its index is stale: it describes other data")
	// ErrWrong is for an index that passes for sound, and would give wrong answers.
	ErrWrong = errors.New("its index contradicts its data")

	errNoFrame = errors.New("not a frame of the index")
)

const (
	// maxHeaderFrame keeps a file that is one large frame from being read for its end.
	maxHeaderFrame = 1 << 20
	// maxTail is far more than a frame's checksum and the trailer take.
	maxTail = 256
)

// A Reader goes through the entries of a file for as long as they are sound.
type Reader struct {
	// Header is the file's first frame.
	Header []byte
	// Footer is nil unless the file is closed, and its footer sound.
	Footer *Footer

	file   *io.SectionReader
	offset int64 // of the next entry
	ended  bool
	fault  error
	buf    []byte
}

// NewReader returns nil if the file is not zstd.
func NewReader(file *io.SectionReader) *Reader {
	size, isZstd := compression.ZstdFrameSize(io.NewSectionReader(file, 0, maxHeaderFrame))
	if !isZstd {
		return nil
	}
	r := &Reader{file: file, offset: size}
	r.Header = slices.Clone(r.read(0, size))
	r.ended = r.Header == nil
	if !r.ended {
		r.readFooter()
	}
	return r
}

// read returns nil unless the file has the bytes. They are valid until the next call.
func (r *Reader) read(offset, size int64) []byte {
	if offset < 0 || size <= 0 || size > r.file.Size()-offset {
		return nil
	}
	r.buf = slices.Grow(r.buf[:0], int(size))[:size]
	if _, err := r.file.ReadAt(r.buf, offset); err != nil {
		return nil // reading without the index meets the error again
	}
	return r.buf
}

func (r *Reader) readFooter() {
	f, start := new(Footer), r.file.Size()-int64(footerSize)
	if err := decode(r.read(start, int64(footerSize)), footerTag, f); err != nil {
		return
	}
	tail := f.Start - f.BlocksEnd + frameSumSize
	if f.Start != uint64(start) || f.HeaderSum != checksum(r.Header) ||
		tail > maxTail || f.TailSum != checksum(r.read(start-int64(tail), int64(tail))) {
		// The file was changed, so not even the entries that fit their blocks need fit the header.
		r.fault, r.ended = ErrStale, true
		return
	}
	r.Footer = f
}

// A Place is an entry, with where it stands.
type Place struct {
	Entry
	filterAt int64
}

// Next returns the next entry. After the last sound one it returns nil, and what
// the file has from [Reader.Offset] on must be read without the index.
func (r *Reader) Next() *Place {
	if r.ended {
		return nil
	}
	p, err := r.readEntry()
	if err != nil {
		r.ended = true
		if !errors.Is(err, errNoFrame) {
			r.fault = cmp.Or(r.fault, err)
		}
		return nil
	}
	r.offset = p.frameAt() + int64(p.FrameSize)
	return p
}

func (p *Place) frameAt() int64 { return p.filterAt + int64(p.FilterSize) }

func (r *Reader) readEntry() (*Place, error) {
	p := &Place{filterAt: r.offset + int64(entrySize)}
	if err := decode(r.read(r.offset, int64(entrySize)), entryTag, &p.Entry); err != nil {
		return nil, err
	}
	if p.Blocks != 1 || max(p.PlainSize, p.FilterSize, p.FrameSize/2) > cdns.MaxBlockSize {
		return nil, ErrDamaged
	}
	end := r.read(p.frameAt()+int64(p.FrameSize)-frameSumSize, frameSumSize)
	if end == nil || frameSum(end) != p.FrameSum {
		return nil, ErrStale
	}
	return p, nil
}

// Offset returns where the blocks end that Next has returned.
func (r *Reader) Offset() int64 { return r.offset }

// SkipTo makes Next go on with the entry at offset.
func (r *Reader) SkipTo(offset int64) { r.offset = offset }

// AtEnd reports whether those are known to be all, and the file to end as it should.
func (r *Reader) AtEnd() bool { return r.Footer != nil && r.Footer.BlocksEnd == uint64(r.offset) }

// Filter returns an entry's filter unless that is damaged. It is valid until the
// next call of any method.
func (r *Reader) Filter(p *Place) (f Filter, ok bool) {
	f = r.read(p.filterAt, int64(p.FilterSize))
	if len(f) != int(p.FilterSize) || checksum(f) != p.FilterSum {
		r.fault = cmp.Or(r.fault, ErrDamaged)
		return nil, false
	}
	return f, true
}

// AppendFrame appends the zstd frame of an entry's block.
func (r *Reader) AppendFrame(dst []byte, p *Place) ([]byte, error) {
	dst = slices.Grow(dst, int(p.FrameSize))
	n, err := r.file.ReadAt(dst[len(dst):len(dst)+int(p.FrameSize)], p.frameAt())
	return dst[:len(dst)+n], err
}

// Check says what is wrong with the index of a closed file, once Next has
// returned nil. counted is what its blocks were found to hold.
func (r *Reader) Check(counted *Totals) error {
	switch {
	case r.Footer != nil && r.Footer.Totals != *counted:
		return ErrWrong
	case r.fault != nil:
		return r.fault
	case r.Footer == nil && r.offset == int64(len(r.Header)):
		return ErrMissing
	case !r.AtEnd():
		return ErrDamaged
	}
	return nil
}
