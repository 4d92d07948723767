// Package export writes selected C-DNS data in other formats: tables with one
// row for each item, text for people, and rebuilt packets.
package export

import (
	"context"
	"io"
	"maps"
	"slices"

	"github.com/dnscapd/dnscapd/internal/read/archive"
	"github.com/dnscapd/dnscapd/internal/read/columns"
	"github.com/dnscapd/dnscapd/internal/read/rebuild"
	"github.com/dnscapd/dnscapd/internal/read/selection"
)

// A Job says what to export.
type Job struct {
	Files     *archive.Set
	Selection *selection.Selection
	// Columns are those of tables; see [columns.Exported].
	Columns []columns.Column
	// Wide is for text: it adds the role and the flags to each item's line.
	Wide bool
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
func FormatNamed(name string) Format {
	if name == "json" || name == "ndjson" {
		return JSONLines
	}
	return formats[name]
}

// FormatNames returns one name for each format that FormatNamed knows.
func FormatNames() []string { return slices.Sorted(maps.Keys(formats)) }
