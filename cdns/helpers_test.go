package cdns_test

import (
	"bytes"
	"errors"
	"io"
	"slices"
	"testing"

	"github.com/fxamacker/cbor/v2"

	"github.com/dnscapd/dnscapd/cdns"
)

// The tests spell files out with RFC 8618's key numbers, and leave the encoding
// to a library that shares nothing with the reader.
type (
	object = map[any]any
	array  = []any
)

const second = 1_700_000_000

var exampleName = []byte("\x07example\x03org\x00")

func encode(value any) []byte {
	mode, err := cbor.CoreDetEncOptions().EncMode()
	if err != nil {
		panic(err)
	}
	data, err := mode.Marshal(value)
	if err != nil {
		panic(err)
	}
	return data
}

func storage(ticks uint64) object {
	return object{0: ticks, 1: 100, 2: object{0: 1<<18 - 1, 1: 1<<17 - 1, 2: 3, 3: 3}, 3: array{0}, 4: array{1, 2}}
}

func preamble(sets ...object) object {
	if sets == nil {
		sets = []object{{0: storage(1000)}}
	}
	return object{0: 1, 1: 0, 3: sets}
}

func fileOf(blocks ...any) []byte {
	return encode(array{"C-DNS", preamble(), append(array{}, blocks...)})
}

// header is the start of a file whose blocks are in an indefinite array.
func header() []byte { return slices.Concat([]byte("\x83\x65C-DNS"), encode(preamble()), []byte{0x9f}) }

// blockAt has items at these milliseconds after a second.
func blockAt(start int, offsets ...int) object {
	items := array{}
	for _, offset := range offsets {
		items = append(items, object{0: offset})
	}
	return object{0: object{0: array{start, 0}}, 3: items}
}

// fullBlock has every field once, each with a value of its own.
func fullBlock() object {
	return object{
		0: object{0: array{second, 250}, -1: array{second + 9, 0}, -2: array{second - 9, 0}},
		1: object{0: 1, 1: 2, 2: 3, 3: 4, 4: 5, 5: 6, -1: 7, -6: 8, -12: 9},
		2: object{
			0: array{[]byte{192, 0, 2, 1}, []byte{192, 0, 2, 53}},
			1: array{object{0: 28, 1: 1}, object{0: 2, 1: 3}},
			2: array{exampleName, []byte{0}, []byte{0, 10, 0, 0}},
			3: array{object{
				0: 1, 1: 53, 2: 0x22, 3: 3, 4: 15, 5: 4, 6: 0x4190, 7: 1, 8: 0,
				9: 2, 10: 11, 11: 12, 12: 13, 13: 14, 14: 1232, 15: 2, 16: 23,
			}},
			4: array{array{0}},
			5: array{object{0: 1, 1: 1}},
			6: array{array{0}, array{1, 0}},
			7: array{object{0: 0, 1: 1, 2: 3600, 3: 1}, object{0: 1, 1: 0}},
			8: array{object{0: 1, 1: 53, 2: 2, 3: []byte("bad")}},
		},
		3: array{object{
			0: 1000, 1: 0, 2: 4000, 3: 77, 4: 0, 5: 64, 6: -3, 7: 0, 8: 40, 9: 70000,
			10: object{0: 1, 1: 1}, 11: object{0: 0, 3: 0}, 12: object{1: 1, 2: 0},
		}, object{}},
		4: array{object{0: 2, 1: 3, 2: 0, 3: 2, 4: 5}},
		5: array{object{0: 5, 1: 0, 2: 4001, 3: 0}},
	}
}

func open(t testing.TB, file []byte) *cdns.Reader {
	t.Helper()
	r, err := cdns.NewReader(bytes.NewReader(file))
	if err != nil {
		t.Fatal(err)
	}
	return r
}

func next(t testing.TB, r *cdns.Reader) *cdns.Block {
	t.Helper()
	b, err := r.Next()
	if err != nil {
		t.Fatal(err)
	}
	return b
}

func items(b *cdns.Block) (all []cdns.Item) {
	for it := range b.Items() {
		all = append(all, *it)
	}
	return all
}

// readAll returns the number of blocks before the end or the first error.
func readAll(src io.Reader) (blocks int, err error) {
	r, err := cdns.NewReader(src)
	for ; err == nil; blocks++ {
		if _, err = r.Next(); errors.Is(err, io.EOF) {
			return blocks, nil
		} else if err != nil {
			break
		}
	}
	return blocks, err
}
