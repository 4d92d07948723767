package clickhouse

import (
	"math"
	"slices"

	"github.com/dnscapd/dnscapd/cdns"
	"github.com/dnscapd/dnscapd/internal/read/columns"
	"github.com/dnscapd/dnscapd/internal/ship"
)

var dataTypes = map[columns.Kind]dataType{
	columns.Text: typeString, columns.Bool: typeUInt8, columns.Int64: typeInt64,
	columns.Uint8: typeUInt8, columns.Uint16: typeUInt16, columns.Uint32: typeUInt32,
}

// items makes the rows of one file for the main table. They have the columns of
// every export, but with the time in two, as old servers know only seconds.
type items struct {
	batch    *batch
	exported []columns.Column
	file     ship.FileID
	count    int64
}

func newItems(file ship.FileID) *items {
	t := &items{file: file, exported: slices.DeleteFunc(columns.Exported(), func(c columns.Column) bool { return c.Name == "time" })}
	t.batch = &batch{columns: []column{
		{name: "file", dataType: typeUInt64},
		{name: "item", dataType: typeUInt64},
		{name: "time", dataType: typeDateTime},
		{name: "nanosecond", dataType: typeUInt32},
	}}
	for _, c := range t.exported {
		// The host is part of the table's key, where nothing can be null.
		t.batch.columns = append(t.batch.columns, column{name: c.Name, dataType: dataTypes[c.Kind], nullable: c.Name != "host"})
	}
	return t
}

func (t *items) add(r *columns.Row) {
	second, nanosecond := timeOf(r)
	t.count++
	for _, n := range [...]int64{int64(t.file), t.count, second, nanosecond} {
		t.batch.addNumber(n)
	}
	for i := range t.exported {
		t.batch.add(t.exported[i].Value(r))
	}
}

// timeOf gives an item without a time its block's, and keeps to DateTime's range.
func timeOf(r *columns.Row) (second, nanosecond int64) {
	at := r.Block.Earliest
	if r.Present.Has(cdns.TimeOffset) {
		at = r.Time
	}
	return min(max(at.Unix(), 0), math.MaxUint32), int64(at.Nanosecond())
}
