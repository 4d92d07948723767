package cdnswriter

import (
	"bytes"
	"math"
	"testing"
)

func TestPackedIntegersHaveTheShortestForm(t *testing.T) {
	for _, n := range []uint32{0, 23, 24, 255, 256, 65535, 65536, math.MaxUint32} {
		var e encoder
		e.endRow(e.beginRow().uint(7, n).packed(8, 0))
		e.list(&order{index: []packed{0, pack(n)}}, appendRef(nil, 1))
		want := appendHead([]byte{majorMap | 1, 7}, majorUint, uint64(n))
		if want = appendHead(append(want, majorArray|1), majorUint, uint64(n)); !bytes.Equal(e.buf, want) {
			t.Errorf("%d gives %x, want %x", n, e.buf, want)
		}
	}
}
