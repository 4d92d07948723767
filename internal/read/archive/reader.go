package archive

import (
	"bytes"
	"errors"
	"fmt"
	"io"

	"github.com/cespare/xxhash/v2"

	"github.com/dnscapd/dnscapd/cdns"
	"github.com/dnscapd/dnscapd/internal/files"
	"github.com/dnscapd/dnscapd/internal/files/index"
	"github.com/dnscapd/dnscapd/internal/progress"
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

	index *index.Reader // nil if the file is not zstd
	// The index has led past this many blocks, and bytes of them.
	indexedBlocks int
	indexedBytes  int64

	rest *cdns.Reader // nil until it is needed
	side *cdns.Reader // nil if there is none, or it has been read

	blocks  int    // found so far
	lastSum uint32 // of the latest, as in [index.Entry.FrameSum]
}

// openReader reads a snapshot's header. If the file is open and has none yet, the
// error is one that [files.Snapshot.IsEnd] accepts.
func (s *Set) openReader(snapshot *files.Snapshot, bar *progress.Bar) (*fileReader, error) {
	r := &fileReader{snapshot: snapshot, bar: bar, index: index.NewReader(snapshot.Content())}
	var err error
	if r.index != nil {
		r.header = s.headerInFrame(r.index.Header)
	}
	if r.Header == nil {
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
	if r.rest != nil {
		return nil, cdns.Encoded{}
	}
	before := r.index.Offset()
	place := r.index.Next()
	if place == nil {
		return nil, cdns.Encoded{}
	}
	r.bar.Add(r.index.Offset() - before)
	e := cdns.Encoded{Number: r.blocks + 1, Offset: int64(len(r.Header)) + r.indexedBytes, Layout: place.Layout}
	r.blocks, r.lastSum = e.Number, place.FrameSum
	r.indexedBlocks, r.indexedBytes = e.Number, r.indexedBytes+int64(place.PlainSize)
	return place, e
}

// next is like [cdns.Reader.NextEncoded]. Where an open file ends, it returns
// [io.EOF]. If thorough, it finds all damage itself, which lets resync search
// inside a block that only seems whole.
func (r *fileReader) next(thorough bool) (cdns.Encoded, error) {
	e, err := r.nextInFile(thorough)
	if damage, ok := errors.AsType[*cdns.DamageError](err); ok {
		err = &cdns.DamageError{Block: damage.Block + r.indexedBlocks, Offset: damage.Offset + r.indexedBytes, Err: damage.Err}
	}
	switch {
	case err == nil:
		e.Number, e.Offset = e.Number+r.indexedBlocks, e.Offset+r.indexedBytes
		if r.blocks = e.Number; r.isOpen() {
			r.lastSum = blockSum(e.Data)
		}
	case r.isOpen() && (errors.Is(err, io.EOF) || r.snapshot.IsEnd(err)):
		return r.sideBlock()
	}
	return e, err
}

func (r *fileReader) nextInFile(thorough bool) (_ cdns.Encoded, err error) {
	if r.rest == nil {
		if r.index.AtEnd() {
			return cdns.Encoded{}, io.EOF
		}
		// The header's frame and any run of later frames make a file.
		r.snapshot.SkipTo(r.index.Offset())
		if r.rest, err = cdns.NewReader(io.MultiReader(bytes.NewReader(r.index.Header), r.bar.Reader(r.snapshot))); err != nil {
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
	return note + "; its data ends at " + max(totals.Latest, totals.End).UTC().Format("2006-01-02T15:04:05.000Z")
}
