package export

import (
	"bytes"
	"context"
	"fmt"
	"io"
	"slices"

	"github.com/dnscapd/dnscapd/cdns"
	"github.com/dnscapd/dnscapd/internal/dnstext"
	"github.com/dnscapd/dnscapd/internal/read/archive"
	"github.com/dnscapd/dnscapd/internal/read/columns"
	"github.com/dnscapd/dnscapd/internal/read/selection"
)

// maxBuffered bounds the text that waits to be written, over all cores. A block
// that gives more than a worker's part has the rest formatted in its turn.
const maxBuffered = 48 << 20

// lineAllowance is room for the line that crosses the limit.
const lineAllowance = 64 << 10

// A lineFormat appends the text of an item or a malformed message. It is for one
// goroutine. Without the second function, malformed messages are left out.
type lineFormat struct {
	item      func([]byte, *columns.Row) []byte
	malformed func([]byte, *columns.Row, *cdns.Malformed) []byte
}

// writeLines formats the selected items on all cores, and writes them in order.
// A malformed message comes where its time puts it among its block's items.
func (j *Job) writeLines(ctx context.Context, w io.Writer, needs cdns.Fields, newFormat func() lineFormat) (rows int, err error) {
	err = j.Files.Scan(ctx, j.Selection.Request(needs), func() archive.Worker {
		return &lineWorker{
			out: w, rows: &rows, format: newFormat(), selector: j.Selection.NewSelector(),
			limit: maxBuffered / archive.NumWorkers(), row: columns.Row{Places: j.Selection.Places},
		}
	})
	return rows, err
}

// newRData returns what one worker writes RDATA with.
func newRData() dnstext.RData { return dnstext.RData{Shares: archive.NumWorkers()} }

type lineWorker struct {
	out      io.Writer
	rows     *int
	format   lineFormat
	selector *selection.Selector
	limit    int

	selected  []int // the block's items
	next      int   // in selected
	malformed []*cdns.Malformed
	count     int // of the block's lines

	item cdns.Item
	row  columns.Row
	line []byte
	text bytes.Buffer
}

func (w *lineWorker) Process(b *archive.Block) {
	w.selected, w.next = w.selected[:0], 0
	for at := range w.selector.Select(b) {
		w.selected = append(w.selected, at.Index)
	}
	if w.format.malformed != nil {
		w.malformed = slices.Collect(w.selector.Malformed(b))
	}
	w.count = len(w.selected) + len(w.malformed)
	w.row.SetBlock(b.Block)
	w.fill(b)
}

func (w *lineWorker) Deliver(b *archive.Block) error {
	*w.rows += w.count
	for w.text.Len() > 0 {
		if _, err := w.text.WriteTo(w.out); err != nil {
			return err
		}
		w.fill(b)
	}
	return nil
}

// fill formats what comes next, until the buffer is full or the block is done.
func (w *lineWorker) fill(b *archive.Block) {
	for w.text.Len() < w.limit {
		hasItem := w.next < len(w.selected)
		if hasItem {
			b.Item(w.selected[w.next], &w.item)
		}
		switch {
		case len(w.malformed) > 0 && (!hasItem || w.malformed[0].Time.Before(w.item.Time)):
			w.row.SetMalformed(w.malformed[0])
			w.line = w.format.malformed(w.line[:0], &w.row, w.malformed[0])
			w.malformed = w.malformed[1:]
		case hasItem:
			w.row.SetItem(&w.item)
			w.line = w.format.item(w.line[:0], &w.row)
			w.next++
		default:
			return
		}
		// Doubling would overshoot the limit, and leave as much garbage again.
		if w.text.Available() < len(w.line) && w.text.Len() > w.limit/16 {
			w.text.Grow(w.limit - w.text.Len() + lineAllowance)
		}
		w.text.Write(w.line)
	}
}

func wroteRows(n int) string {
	if n == 1 {
		return "wrote 1 row"
	}
	return fmt.Sprintf("wrote %d rows", n)
}
