package clickhouse

import (
	"encoding/binary"
	"iter"
	"slices"
)

// maxInsertDays keeps an insert within max_partitions_per_insert_block, which
// is 100, even if the table's days are those of another time zone.
const maxInsertDays = 50

// split yields runs of the rows that have at most maxInsertDays different days
// each. They share the batch's memory.
func (b *batch) split() iter.Seq[*batch] {
	return func(yield func(*batch) bool) {
		rest := &batch{columns: slices.Clone(b.columns), rows: b.rows}
		for rest.rows > 0 {
			if !yield(rest.cut(rest.rowsWithinDays())) {
				return
			}
		}
	}
}

func (b *batch) rowsWithinDays() int {
	const secondsInDay = 24 * 60 * 60
	times := b.columns[slices.IndexFunc(b.columns, func(c column) bool { return c.dataType == typeDateTime })].values
	days := make([]uint32, 0, maxInsertDays)
	for row := range b.rows {
		day := binary.LittleEndian.Uint32(times[row*typeDateTime.width:]) / secondsInDay
		if slices.Contains(days, day) {
			continue
		}
		if len(days) == maxInsertDays {
			return row
		}
		days = append(days, day)
	}
	return b.rows
}

// cut removes the first rows, and returns them.
func (b *batch) cut(rows int) *batch {
	head := &batch{columns: slices.Clone(b.columns), rows: rows}
	b.rows -= rows
	if b.rows == 0 {
		return head
	}
	for i := range b.columns {
		c, taken := &b.columns[i], &head.columns[i]
		size := c.sizeOf(rows)
		taken.values, c.values = c.values[:size], c.values[size:]
		if c.nullable {
			taken.nulls, c.nulls = c.nulls[:rows], c.nulls[rows:]
		}
	}
	return head
}

// sizeOf returns how many bytes the values of the first rows take.
func (c *column) sizeOf(rows int) (size int) {
	if c.dataType.width > 0 {
		return rows * c.dataType.width
	}
	for range rows {
		length, n := binary.Uvarint(c.values[size:])
		size += n + int(length)
	}
	return size
}
