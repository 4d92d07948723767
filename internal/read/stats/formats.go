package stats

import (
	"fmt"
	"io"
	"strings"
	"time"

	"github.com/dnscapd/dnscapd/internal/dnstext"
	"github.com/dnscapd/dnscapd/internal/read/columns"
)

// writeCSV needs no quotes, as [columns.Text] holds nothing that would call for them.
func writeCSV(w io.Writer, r *Result) error {
	if _, err := fmt.Fprintln(w, strings.Join(r.names(), ",")); err != nil {
		return err
	}
	var clock dnstext.Clock
	var line []byte
	for row := range r.rows() {
		line = line[:0]
		for i, v := range row {
			if v.Valid {
				line = v.Append(line, r.header[i].Kind, &clock)
			}
			line = append(line, ',')
		}
		line[len(line)-1] = '\n'
		if _, err := w.Write(line); err != nil {
			return err
		}
	}
	return nil
}

func (r *Result) names() (names []string) {
	for _, c := range r.header {
		names = append(names, c.Name)
	}
	return names
}

// writeJSON writes an array, with an object on each line.
func writeJSON(w io.Writer, r *Result) error {
	var clock dnstext.Clock
	line, separator := []byte("["), "\n"
	for row := range r.rows() {
		line = append(line, separator+"{"...)
		for i, v := range row {
			line = fmt.Appendf(line, `"%s":`, r.header[i].Name)
			line = append(v.AppendJSON(line, r.header[i].Kind, &clock), ',')
		}
		line[len(line)-1] = '}'
		if _, err := w.Write(line); err != nil {
			return err
		}
		line, separator = line[:0], ",\n"
	}
	_, err := w.Write(append(line, "\n]\n"...))
	return err
}

const (
	barWidth = 20
	// A longer value pushes the rest of its own row aside, and no other.
	maxColumnWidth = 60
)

// writeTable aligns the cells, and ends each row with its share of all items and
// a bar. It is ASCII, as all our text is.
func writeTable(w io.Writer, r *Result) error {
	widths := make([]int, len(r.header))
	measure := func(cells []string) {
		for i, cell := range cells {
			widths[i] = min(max(widths[i], len(cell)), maxColumnWidth)
		}
	}
	measure(r.names())
	var largest, listed int64
	for row := range r.rows() {
		measure(r.cells(row))
		largest, listed = max(largest, row[r.keys].Int), listed+row[r.keys].Int
	}
	if r.keys == 0 {
		return r.writeTotals(w, widths)
	}
	if _, err := fmt.Fprintf(w, "%s   share\n", r.align(r.names(), widths)); err != nil {
		return err
	}
	total := int64(r.table.Total().Items)
	share := func(items int64) float64 { return 100 * float64(items) / float64(total) }
	for row := range r.rows() {
		items := row[r.keys].Int
		bar := strings.Repeat("#", int((items*barWidth+largest/2)/largest))
		line := fmt.Sprintf("%s  %5.1f%%  %s", r.align(r.cells(row), widths), share(items), bar)
		if _, err := fmt.Fprintln(w, strings.TrimRight(line, " ")); err != nil {
			return err
		}
	}
	if more := r.table.Len() - r.ranking.Len(); more > 0 && r.table.Floor() == 0 {
		_, err := fmt.Fprintf(w, "(%d more, with %.1f%% of the items; --top 0 shows all)\n", more, share(total-listed))
		return err
	}
	return nil
}

// writeTotals writes the one row of a result that has no groups to compare.
func (r *Result) writeTotals(w io.Writer, widths []int) error {
	lines := []string{r.align(r.names(), widths)}
	for row := range r.rows() {
		lines = append(lines, r.align(r.cells(row), widths))
	}
	_, err := fmt.Fprintln(w, strings.Join(lines, "\n"))
	return err
}

func (r *Result) cells(row []columns.Value) []string {
	cells := make([]string, len(row))
	for i, v := range row {
		switch kind := r.header[i].Kind; {
		case !v.Valid:
			cells[i] = "-"
		case kind == columns.Time:
			cells[i] = time.Unix(0, v.Int).UTC().Format(time.RFC3339Nano)
		default:
			cells[i] = string(v.Append(nil, kind, nil))
		}
	}
	return cells
}

// align puts the values on the left of their columns, and the figures on the right.
func (r *Result) align(cells []string, widths []int) string {
	padded := make([]string, len(cells))
	for i, cell := range cells {
		if i < r.keys {
			padded[i] = fmt.Sprintf("%-*s", widths[i], cell)
		} else {
			padded[i] = fmt.Sprintf("%*s", widths[i], cell)
		}
	}
	return strings.Join(padded, "  ")
}
