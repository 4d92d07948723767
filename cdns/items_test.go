package cdns

import (
	"bytes"
	"math/rand/v2"
	"os"
	"testing"

	"github.com/dnscapd/dnscapd/internal/schema"
)

// Whatever the fast path takes, however damaged, the general one reads alike.
func TestUsualItemsAreReadAsAllOthers(t *testing.T) {
	file, err := os.ReadFile("../testdata/released/1/closed/sample.cdns")
	if err != nil {
		t.Fatal(err)
	}
	r, err := NewReader(bytes.NewReader(file))
	if err != nil {
		t.Fatal(err)
	}
	b, err := r.Next()
	if err != nil {
		t.Fatal(err)
	}
	clock, _ := b.wholeTicks()
	random := rand.New(rand.NewPCG(8618, 0))
	items := &decoder{buf: append(bytes.Clone(b.Raw()), make([]byte, len(itemWindow{}))...), pos: int(b.layout[schema.BlockItems])}
	taken := 0
	for range items.elements() {
		for round := range 3000 {
			data := bytes.Clone(items.buf[items.pos:][:len(itemWindow{})])
			for range round % 4 {
				data[random.IntN(48)] = []byte{byte(random.Uint32()), byte(random.IntN(28))}[round/4%2]
			}
			b.skipSections = round%3 == 0
			fast, general := &decoder{buf: data}, &decoder{buf: data, srcErr: errCut}
			var got storedItem
			if !b.readUsualItem(fast, &got, clock) {
				continue
			}
			taken++
			if want := b.readItem(general); got != want || general.err != nil || fast.pos != general.pos {
				t.Fatalf("%x gives\n%+v, want\n%+v, %v", data[:64], got, want, general.err)
			}
		}
		items.skip()
	}
	if taken < 1000 {
		t.Errorf("the fast path took only %d items", taken)
	}
}
