// Package export writes selected C-DNS data in other formats: tables with one
// row for each item, text for people, and rebuilt packets.
package export

import (
	"context"
	"io"
	"maps"
	"slices"

	"github.com/dnscapd/dnscapd/cdns"
	"github.com/dnscapd/dnscapd/internal/read/archive"
	"github.com/dnscapd/dnscapd/internal/read/columns"
	"github.com/dnscapd/dnscapd/internal/read/geo"
	"github.com/dnscapd/dnscapd/internal/read/rebuild"
)

// A Job says what to export.
type Job struct {
	Files     *archive.Set
	Selection *archive.Selection
	// Columns are those of tables; see [columns.Exported].
	Columns []columns.Column
	// Places may be nil; see [columns.Row.Places].
	Places *geo.Databases
	// Defaults and TempDir are for packets; see [rebuild.NewBuilder].
	Defaults rebuild.Defaults
	TempDir  string
}

// A Format writes a job to w, which should be buffered. Its summary, if it has
// one, is a line for the user. Faults in the input stay with the job's files.
type Format func(ctx context.Context, w io.Writer, job *Job) (summary string, err error)

var formats = map[string]Format{
	"csv":     CSV,
	"jsonl":   JSONLines,
	"parquet": Parquet,
	"pcap":    Pcap,
	"pcapng":  Pcapng,
}

// FormatNamed returns the format that files ending in name have, or nil.
func FormatNamed(name string) Format { return formats[name] }

// FormatNames returns the names that FormatNamed Knows.
func FormatNames() []string { return slices.Sorted(maps.Keys(formats)) }

// writeLines writes what item and malformed, which may be nil, append for each
// selected item and malformed message. Those come where their time puts them
// among their block's items.
func (j *Job) writeLines(
	ctx context.Context, w io.Writer,
	item func([]byte, *columns.Row) []byte, malformed func([]byte, *columns.Row, *cdns.Malformed) []byte,
) (err error) {
	row := columns.Row{Places: j.Places}
	var line []byte
	var waiting []*cdns.Malformed
	writeMalformed := func(before *cdns.Item) {
		for ; len(waiting) > 0 && err == nil && (before == nil || waiting[0].Time.Before(before.Time)); waiting = waiting[1:] {
			row.SetMalformed(waiting[0])
			line = malformed(line[:0], &row, waiting[0])
			_, err = w.Write(line)
		}
	}
	for found := range j.Files.Blocks(ctx, j.Selection.Request(cdns.AllFields)) {
		block := found.Block
		row.SetBlock(block)
		if malformed != nil {
			waiting = slices.Collect(j.Selection.Malformed(block))
		}
		for it := range j.Selection.Items(block) {
			if writeMalformed(it); err != nil {
				return err
			}
			row.SetItem(it)
			line = item(line[:0], &row)
			_, err = w.Write(line)
		}
		if writeMalformed(nil); err != nil {
			return err
		}
	}
	return ctx.Err()
}
