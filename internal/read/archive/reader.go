package archive

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"os"

	"github.com/cespare/xxhash/v2"

	"github.com/dnscapd/dnscapd/cdns"
	"github.com/dnscapd/dnscapd/internal/files"
	"github.com/dnscapd/dnscapd/internal/files/compression"
	"github.com/dnscapd/dnscapd/internal/files/index"
	"github.com/dnscapd/dnscapd/internal/progress"
	"github.com/dnscapd/dnscapd/internal/schema"
)

// A header is what the start of a file says.
type header struct {
	MinorVersion uint64
	Parameters   []cdns.Parameters
	Header       []byte // see [cdns.Reader.Header]
}

func headerOf(r *cdns.Reader) header { return header{r.MinorVersion(), r.Parameters(), r.Header()} }

// A fileReader finds the blocks of one file, and decodes none. First come those
// that the index knows, then the rest of the file, and last the unfinished block
// from the side file of an open one.
type fileReader struct {
	header
	snapshot *files.Snapshot // nil for a pipe
	bar      *progress.Bar   // may be nil

	index   *index.Reader // nil if the file is not zstd
	indexed bool          // its header has a frame of its own, so entries may follow
	// rest starts at offset, after this many blocks and bytes of their CBOR.
	offset       int64
	passedBlocks int
	passedBytes  int64

	rest *cdns.Reader // nil until it is needed
	side *cdns.Reader // nil if there is none, or it has been read

	blocks  int    // found so far
	bytes   int64  // of their CBOR
	whole   bool   // the trailer followed them
	lastSum uint32 // of the latest, as in [index.Entry.FrameSum]
}

// openReader reads a snapshot's header. If the file is open and has none yet, the
// error is one that [files.Snapshot.IsEnd] accepts.
func (s *Set) openReader(snapshot *files.Snapshot, bar *progress.Bar) (*fileReader, error) {
	r := &fileReader{snapshot: snapshot, bar: bar, index: index.NewReader(snapshot.Content())}
	var err error
	if r.index != nil {
		r.header, r.offset = s.headerInFrame(r.index.Header), r.index.Offset()
	}
	r.indexed = r.Header != nil
	if !r.indexed {
		if r.rest, err = cdns.NewReader(bar.Reader(snapshot)); err == nil {
			r.header = headerOf(r.rest)
		}
	}
	if snapshot.Side == nil {
		return r, err
	}
	switch side, sideErr := cdns.NewReader(bytes.NewReader(snapshot.Side.Content)); {
	case sideErr != nil:
	case err != nil:
		// The crash took the file's own header.
		r.header, r.rest, err = headerOf(side), side, nil
	case bytes.Equal(side.Header(), r.Header):
		r.side = side
	}
	return r, err
}

// headerInFrame returns the zero header unless the zstd frame holds one and
// nothing else. A daemon's files share a few, which are each parsed once.
func (s *Set) headerInFrame(frame []byte) header {
	if known, ok := s.headers[string(frame)]; ok {
		return known
	}
	plain, err := s.frames.Append(nil, frame)
	if err != nil {
		return header{}
	}
	r, err := cdns.NewReader(bytes.NewReader(plain))
	if err != nil || !bytes.Equal(r.Header(), plain) {
		return header{}
	}
	s.headers[string(frame)] = headerOf(r)
	return headerOf(r)
}

func (r *fileReader) isOpen() bool { return r.snapshot != nil && r.snapshot.State != files.Closed }

// nextIndexed returns the next block's entry, and its number and offset. After
// it has returned nil, call next.
func (r *fileReader) nextIndexed() (*index.Place, cdns.Encoded) {
	if !r.indexed {
		return nil, cdns.Encoded{}
	}
	place := r.index.Next()
	if place == nil {
		return nil, cdns.Encoded{}
	}
	r.bar.Add(r.index.Offset() - r.offset)
	r.offset = r.index.Offset()
	e := cdns.Encoded{Number: r.blocks + 1, Offset: int64(len(r.Header)) + r.passedBytes, Layout: place.Layout}
	r.blocks, r.lastSum = e.Number, place.FrameSum
	r.passedBlocks, r.passedBytes = e.Number, r.passedBytes+int64(place.PlainSize)
	r.bytes = r.passedBytes
	return place, e
}

// next is like [cdns.Reader.NextEncoded]. Where an open file ends, it returns
// [io.EOF]. If thorough, it finds all damage itself, which lets resync search
// inside a block that only seems whole.
func (r *fileReader) next(thorough bool) (cdns.Encoded, error) {
	e, err := r.nextInFile(thorough)
	if damage, ok := errors.AsType[*cdns.DamageError](err); ok {
		err = &cdns.DamageError{Block: damage.Block + r.passedBlocks, Offset: damage.Offset + r.passedBytes, Err: damage.Err}
	}
	switch {
	case err == nil:
		e.Number, e.Offset = e.Number+r.passedBlocks, e.Offset+r.passedBytes
		r.blocks, r.bytes = e.Number, e.Offset+int64(len(e.Data)-len(r.Header))
		if r.isOpen() {
			r.lastSum = blockSum(e.Data)
		}
	case r.isOpen() && (errors.Is(err, io.EOF) || r.snapshot.IsEnd(err)):
		r.whole = errors.Is(err, io.EOF)
		return r.sideBlock()
	}
	return e, err
}

func (r *fileReader) nextInFile(thorough bool) (cdns.Encoded, error) {
	if r.rest == nil {
		if r.indexed && r.index.AtEnd() {
			return cdns.Encoded{}, io.EOF
		}
		// The header and any run of later blocks make a file.
		r.snapshot.SkipTo(r.offset)
		blocks, err := compression.NewReader(r.bar.Reader(r.snapshot))
		if err == nil {
			r.rest, err = cdns.NewReader(io.MultiReader(bytes.NewReader(r.Header), blocks))
		}
		if err != nil {
			return cdns.Encoded{}, err
		}
	}
	if !thorough {
		return r.rest.NextEncoded()
	}
	block, err := r.rest.Next()
	if err != nil {
		return cdns.Encoded{}, err
	}
	return block.Encoded(), nil
}

// resume goes on where an earlier reader has saved, unless the file was replaced.
func (r *fileReader) resume(p *position) {
	if p.file == nil || !os.SameFile(p.file, r.snapshot.Info) || !r.isOpen() {
		return
	}
	r.rest, r.offset = nil, p.offset
	r.blocks, r.bytes, r.passedBlocks, r.passedBytes = p.blocks, p.plainBytes, p.blocks, p.plainBytes
	if r.indexed {
		r.index.SkipTo(p.offset)
	}
}

// save notes how far the file has been read.
func (r *fileReader) save(p *position) {
	p.done, p.blocks, p.file = !r.isOpen(), max(p.blocks, r.blocks), nil
	if r.whole && r.snapshot.State == files.Writing {
		if start, ok := r.snapshot.TrailerStart(schema.BlocksEnd); ok {
			p.file, p.offset, p.plainBytes = r.snapshot.Info, start, r.bytes
		}
	}
}

// resync is like [cdns.Reader.Resync].
func (r *fileReader) resync() bool { return r.rest != nil && r.rest.Resync() }

func (r *fileReader) sideBlock() (cdns.Encoded, error) {
	side := r.side
	r.side = nil
	if side == nil || r.snapshot.Side.Superseded(uint64(r.blocks)) {
		return cdns.Encoded{}, io.EOF
	}
	e, err := side.NextEncoded()
	// A recovery that was killed may have moved the block into the file already.
	if err != nil || blockSum(e.Data) == r.lastSum {
		return cdns.Encoded{}, io.EOF
	}
	e.Number = r.blocks + 1
	return e, nil
}

func blockSum(block []byte) uint32 { return uint32(xxhash.Sum64(block)) }

// openNote says that a file is open, and where its data ends.
func (r *fileReader) openNote(totals *index.Totals) string {
	note := "not closed yet"
	if r.snapshot.State == files.Abandoned {
		note += ", and no daemon is writing it"
	}
	if damaged := r.snapshot.Damaged(); damaged > 0 {
		note += fmt.Sprintf("; damaged bytes at its end: %d", damaged)
	}
	if totals.Blocks == 0 {
		return note + "; it holds no data so far"
	}
	return note + "; its data ends at " + endOfData(totals)
}

// writingNote stands for openNote where all is well.
func writingNote(totals *index.Totals) string {
	if totals.Blocks == 0 {
		return "the daemon is still writing; its newest file has no data so far"
	}
	return "the daemon is still writing; data up to " + endOfData(totals)
}

func endOfData(totals *index.Totals) string {
	return max(totals.Latest, totals.End).UTC().Format("2006-01-02T15:04:05.000Z")
}
