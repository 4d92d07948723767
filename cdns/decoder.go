package cdns

import "github.com/dnscapd/dnscapd/internal/schema"

// An Encoded is a block that has yet to be decoded. Finding a file's blocks with
// [Reader.NextEncoded] and giving each to a [Decoder] spreads the work over cores.
type Encoded struct {
	// Number and Offset are as in [Block].
	Number int
	Offset int64
	// Data is the block's CBOR.
	Data []byte
	// Layout may be zero, which costs a pass over Data.
	Layout Layout
}

// A Layout says where the value of each of a block's six keys starts in its
// CBOR, and then that of each of its nine tables. Zero stands for one that the
// block lacks, and for the key of the tables.
type Layout [schema.BlockKeys + schema.TableKeys]uint32

// A Decoder decodes blocks one after the other, and reuses its memory. It is not
// safe for concurrent use. The zero value decodes everything.
type Decoder struct {
	// SkipSections leaves the questions and records of [Item.Query] and
	// [Item.Response] empty and unchecked, which often halves the work.
	SkipSections bool

	block Block
}

// Decode returns a block of a file that has these parameter sets. The block
// points into e.Data, and is valid until the next call. The error is a
// [*DamageError].
func (dec *Decoder) Decode(e *Encoded, parameters []Parameters) (*Block, error) {
	d, b := &decoder{buf: e.Data, base: e.Offset, srcErr: errCut}, &dec.block
	b.Number, b.skipSections = e.Number, dec.SkipSections
	if e.Layout == (Layout{}) {
		b.frame(d)
		if d.pos < len(e.Data) {
			d.failf(d.pos, "bytes follow the end of the block")
		}
	} else {
		b.Offset, b.raw, b.layout = e.Offset, e.Data, e.Layout
		for _, at := range e.Layout {
			if int(at) >= len(e.Data) {
				d.failf(0, "the layout points beyond the end of the block")
			}
		}
	}
	if d.err == nil {
		b.readPreamble(d, parameters)
	}
	if d.err == nil {
		b.readBody(d)
	}
	if d.err != nil {
		return nil, d.damage(e.Number)
	}
	return b, nil
}
