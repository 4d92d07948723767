package archive

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"slices"
	"time"

	"github.com/cespare/xxhash/v2"
	"github.com/dnscapd/dnscapd/cdns"
	"github.com/dnscapd/dnscapd/internal/files"
)

// A fileReader reads the blocks of one file. Those of an open file end with
// the unfinished block from its side file.
type fileReader struct {
	*cdns.Reader
	snapshot *files.Snapshot // nil for a pipe

	// The rest is only for an open file.
	side         *cdns.Reader // nil if there is none, or it has been read
	since, until time.Time
	blocks       uint64 // read so far
	lastSum      uint64 // of the latest block
	dataEnd      time.Time
}

// newFileReader reads a snapshot through in. If the file is open and has no
// header yet, the error is one that [files.Snapshot.IsEnd] accepts.
func newFileReader(snapshot *files.Snapshot, in io.Reader) (*fileReader, error) {
	r := &fileReader{snapshot: snapshot}
	var err error
	r.Reader, err = cdns.NewReader(in)
	if snapshot.Side == nil {
		return r, err
	}
	switch side, sideErr := cdns.NewReader(bytes.NewReader(snapshot.Side.Content)); {
	case sideErr != nil:
	case err != nil:
		r.Reader, err = side, nil // the crash took the file's own header
	case bytes.Equal(side.Header(), r.Header()):
		r.side = side
	}
	return r, err
}

func (r *fileReader) isOpen() bool { return r.snapshot != nil && r.snapshot.State != files.Closed }

// skipOutside is like [cdns.Reader.SkipOutside].
func (r *fileReader) skipOutside(since, until time.Time) {
	if r.isOpen() {
		// Even a block that is not wanted must be counted.
		r.since, r.until = since, until
	} else {
		r.SkipOutside(since, until)
	}
}

// next is like [cdns.Reader.Next]. Where an open file ends, it returns [io.EOF].
func (r *fileReader) next() (*cdns.Block, error) {
	if !r.isOpen() {
		return r.Next()
	}
	for {
		block, err := r.Next()
		if errors.Is(err, io.EOF) || err != nil && r.snapshot.IsEnd(err) {
			block, err = r.sideBlock()
		}
		if err != nil {
			return nil, err
		}
		first, last := timeSpan(block)
		r.blocks, r.lastSum = uint64(block.Number), xxhash.Sum64(block.Raw())
		r.dataEnd = slices.MaxFunc([]time.Time{r.dataEnd, last, block.End}, time.Time.Compare)
		if (r.until.IsZero() || first.Before(r.until)) && !last.Before(r.since) {
			return block, nil
		}
	}
}

func (r *fileReader) sideBlock() (*cdns.Block, error) {
	side := r.side
	r.side = nil
	if side == nil || r.snapshot.Side.Superseded(r.blocks) {
		return nil, io.EOF
	}
	block, err := side.Next()
	// A recovery that was killed may have moved the block into the file already.
	if err != nil || xxhash.Sum64(block.Raw()) == r.lastSum {
		return nil, io.EOF
	}
	block.Number = int(r.blocks) + 1
	return block, nil
}

// timeSpan returns the times of a block's first and last message.
func timeSpan(b *cdns.Block) (first, last time.Time) {
	last = b.Earliest
	for it := range b.Items() {
		if it.Time.After(last) {
			last = it.Time
		}
	}
	for m := range b.Malformed() {
		if m.Time.After(last) {
			last = m.Time
		}
	}
	return b.Earliest, last
}

// openNote says that a file is open, and where its data ends.
func (r *fileReader) openNote() string {
	note := "not closed yet"
	if r.snapshot.State == files.Abandoned {
		note += ", and no daemon is writing it"
	}
	if damaged := r.snapshot.Damaged(); damaged > 0 {
		note += fmt.Sprintf("; damaged bytes at its end: %d", damaged)
	}
	if r.dataEnd.IsZero() {
		return note + "; it holds no data so far"
	}
	return note + "; its data ends at " + r.dataEnd.Format("2006-01-02T15:04:05.000Z")
}
