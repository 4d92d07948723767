package export

import (
	"context"
	"fmt"
	"io"
	"slices"
	"time"

	"github.com/parquet-go/parquet-go"

	"github.com/dnscapd/dnscapd/internal/read/archive"
	"github.com/dnscapd/dnscapd/internal/read/columns"
	"github.com/dnscapd/dnscapd/internal/read/geo"
	"github.com/dnscapd/dnscapd/internal/read/selection"
)

const (
	// batchRows is how many rows reach the column writers at once: few enough
	// to stay in the processor's cache.
	batchRows = 128
	// A row group is held in memory, and ends at whichever bound it meets first.
	maxGroupRows = 1 << 18
	maxGroupText = 32 << 20
)

// WriteParquet streams all items of files to w as one Parquet file with the
// [columns.Exported]; places may be nil. The same input gives the same bytes. Faults in
// the input stay with files: see [archive.Set.Err].
func WriteParquet(ctx context.Context, w io.Writer, files *archive.Set, places *geo.Databases) error {
	_, err := Parquet(ctx, w, &Job{Files: files, Selection: &selection.Selection{Places: places}, Columns: columns.Exported()})
	return err
}

// Parquet is the [Format] with typed columns, compressed with zstd. Its times
// are in microseconds, which more engines read, unless a file has finer ones.
func Parquet(ctx context.Context, w io.Writer, job *Job) (summary string, err error) {
	p := newParquetWriter(w, job.Columns, tickOf(job.Files))
	selector, row, rows := job.Selection.NewSelector(), columns.Row{Places: job.Selection.Places}, 0
	for block := range job.Files.Blocks(ctx, job.Selection.Request(columns.NeedsOf(job.Columns))) {
		row.SetBlock(block.Block)
		for it := range selector.Items(block) {
			rows++
			row.SetItem(it)
			if err := p.add(&row); err != nil {
				return "", err
			}
		}
	}
	if err := ctx.Err(); err != nil {
		return "", err
	}
	if err := p.writeBatch(); err != nil {
		return "", err
	}
	return wroteRows(rows), p.file.Close()
}

func tickOf(files *archive.Set) time.Duration {
	for _, f := range files.Files {
		for _, p := range f.Parameters {
			if ticks := p.Storage.TicksPerSecond; ticks == 0 || 1e6%ticks != 0 {
				return time.Nanosecond
			}
		}
	}
	return time.Microsecond
}

type parquetWriter struct {
	file    *parquet.GenericWriter[struct{}] // written to by columns, never by rows
	columns []parquetColumn
	tick    time.Duration

	text []byte // what the batch's values point into
	rows int

	groupRows, groupText int
}

type parquetColumn struct {
	columns.Column
	batch [batchRows]parquet.Value
	// Most cells are one of these, and copying a value is much faster than making one.
	null  parquet.Value
	small [2]parquet.Value
}

func newParquetWriter(w io.Writer, list []columns.Column, tick time.Duration) *parquetWriter {
	p := &parquetWriter{
		file:    parquet.NewGenericWriter[struct{}](w, parquetSchema(list, tick), parquet.Compression(&parquet.Zstd)),
		columns: make([]parquetColumn, len(list)),
		tick:    tick,
	}
	for i := range p.columns {
		c := &p.columns[i]
		c.Column, c.null = list[i], parquet.NullValue().Level(0, 0, i)
		for n := range c.small {
			c.small[n] = p.number(c.Kind, int64(n)).Level(0, 1, i)
		}
	}
	return p
}

func (p *parquetWriter) number(kind columns.Kind, n int64) parquet.Value {
	switch kind {
	case columns.Bool:
		return parquet.BooleanValue(n != 0)
	case columns.Time:
		return parquet.Int64Value(n / int64(p.tick))
	case columns.Int64:
		return parquet.Int64Value(n)
	}
	return parquet.Int32Value(int32(n))
}

func (p *parquetWriter) add(r *columns.Row) error {
	for i := range p.columns {
		c := &p.columns[i]
		switch cell, v := &c.batch[p.rows], c.Value(r); {
		case !v.Valid:
			*cell = c.null
		case c.Kind == columns.Text:
			p.text = append(p.text, v.Text...)
			*cell = parquet.ByteArrayValue(p.text[len(p.text)-len(v.Text):]).Level(0, 1, i)
		case uint64(v.Int) < uint64(len(c.small)):
			*cell = c.small[v.Int]
		default:
			*cell = p.number(c.Kind, v.Int).Level(0, 1, i)
		}
	}
	if p.rows++; p.rows < batchRows {
		return nil
	}
	return p.writeBatch()
}

func (p *parquetWriter) writeBatch() error {
	for i, w := range p.file.ColumnWriters() {
		if _, err := w.WriteRowValues(p.columns[i].batch[:p.rows]); err != nil {
			return fmt.Errorf("write column %s: %w", p.columns[i].Name, err)
		}
	}
	p.groupRows, p.groupText = p.groupRows+p.rows, p.groupText+len(p.text)
	p.rows, p.text = 0, p.text[:0]
	if p.groupRows < maxGroupRows && p.groupText < maxGroupText {
		return nil
	}
	p.groupRows, p.groupText = 0, 0
	return p.file.Flush()
}

func parquetSchema(list []columns.Column, tick time.Duration) *parquet.Schema {
	root := orderedGroup{Group: parquet.Group{}}
	for _, c := range list {
		node := parquet.Optional(parquetNode(c, tick))
		root.Group[c.Name] = node
		root.fields = append(root.fields, parquet.Group{c.Name: node}.Fields()...)
	}
	return parquet.NewSchema("item", root)
}

// An orderedGroup keeps its fields in the order given, and not that of their names.
type orderedGroup struct {
	parquet.Group
	fields []parquet.Field
}

func (g orderedGroup) Fields() []parquet.Field { return g.fields }

// manyValued are the columns whose dictionary would be about as long as they are.
var manyValued = []string{"client_port", "id", "qname"}

func parquetNode(c columns.Column, tick time.Duration) parquet.Node {
	var node parquet.Node
	switch c.Kind {
	case columns.Time:
		unit := parquet.Microsecond
		if tick == time.Nanosecond {
			unit = parquet.Nanosecond
		}
		return parquet.Encoded(parquet.Timestamp(unit), &parquet.DeltaBinaryPacked)
	case columns.Bool:
		return parquet.Leaf(parquet.BooleanType)
	case columns.Int64:
		return parquet.Int(64)
	case columns.Text:
		node = parquet.String()
	case columns.Uint8:
		node = parquet.Uint(8)
	case columns.Uint16:
		node = parquet.Uint(16)
	case columns.Uint32:
		node = parquet.Uint(32)
	}
	if slices.Contains(manyValued, c.Name) {
		return parquet.Encoded(node, &parquet.Plain)
	}
	return parquet.Encoded(node, &parquet.RLEDictionary)
}
