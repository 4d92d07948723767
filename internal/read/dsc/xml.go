package dsc

import (
	"cmp"
	"encoding/base64"
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/dnscapd/dnscapd/internal/read/count"
)

// An array has a dataset's counts, by the labels of row and cell.
type array map[string]map[string]uint64

func (a array) add(s *source, d *dataset, table *count.Table) {
	for g := range table.All().Groups() {
		row, cell := s.label(&d.rows, g), s.label(&d.cells, g)
		if row == "" {
			continue
		}
		if a[row] == nil {
			a[row] = map[string]uint64{}
		}
		a[row][cell] += g.Items
	}
}

// appendXML takes times in Unix seconds.
func (a array) appendXML(dst []byte, d *dataset, start, stop int64) []byte {
	dst = fmt.Appendf(dst, `<array name="%s" dimensions="2" start_time="%d" stop_time="%d">
  <dimension number="1" type="%s"/>
  <dimension number="2" type="%s"/>
  <data>
`, d.name, start, stop, d.rows.name, d.cells.name)
	for _, row := range slices.Sorted(maps.Keys(a)) {
		dst = fmt.Appendf(dst, "    <%s %s>\n", d.rows.name, attributes(row))
		for _, c := range largest(a[row], d.top) {
			dst = fmt.Appendf(dst, "      <%s %s count=\"%d\"/>\n", d.cells.name, attributes(c.label), c.count)
		}
		dst = fmt.Appendf(dst, "    </%s>\n", d.rows.name)
	}
	return append(dst, "  </data>\n</array>\n"...)
}

type cell struct {
	label string
	count uint64
}

// largest returns the top cells, or all for zero. Two more then give the number
// and the sum of the others.
func largest(counts map[string]uint64, top int) []cell {
	cells := make([]cell, 0, top)
	least := leastListed(counts, top)
	var sum uint64
	for label, n := range counts {
		if n >= least {
			cells = append(cells, cell{label, n})
		} else {
			sum += n
		}
	}
	slices.SortFunc(cells, func(a, b cell) int {
		if a.count != b.count {
			return cmp.Compare(b.count, a.count)
		}
		return strings.Compare(a.label, b.label)
	})
	if top == 0 || len(counts) <= top {
		return cells
	}
	for _, c := range cells[top:] {
		sum += c.count
	}
	return append(cells[:top], cell{"-:SKIPPED:-", uint64(len(counts) - top)}, cell{"-:SKIPPED_SUM:-", sum})
}

// leastListed returns the count of the last of the top cells.
func leastListed(counts map[string]uint64, top int) uint64 {
	if top == 0 || len(counts) <= top {
		return 0
	}
	return slices.Sorted(maps.Values(counts))[len(counts)-top]
}

// attributes gives a label in Base64 unless it is plain, so that no name can be markup.
func attributes(label string) string {
	if strings.ContainsFunc(label, func(r rune) bool { return !isPlain(r) && r != ':' }) {
		return `val="` + base64.StdEncoding.EncodeToString([]byte(label)) + `" base64="1"`
	}
	return `val="` + label + `"`
}

func isPlain(r rune) bool {
	return 'a' <= r && r <= 'z' || 'A' <= r && r <= 'Z' || '0' <= r && r <= '9' || r == '.' || r == '_' || r == '-'
}
