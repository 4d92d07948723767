// Package cdns reads Compacted-DNS, the DNS capture format of RFC 8618.
//
// A [Reader] streams a file one [Block] at a time, in memory that depends on
// the size of a block and not on that of the file. A block yields items: a
// query with its response, or either one alone. Nearly every field of C-DNS is
// optional, so [Item.Present] says which ones an item has.
//
// The reader takes any version 1.x, compressed or not, and passes over keys
// and flag bits that it does not know. It is safe on hostile input. Names and
// RDATA are handed out as stored: escape them before showing them.
package cdns

import (
	"errors"
	"fmt"
	"io"
	"slices"
	"time"

	"github.com/dnscapd/dnscapd/internal/files/compression"
	"github.com/dnscapd/dnscapd/internal/schema"
)

// A Reader reads the blocks of one C-DNS file. It needs no closing, and is not
// safe for concurrent use.
type Reader struct {
	d            decoder
	header       []byte
	minorVersion uint64
	parameters   []Parameters
	since, until time.Time

	// What is left of the file's outer array, and of its array of blocks.
	partsLeft, blocksLeft uint64
	// uncounted is set once damage has made a definite blocksLeft meaningless.
	uncounted bool

	block Block
	err   error
}

// NewReader reads a file's header. It undoes gzip, bzip2, lz4, xz and zstd
// compression, which it tells by content. The error is a [*DamageError] for a
// damaged header, and wraps [ErrFormat] for a file of another kind.
func NewReader(src io.Reader) (*Reader, error) {
	plain, err := compression.NewReader(src)
	if err != nil {
		return nil, fmt.Errorf("decompress: %w", err)
	}
	r := &Reader{d: decoder{src: plain}}
	if err := r.readHeader(); err != nil {
		return nil, err
	}
	return r, nil
}

func (r *Reader) readHeader() error {
	d := &r.d
	if !d.available(len(schema.FileStart)) && string(d.buf) == schema.FileStart[:len(d.buf)] {
		d.failSource()
		return r.damage()
	}
	r.partsLeft = d.expect(majorArray)
	// The length is looked at first, so that no long string is waited for.
	if !d.more(&r.partsLeft) || d.expect(majorText) != uint64(len(schema.FileType)) || string(d.take(uint64(len(schema.FileType)))) != schema.FileType {
		d.available(64)
		return formatError(d.buf)
	}

	if !d.more(&r.partsLeft) {
		d.failf(d.pos, "the file has no preamble")
	}
	start := d.pos
	if d.skip(); d.pos-start > maxPreambleSize {
		d.failf(start, "the preamble is larger than %d MiB", maxPreambleSize>>20)
	}
	if d.err != nil {
		return r.damage()
	}
	r.header = slices.Concat([]byte(schema.FileStart), d.buf[start:d.pos], []byte(schema.BlocksStart))
	d.pos = start
	if err := r.readPreamble(); err != nil {
		return err
	}

	if !d.more(&r.partsLeft) {
		d.failf(d.pos, "the file has no array of blocks")
	}
	r.blocksLeft = d.expect(majorArray)
	return r.damage()
}

func (r *Reader) damage() error { return r.d.damage(r.block.Number) }

// MinorVersion returns the x of the file's format version 1.x.
func (r *Reader) MinorVersion() uint64 { return r.minorVersion }

// Parameters returns the file's parameter sets, of which there is at least
// one. They stay valid, and must not be changed.
func (r *Reader) Parameters() []Parameters { return r.parameters }

// Header returns the start of a copy of the file: the file type, the preamble
// as it is stored, and the opening of an array of indefinite length. The
// header, any of the file's blocks from [Block.Raw], and the byte 0xff make a
// whole file. It stays valid, and must not be changed.
func (r *Reader) Header() []byte { return r.header }

// SkipOutside makes Next pass over blocks that start at or after until, and
// those whose items and malformed messages all come before since, without
// decoding their tables. A zero time sets no bound. The blocks that Next does
// return may still have items outside the range.
func (r *Reader) SkipOutside(since, until time.Time) { r.since, r.until = since, until }

// Next returns the next block, or [io.EOF] at the end of a whole file. Any
// other error is a [*DamageError], and is returned again until [Reader.Resync].
func (r *Reader) Next() (*Block, error) {
	for r.startBlock() {
		wanted := r.readBlock()
		if r.err = r.damage(); r.err == nil && wanted {
			return &r.block, nil
		}
	}
	return nil, r.err
}

// NextEncoded is like [Reader.Next], but only finds the end of the block: damage
// to its content is for a [Decoder] to find. It passes over no block. The data is
// valid as long as a Block would be.
func (r *Reader) NextEncoded() (Encoded, error) {
	if r.startBlock() {
		r.block.frame(&r.d)
		r.err = r.damage()
	}
	if r.err != nil {
		return Encoded{}, r.err
	}
	return r.block.Encoded(), nil
}

// startBlock reports whether another block follows. If not, r.err says why.
func (r *Reader) startBlock() bool {
	if r.err != nil {
		return false
	}
	r.block.Number++
	r.block.raw = nil
	r.d.release()
	if r.atLastBlock() {
		r.err = r.readEnd()
	}
	return r.err == nil
}

func (r *Reader) atLastBlock() bool {
	if r.uncounted {
		return !r.d.available(1) || r.d.buf[r.d.pos] == breakByte
	}
	return !r.d.more(&r.blocksLeft)
}

// readBlock reads the block that starts the decoder's unreleased bytes.
func (r *Reader) readBlock() (wanted bool) {
	d, b := &r.d, &r.block
	if b.frame(d); d.err != nil {
		return false
	}
	end := d.pos
	b.readPreamble(d, r.parameters)
	wanted = d.err == nil &&
		(r.until.IsZero() || b.Earliest.Before(r.until)) &&
		(r.since.IsZero() || b.reaches(d, r.since))
	if wanted {
		b.readBody(d)
	}
	d.pos = end
	return wanted
}

// readEnd reads what follows the last block. It goes on to the end of the
// stream, which is where a decompressor compares its checksum.
func (r *Reader) readEnd() error {
	d := &r.d
	for d.more(&r.partsLeft) {
		d.skip()
	}
	if d.available(1) {
		d.failf(d.pos, "bytes follow the end of the file")
	} else if !errors.Is(d.srcErr, io.EOF) {
		d.failSource()
	}
	if d.err != nil {
		return r.damage()
	}
	return io.EOF
}
