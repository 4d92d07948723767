package cdns

import (
	"errors"

	"github.com/dnscapd/dnscapd/internal/schema"
)

// maxFalseStarts bounds the work of one search, as each may cost a whole block.
const maxFalseStarts = 16

// Resync searches for a whole block beyond the damage that Next reported, and
// reports whether it found one. If so, Next goes on from there. It looks at
// most [MaxBlockSize] bytes ahead, and cannot get past damage to compression.
//
// The search goes by content, and the damaged block holds bytes that strangers
// sent. Do not use it on a file that is merely unfinished.
func (r *Reader) Resync() bool {
	if _, damaged := errors.AsType[*DamageError](r.err); !damaged {
		return false
	}
	d := &r.d
	// If only the block's content was wrong, the next one is right behind it.
	behind := len(r.block.raw)
	d.pos = d.start
	for distance, falseStarts := 1, 0; distance <= MaxBlockSize && falseStarts < maxFalseStarts; distance++ {
		if !d.available(2) {
			break
		}
		if d.pos++; d.pos-d.start >= readSize {
			d.release()
		}
		if distance != behind && !d.atBlockStart() {
			continue
		}
		d.release()
		d.err = nil
		r.readBlock()
		if d.pos = d.start; d.err == nil && !r.block.Earliest.IsZero() {
			r.err, r.uncounted = nil, r.blocksLeft != indefinite
			return true
		}
		falseStarts++
	}
	return false
}

// atBlockStart reports whether the next bytes are those that writers start a
// block with: a map whose first entry is a preamble, which opens with a
// timestamp or with the index of its parameters.
func (d *decoder) atBlockStart() bool {
	const pair, fourByteUint = 0x82, 0x1a
	if d.buf[d.pos]>>5 != majorMap || !d.available(8) {
		return false
	}
	next := d.buf[d.pos+1:]
	if next[0] != schema.BlockPreamble || next[1]>>5 != majorMap {
		return false
	}
	if next = next[2:]; next[0] == schema.PreambleParametersIndex {
		next = next[2:]
	}
	return next[1] == pair && next[2] == fourByteUint
}
