package rebuild

import (
	"bufio"
	"cmp"
	"context"
	"fmt"
	"io"
	"os"
	"slices"
)

// freeingStep is how much of a run is read before its disk space is given back.
const freeingStep = 4 << 20

// A runReader reads a run once, and frees it as it goes. So the temporary file
// shrinks while the output grows.
type runReader struct {
	file  *os.File
	run   // what is left
	freed int64
}

func (r *runReader) Read(p []byte) (int, error) {
	if r.start == r.end {
		return 0, io.EOF
	}
	n, err := r.file.ReadAt(p[:min(int64(len(p)), r.end-r.start)], r.start)
	if r.start += int64(n); r.start-r.freed >= freeingStep || r.start == r.end {
		// Where holes cannot be made, the space comes back when the file is closed.
		punchHole(r.file, r.freed, r.start-r.freed)
		r.freed = r.start
	}
	return n, err
}

// A cursor stands at a record of a run.
type cursor struct {
	in     *bufio.Reader
	order  int
	record []byte // nil at the end
	time   int64
}

func (c *cursor) advance() error {
	_, _ = c.in.Discard(len(c.record)) // they are in the buffer
	head, err := c.in.Peek(envelopeSize)
	if len(head) == 0 && err == io.EOF {
		c.record = nil
		return nil
	}
	if err == nil {
		c.time = recordTime(head)
		c.record, err = c.in.Peek(recordSize(head))
	}
	if err != nil {
		return fmt.Errorf("read sorted packets back: %w", err)
	}
	return nil
}

func (c *cursor) compare(other *cursor) int {
	return cmp.Or(cmp.Compare(c.time, other.time), c.order-other.order)
}

// merge keeps its cursors in a sorted list. Runs seldom overlap much, so the
// first cursor mostly stays first.
func merge(ctx context.Context, file *os.File, runs []run, emit func(record []byte) error) error {
	var cursors []*cursor
	for i, r := range runs {
		c := &cursor{order: i, in: bufio.NewReaderSize(&runReader{file: file, run: r, freed: r.start}, spillBufferSize)}
		if err := c.advance(); err != nil {
			return err
		}
		if c.record != nil {
			cursors = append(cursors, c)
		}
	}
	slices.SortFunc(cursors, (*cursor).compare)
	for count := 0; len(cursors) > 0; count++ {
		if count%1024 == 0 && ctx.Err() != nil {
			return ctx.Err()
		}
		c := cursors[0]
		if err := emit(c.record); err != nil {
			return err
		}
		if err := c.advance(); err != nil {
			return err
		}
		if c.record == nil {
			cursors = cursors[1:]
		} else if len(cursors) > 1 && c.compare(cursors[1]) > 0 {
			place, _ := slices.BinarySearchFunc(cursors[1:], c, (*cursor).compare)
			copy(cursors, cursors[1:place+1])
			cursors[place] = c
		}
	}
	return nil
}
