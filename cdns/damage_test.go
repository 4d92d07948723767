package cdns_test

import (
	"bytes"
	"compress/gzip"
	"errors"
	"io"
	"math"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/fxamacker/cbor/v2"

	"github.com/dnscapd/dnscapd/cdns"
	"github.com/dnscapd/dnscapd/dnsmsg"
)

func TestACutGivesAllWholeBlocks(t *testing.T) {
	block := encode(fullBlock())
	file := slices.Concat(header(), block, block, []byte{0xff})
	for size := range file {
		blocks, err := readAll(bytes.NewReader(file[:size]))
		damage, ok := errors.AsType[*cdns.DamageError](err)
		if !ok || !errors.Is(err, io.ErrUnexpectedEOF) || damage.Offset != int64(size) || blocks != max(size-len(header()), 0)/len(block) {
			t.Fatalf("cut at %d: %d blocks, then %v", size, blocks, err)
		}
	}
}

func TestRefusals(t *testing.T) {
	timed := object{0: array{second, 0}}
	withTables := func(tables object, item object) []byte { return fileOf(object{0: timed, 2: tables, 3: array{item}}) }
	raw := func(block string) []byte { return append(header(), block...) }
	for want, file := range map[string][]byte{
		"it is a pcap capture":          []byte("\xd4\xc3\xb2\xa1\x02\x00\x04\x00"),
		"it is a pcapng capture":        []byte("\n\r\r\n\x1c\x00\x00\x00"),
		"pre-RFC draft format 0.5":      encode(array{"C-DNS", object{0: 0, 1: 5, 3: object{}}, array{}}),
		"format version 2.1":            encode(array{"C-DNS", object{0: 2, 1: 1}, array{}}),
		"not an RFC 8618 C-DNS file":    []byte("hello"),
		"block-parameters is empty":     encode(array{"C-DNS", object{0: 1, 1: 0, 3: array{}}, array{}}),
		"ticks-per-second is zero":      encode(array{"C-DNS", preamble(object{0: storage(0)}), array{}}),
		"has no array of blocks":        encode(array{"C-DNS", preamble()}),
		"bytes follow the end":          append(fileOf(), 0),
		"has no block-preamble":         fileOf(object{}),
		"1 entries of block-parameters": fileOf(object{0: object{1: 1}}),
		"without earliest-time":         fileOf(object{0: object{}, 3: array{object{0: 0}}}),
		"earliest-time is beyond":       fileOf(blockAt(math.MaxInt64)),
		"time-offset leads beyond":      fileOf(blockAt(second, math.MaxInt64)),
		"response-delay is not":         withTables(object{}, object{6: cbor.RawMessage("\x3b\xff\xff\xff\xff\xff\xff\xff\xff")}),
		"client-port is 65536":          withTables(object{}, object{2: 65536}),
		"a text string in place of":     withTables(object{}, object{2: "53"}),
		"0 entries of ip-address":       withTables(object{}, object{1: 0}),
		"0 entries of qr-sig":           withTables(object{}, object{4: uint64(1) << 32}),
		"0 entries of rrlist":           withTables(object{}, object{12: object{1: 0}}),
		"0 entries of rr":               withTables(object{6: array{array{0}}}, object{}),
		"an address has 17 bytes":       withTables(object{0: array{make([]byte, 17)}}, object{}),
		"is not an uncompressed name":   withTables(object{2: array{[]byte{0xc0, 0}}}, object{7: 0}),
		"classtype lacks the mandatory": withTables(object{1: array{object{0: 1}}}, object{}),
		"nested more than 32 deep":      raw("\xa1\x10" + strings.Repeat("\x81", 100)),
		"starts no CBOR value":          raw("\xa1\x10\x1c"),
		"larger than the limit":         raw("\xa1\x10\x5b\x7f\xff\xff\xff\xff\xff\xff\xff"),
		"limit of 128 MiB":              raw("\xa1\x03\x9b\x00\x00\x01\x00\x00\x00\x00\x00"),
		"is longer than any DNS message": withTables(object{
			1: array{object{0: 16, 1: 1}}, 2: array{[]byte{0}, make([]byte, 60000)},
			6: array{make([]int, 100)}, 7: array{object{0: 0, 1: 0, 3: 1}},
		}, object{}),
	} {
		if _, err := readAll(bytes.NewReader(file)); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}

func TestDamageSaysWhere(t *testing.T) {
	before := slices.Concat(header(), encode(fullBlock()), []byte("\xa2\x00\xa0\x03\x81\xa1\x07"))
	_, err := readAll(bytes.NewReader(append(before, 9, 0xff)))
	if damage, ok := errors.AsType[*cdns.DamageError](err); !ok || damage.Block != 2 || damage.Offset != int64(len(before)) {
		t.Errorf("got %v, want block 2 and offset %d", err, len(before))
	}
}

func TestBombsAreRefused(t *testing.T) {
	const manyItems = 3 << 19
	for name, rest := range map[string]io.Reader{
		"endless block": io.MultiReader(strings.NewReader("\xa1\x10\x9f"), &endless{unit: encode(make([]byte, 60000))}),
		"tiny items":    bytes.NewReader(slices.Concat([]byte("\xa2\x00\xa0\x03\x9f"), bytes.Repeat([]byte{0xa0}, manyItems), []byte{0xff, 0xff})),
	} {
		if _, err := readAll(io.MultiReader(bytes.NewReader(header()), rest)); err == nil || !strings.Contains(err.Error(), "larger than the limit") {
			t.Errorf("%s: %v", name, err)
		}
	}
}

func TestAWrongChecksumIsDamage(t *testing.T) {
	var compressed bytes.Buffer
	w := gzip.NewWriter(&compressed)
	if _, err := w.Write(fileOf(fullBlock())); errors.Join(err, w.Close()) != nil {
		t.Fatal(err)
	}
	file := compressed.Bytes()
	if blocks, err := readAll(bytes.NewReader(file)); blocks != 1 || err != nil {
		t.Fatalf("whole file: %d blocks, then %v", blocks, err)
	}
	file[len(file)-6] ^= 1
	if _, err := readAll(bytes.NewReader(file)); err == nil {
		t.Error("no error")
	}
}

func TestResyncFindsTheNextBlockWhateverByteIsHit(t *testing.T) {
	last := blockAt(second+1, 0)
	for _, whole := range [][]byte{fileOf(fullBlock(), last), slices.Concat(header(), encode(fullBlock()), encode(last), []byte{0xff})} {
		for at := range len(encode(fullBlock())) {
			file := slices.Clone(whole)
			file[len(header())+at] = 0x1c
			r := open(t, file)
			_, err := r.Next()
			if err == nil {
				continue // the byte was data
			}
			if _, again := r.Next(); !errors.Is(again, err) {
				t.Fatalf("%v became %v", err, again)
			}
			if !r.Resync() {
				t.Fatalf("nothing found after %v", err)
			}
			if b := next(t, r); b.Earliest.Unix() != second+1 {
				t.Fatalf("after %v came the block of %v", err, b.Earliest)
			}
			if _, err := r.Next(); !errors.Is(err, io.EOF) {
				t.Fatalf("at the end: %v", err)
			}
		}
	}
}

func FuzzReader(f *testing.F) {
	f.Add(fileOf(fullBlock(), blockAt(second, 1, 2)), false)
	f.Add(loosely(array{"C-DNS", preamble(object{0: storage(3), 1: object{3: true, 5: array{[]byte{1}}}}), array{fullBlock()}}), true)
	f.Fuzz(func(t *testing.T, file []byte, selective bool) {
		r, err := cdns.NewReader(bytes.NewReader(file))
		if err != nil {
			return
		}
		if selective {
			r.SkipOutside(time.Unix(second+1, 0), time.Unix(second+2, 0))
		}
		for range 20 {
			b, err := r.Next()
			if err != nil {
				if !r.Resync() {
					return
				}
				continue
			}
			got := items(b)
			for _, it := range got {
				if it.Present.Has(cdns.QueryName) && dnsmsg.NameSize(it.Name) != len(it.Name) {
					t.Fatalf("invalid name %q", it.Name)
				}
			}
			equal(t, items(next(t, open(t, slices.Concat(r.Header(), b.Raw(), []byte{0xff})))), got)
		}
	})
}

func TestOverlongNamesOfOtherWritersAreRead(t *testing.T) {
	name := append(bytes.Repeat([]byte("\x03abc"), 66), 0)
	for it := range next(t, open(t, fileOf(object{0: object{}, 2: object{2: array{name}}, 3: array{object{7: 0}}}))).Items() {
		if bytes.Equal(it.Name, name) {
			return
		}
	}
	t.Error("no item has the name")
}
