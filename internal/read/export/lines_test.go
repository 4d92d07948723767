package export

import (
	"bytes"
	"strings"
	"testing"

	"github.com/dnscapd/dnscapd/internal/read/archive"
	"github.com/dnscapd/dnscapd/internal/read/selection"
)

// largestWrite keeps all that is written, and the size of the largest piece.
type largestWrite struct {
	text    []byte
	largest int
}

func (w *largestWrite) Write(p []byte) (int, error) {
	w.text, w.largest = append(w.text, p...), max(w.largest, len(p))
	return len(p), nil
}

func TestABlockLargerThanTheBuffer(t *testing.T) {
	file := sample(t, 0)
	files, err := archive.Open(t.Context(), []string{"-"}, archive.Options{Stdin: bytes.NewReader(file)})
	check(t, err)
	defer files.Close()
	var out largestWrite
	var rows int
	check(t, files.Scan(t.Context(), archive.Request{}, func() archive.Worker {
		text := newTextEncoder(false)
		format := lineFormat{text.appendItem, text.appendMalformed}
		return &lineWorker{out: &out, rows: &rows, format: format, selector: new(selection.Selection).NewSelector(), limit: 1}
	}))
	want := exported(t, Lines, file)
	if string(out.text) != want || rows != 3 || out.largest != strings.IndexByte(want, '\n')+1 {
		t.Errorf("%d rows in pieces of up to %d bytes:\n%s\nwant\n%s", rows, out.largest, out.text, want)
	}
}
