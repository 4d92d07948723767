package clickhouse

import (
	"encoding/binary"
	"io"
	"net"
	"strings"

	"github.com/dnscapd/dnscapd/internal/read/columns"
)

// A dataType is a type of ClickHouse's that every version has.
type dataType struct {
	name  string
	width int // 0: a length comes first
}

var (
	typeString   = dataType{"String", 0}
	typeDateTime = dataType{"DateTime", 4}
	typeUInt8    = dataType{"UInt8", 1}
	typeUInt16   = dataType{"UInt16", 2}
	typeUInt32   = dataType{"UInt32", 4}
	typeUInt64   = dataType{"UInt64", 8}
	typeInt64    = dataType{"Int64", 8}
)

// A column is one field of all the rows of a batch.
type column struct {
	name     string
	dataType dataType
	nullable bool

	nulls, values []byte
}

func (c *column) typeName() string {
	if c.nullable {
		return "Nullable(" + c.dataType.name + ")"
	}
	return c.dataType.name
}

// A batch is one block of the Native format, which the server takes whole or
// not at all. Its values are counted bytes, which nothing parses.
type batch struct {
	columns []column
	rows    int
	bytes   int
	next    int // the column that gets the next value
}

// add takes the cells of a row one by one. A null is zero where there can be none.
func (b *batch) add(v columns.Value) {
	c := &b.columns[b.next]
	if c.nullable {
		var null byte
		if !v.Valid {
			null = 1
		}
		c.nulls = append(c.nulls, null)
	}
	if width := c.dataType.width; width > 0 {
		c.values = binary.LittleEndian.AppendUint64(c.values, uint64(v.Int))[:len(c.values)+width]
	} else {
		c.values = appendCounted(c.values, v.Text)
	}
	b.bytes += 2 + c.dataType.width + len(v.Text)
	if b.next++; b.next == len(b.columns) {
		b.next = 0
		b.rows++
	}
}

func (b *batch) addNumber(n int64) { b.add(columns.Value{Int: n, Valid: true}) }

func (b *batch) reset() {
	for i := range b.columns {
		c := &b.columns[i]
		c.nulls, c.values = c.nulls[:0], c.values[:0]
	}
	b.rows, b.bytes = 0, 0
}

func (b *batch) names() string {
	names := make([]string, len(b.columns))
	for i, c := range b.columns {
		names[i] = c.name
	}
	return strings.Join(names, ", ")
}

func (b *batch) writeTo(w io.Writer) error {
	pieces := net.Buffers{binary.AppendUvarint(binary.AppendUvarint(nil, uint64(len(b.columns))), uint64(b.rows))}
	for _, c := range b.columns {
		pieces = append(pieces, appendCounted(appendCounted(nil, c.name), c.typeName()), c.nulls, c.values)
	}
	_, err := pieces.WriteTo(w)
	return err
}

func appendCounted[T string | []byte](dst []byte, text T) []byte {
	return append(binary.AppendUvarint(dst, uint64(len(text))), text...)
}
