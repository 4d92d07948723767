package cdns

import (
	"errors"
	"fmt"
	"io"
	"iter"
	"math"
	"slices"
)

// CBOR's major types (RFC 8949 section 3.1).
const (
	majorUint = iota
	majorNegative
	majorBytes
	majorText
	majorArray
	majorMap
	majorTag
	majorSimple
)

const (
	falseByte = 0xf4
	trueByte  = 0xf5
	breakByte = 0xff

	// indefinite stands for the length of a value that ends with a break.
	indefinite = math.MaxUint64
	// C-DNS nests six deep. The rest is room for private extensions.
	maxDepth = 32
	readSize = 256 << 10
	// Memory that outgrows largeSize goes to its limit in one step. Pages cost
	// nothing until they are used, while each doubling would leave a copy behind.
	largeSize = 32 << 20
)

var (
	errTooLarge = fmt.Errorf("larger than the limit of %d MiB for a block", MaxBlockSize>>20)
	errCut      = fmt.Errorf("the file is cut short: %w", io.ErrUnexpectedEOF)
)

// A decoder reads CBOR from a stream, and keeps everything since the last
// release so that it can be read again. Its first error sticks: from then on
// values are zero and containers empty.
type decoder struct {
	src    io.Reader
	srcErr error

	buf        []byte
	base       int64 // the offset of buf in the stream
	start, pos int   // in buf: of the first byte still wanted, and of the next one

	decoded int // bytes charged by grow since the last release

	err    error
	errPos int
}

func (d *decoder) fail(at int, err error) {
	if d.err == nil {
		d.err, d.errPos = err, at
	}
}

func (d *decoder) failf(at int, format string, args ...any) { d.fail(at, fmt.Errorf(format, args...)) }

// damage returns the decoder's error with its place, or nil.
func (d *decoder) damage(block int) error {
	if d.err == nil {
		return nil
	}
	return &DamageError{Block: block, Offset: d.base + int64(d.errPos), Err: d.err}
}

// release gives up all that has been read, and the slices that point into it.
func (d *decoder) release() {
	if unread := d.buf[d.pos:]; len(unread) <= d.pos {
		d.base += int64(d.pos)
		d.buf, d.pos = append(d.buf[:0], unread...), 0
	}
	d.start, d.decoded = d.pos, 0
}

// available reports whether the stream has n more bytes, and buffers them. The
// buffer grows with the bytes that arrive, never with a declared length.
func (d *decoder) available(n int) bool {
	for len(d.buf)-d.pos < n {
		if d.srcErr != nil {
			return false
		}
		if len(d.buf) == cap(d.buf) {
			size := 2 * len(d.buf)
			if size > largeSize {
				size = d.start + MaxBlockSize
			}
			d.buf = append(make([]byte, 0, max(size, len(d.buf))+2*readSize), d.buf...)
		}
		var got int
		got, d.srcErr = d.src.Read(d.buf[len(d.buf):min(cap(d.buf), len(d.buf)+readSize)])
		d.buf = d.buf[:len(d.buf)+got]
	}
	return true
}

// need is like available, but fails the decoder.
func (d *decoder) need(n uint64) bool { return n <= uint64(len(d.buf)-d.pos) || d.fill(n) }

func (d *decoder) fill(n uint64) bool {
	switch {
	case d.err != nil:
	case n > MaxBlockSize || d.pos-d.start+int(n) > MaxBlockSize:
		d.fail(d.pos, errTooLarge)
	case d.available(int(n)):
		return true
	default:
		d.failSource()
	}
	return false
}

func (d *decoder) failSource() {
	if errors.Is(d.srcErr, io.EOF) || errors.Is(d.srcErr, io.ErrUnexpectedEOF) {
		d.fail(len(d.buf), errCut)
	}
	d.fail(len(d.buf), d.srcErr)
}

// head reads a value's major type and its number or length.
func (d *decoder) head() (major byte, arg uint64) {
	if !d.need(1) {
		return majorSimple, 0
	}
	first := d.buf[d.pos]
	major, info := first>>5, first&0x1f
	d.pos++
	switch {
	case info < 24:
		return major, uint64(info)
	case info == 31 && majorBytes <= major && major <= majorMap:
		return major, indefinite
	case info > 27:
		d.failf(d.pos-1, "byte %#02x starts no CBOR value", first)
		return majorSimple, 0
	}
	size := 1 << (info - 24)
	if !d.need(uint64(size)) {
		return majorSimple, 0
	}
	for _, b := range d.buf[d.pos : d.pos+size] {
		arg = arg<<8 | uint64(b)
	}
	d.pos += size
	if arg == indefinite && majorBytes <= major && major <= majorMap {
		d.fail(d.pos, errTooLarge)
	}
	return major, arg
}

// expect reads the head of a value that must be of one major type.
func (d *decoder) expect(want byte) uint64 {
	at := d.pos
	major, arg := d.head()
	if major != want {
		names := [...]string{
			"an unsigned integer", "a negative integer", "a byte string", "a text string",
			"an array", "a map", "a tag", "a simple value",
		}
		d.failf(at, "found %s in place of %s", names[major], names[want])
		return 0
	}
	return arg
}

// more reports whether a container has another element, and counts it off.
func (d *decoder) more(left *uint64) bool {
	if *left == indefinite {
		return !d.atBreak()
	}
	if *left == 0 || d.err != nil {
		return false
	}
	*left--
	return true
}

func (d *decoder) atBreak() bool {
	if d.err != nil || !d.need(1) {
		return true
	}
	if d.buf[d.pos] != breakByte {
		return false
	}
	d.pos++
	return true
}

// skip passes over one value of any kind, and checks that it is well-formed.
func (d *decoder) skip() { d.skipNested(1, 0) }

func (d *decoder) skipNested(count uint64, depth int) {
	if depth > maxDepth {
		d.failf(d.pos, "values are nested more than %d deep", maxDepth)
	}
	for d.more(&count) {
		// Small unsigned integers are most of a block.
		if rest := d.buf[d.pos:]; len(rest) > 2 && rest[0] <= 25 {
			d.pos += 1 + max(int(rest[0])-23, 0)
			continue
		}
		switch major, arg := d.head(); {
		case major < majorBytes || major == majorSimple:
		case major == majorTag:
			d.skipNested(1, depth+1)
		case arg == indefinite && major == majorMap:
			for !d.atBreak() {
				d.skipNested(2, depth+1)
			}
		case arg == indefinite:
			d.skipNested(indefinite, depth+1)
		case arg > MaxBlockSize:
			d.fail(d.pos, errTooLarge)
		case major == majorArray:
			d.skipNested(arg, depth+1)
		case major == majorMap:
			d.skipNested(2*arg, depth+1)
		default:
			d.take(arg)
		}
	}
}

func (d *decoder) take(n uint64) []byte {
	if !d.need(n) {
		return nil
	}
	d.pos += int(n)
	return slices.Clip(d.buf[d.pos-int(n) : d.pos])
}

// elements reads an array. The loop's body must read one value.
func (d *decoder) elements() iter.Seq[struct{}] {
	return func(yield func(struct{}) bool) {
		for left := d.expect(majorArray); d.more(&left); {
			if !yield(struct{}{}) {
				return
			}
		}
	}
}

// keys reads a map. The loop's body must read or skip the key's value.
func (d *decoder) keys() iter.Seq[int] {
	return func(yield func(int) bool) {
		for left := d.expect(majorMap); d.more(&left); {
			if !yield(d.key()) {
				return
			}
		}
	}
}

// key reads a map key. All that C-DNS defines take one byte when written in
// the shortest way; the others come back as one unknown number.
func (d *decoder) key() int {
	const unknown = 24
	if d.pos < len(d.buf) && d.buf[d.pos] < unknown {
		d.pos++
		return int(d.buf[d.pos-1])
	}
	at := d.pos
	switch major, arg := d.head(); {
	case major == majorUint && arg < unknown:
		return int(arg)
	case major == majorNegative && arg < unknown:
		return -1 - int(arg)
	}
	d.pos = at
	d.skip()
	return unknown
}
