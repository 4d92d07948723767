package export

import (
	"context"
	"io"
	"strconv"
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
	var clock dnstext.Clock
	return "", job.writeLines(ctx, w, func(line []byte, r *columns.Row) []byte {
		for i := range job.Columns {
			c := &job.Columns[i]
			if v := c.Value(r); v.Valid {
				line = appendValue(line, c.Kind, &v, &clock)
			}
			line = append(line, ',')
		}
		line[len(line)-1] = '\n'
		return line
	}, nil)
}

func appendValue(dst []byte, kind columns.Kind, v *columns.Value, clock *dnstext.Clock) []byte {
	switch {
	case kind == columns.Text:
		return append(dst, v.Text...)
	case kind == columns.Time:
		return clock.Append(dst, v.Int)
	case kind != columns.Bool:
		return strconv.AppendInt(dst, v.Int, 10)
	case v.Int != 0:
		return append(dst, "true"...)
	}
	return append(dst, "false"...)
}
