package suffix

import "testing"

func TestLongest(t *testing.T) {
	table := New([][]byte{[]byte("\x03org\x00"), []byte("\x07Example\x03org\x00"), []byte("\x03ORG\x00")})
	for name, want := range map[string]int{
		"\x03org\x00":                   0,
		"\x03www\x07eXAMPLE\x03oRg\x00": 1,
		"\x09myexample\x03org\x00":      0,
		"\x09a\x07example\x03org\x00":   0, // a label that holds the bytes of a listed one
		"\x07example\x03org\x03net\x00": -1,
		"\x00":                          -1,
		"":                              -1,
		"\x3fcut":                       -1,
	} {
		got, ok := table.Longest([]byte(name))
		if ok != (want >= 0) || ok && got != want {
			t.Errorf("%q: got %d, %t; want %d", name, got, ok, want)
		}
	}
	name := []byte("\x03www\x07example\x03org\x00")
	if _, ok := New([][]byte{{0}}).Longest(name); !ok {
		t.Error("a name is not below the root")
	}
	if allocations := testing.AllocsPerRun(10, func() { table.Longest(name) }); allocations > 0 {
		t.Errorf("a lookup allocates %v times", allocations)
	}
}
