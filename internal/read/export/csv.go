package export

import (
	"context"
	"io"
	"strings"

	"github.com/dnscapd/dnscapd/internal/dnstext"
	"github.com/dnscapd/dnscapd/internal/read/columns"
)

// CSV is the [Format] of RFC 4180, with a header line. A null is an empty cell.
// No cell needs quotes, as [columns.Text] holds nothing that would call for them.
func CSV(ctx context.Context, w io.Writer, job *Job) (summary string, err error) {
	var names []string
	for _, c := range job.Columns {
		names = append(names, c.Name)
	}
	if _, err := io.WriteString(w, strings.Join(names, ",")+"\n"); err != nil {
		return "", err
	}
	rows, err := job.writeLines(ctx, w, columns.NeedsOf(job.Columns), func() lineFormat {
		var clock dnstext.Clock
		return lineFormat{item: func(line []byte, r *columns.Row) []byte {
			for i := range job.Columns {
				c := &job.Columns[i]
				if v := c.Value(r); v.Valid {
					line = v.Append(line, c.Kind, &clock)
				}
				line = append(line, ',')
			}
			line[len(line)-1] = '\n'
			return line
		}}
	})
	return wroteRows(rows), err
}
