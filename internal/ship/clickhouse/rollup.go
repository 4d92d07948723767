package clickhouse

import (
	"encoding/binary"
	"slices"

	"github.com/dnscapd/dnscapd/internal/read/columns"
	"github.com/dnscapd/dnscapd/internal/ship"
)

// maxGroups bounds the sums held, as clients choose the query types. A file with
// more is summed in several parts. Where a part ends decides the keys of its
// rows, so a change of this number would have a repeat counted twice.
const maxGroups = 1 << 16

// dimensions are what the items of a minute are grouped by.
var dimensions = []columns.Column{
	exported("host"), exported("transport"), exported("ip_version"), exported("qtype"), exported("rcode"),
}

// measures are what is added up. A null adds nothing.
var measures = [...]struct {
	name     string
	dataType dataType
	value    func(*columns.Row) columns.Value
}{
	{"items", typeUInt64, func(*columns.Row) columns.Value { return columns.Value{Int: 1} }},
	{"queries", typeUInt64, exported("has_query").Value},
	{"responses", typeUInt64, exported("has_response").Value},
	{"query_bytes", typeUInt64, exported("query_size").Value},
	{"response_bytes", typeUInt64, exported("response_size").Value},
	{"delays", typeUInt64, countOf(exported("response_delay_ns"))},
	{"delay_sum_ns", typeInt64, exported("response_delay_ns").Value},
}

func exported(name string) columns.Column {
	all := columns.Exported()
	return all[slices.IndexFunc(all, func(c columns.Column) bool { return c.Name == name })]
}

func countOf(c columns.Column) func(*columns.Row) columns.Value {
	return func(r *columns.Row) (count columns.Value) {
		if c.Value(r).Valid {
			count.Int = 1
		}
		return count
	}
}

// A rollup makes the rows of one file for the per-minute table.
type rollup struct {
	batch *batch // has a row for each group, as far as its dimensions
	file  ship.FileID
	part  int64

	groups map[string]int // by key, the index in sums
	sums   [][len(measures)]int64
	key    []byte
}

func newRollup(file ship.FileID) *rollup {
	u := &rollup{file: file, groups: make(map[string]int)}
	u.begin()
	return u
}

func (u *rollup) begin() {
	u.batch = &batch{columns: []column{
		{name: "file", dataType: typeUInt64},
		{name: "part", dataType: typeUInt32},
		{name: "minute", dataType: typeDateTime},
	}}
	for _, c := range dimensions {
		u.batch.columns = append(u.batch.columns, column{name: c.Name, dataType: dataTypes[c.Kind]})
	}
	u.part++
	u.sums = u.sums[:0]
	clear(u.groups)
}

func (u *rollup) add(r *columns.Row) {
	second, _ := timeOf(r)
	minute := second - second%60
	u.key = binary.AppendVarint(u.key[:0], minute)
	for i := range dimensions {
		v := dimensions[i].Value(r)
		u.key = appendCounted(binary.AppendVarint(u.key, v.Int), v.Text)
	}
	group, known := u.groups[string(u.key)]
	if !known {
		group = u.addGroup(r, minute)
	}
	for i := range measures {
		u.sums[group][i] += measures[i].value(r).Int
	}
}

func (u *rollup) addGroup(r *columns.Row, minute int64) (index int) {
	for _, n := range [...]int64{int64(u.file), u.part, minute} {
		u.batch.addNumber(n)
	}
	for _, c := range dimensions {
		u.batch.add(c.Value(r))
	}
	index = len(u.sums)
	u.groups[string(u.key)], u.sums = index, append(u.sums, [len(measures)]int64{})
	return index
}

// take returns the rows of the present part, and begins the next.
func (u *rollup) take() *batch {
	rows := u.batch
	for i, m := range measures {
		c := column{name: m.name, dataType: m.dataType}
		for _, sums := range u.sums {
			c.values = binary.LittleEndian.AppendUint64(c.values, uint64(sums[i]))
		}
		rows.columns = append(rows.columns, c)
	}
	u.begin()
	return rows
}
