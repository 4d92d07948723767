package ship

import (
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
)

func TestReleasedLedgersStayReadable(t *testing.T) {
	sent := attempt{0x5f0c9a1e7b3d2c48, "a.cdns.zst", true}
	for release, want := range map[string][]delivery{
		"1": {{delivered, fileInfo{"a.cdns.zst", 1832, 1748779200e9}, sent}},
		"2": {
			{renamed, fileInfo{"a.cdns.zst", 1832, 1748779200e9}, sent},
			{waiting, fileInfo{"a.cdns.zst.xz", 1900, 1748779201e9}, attempt{}},
		},
	} {
		dir := t.TempDir()
		if err := os.CopyFS(dir, os.DirFS("../../testdata/released/"+release+"/ship")); err != nil {
			t.Fatal(err)
		}
		l, replaced, err := openLedger(filepath.Join(dir, ".dnscapd-ship-s3"), "example")
		if err != nil || replaced {
			t.Fatalf("%s: replaced %v, %v", release, replaced, err)
		}
		if got := slices.Collect(l.all()); !slices.Equal(got, want) {
			t.Errorf("%s: got %+v, want %+v", release, got, want)
		}
	}
}

func TestFirstLedgerVersionGoesByStems(t *testing.T) {
	b := newBench(t)
	b.write("a.cdns.gz", 0, b.content(1))
	b.pass(true, "a.cdns.gz")
	content, err := os.ReadFile(b.path(".dnscapd-ship-sink"))
	b.must(err)
	_, lines, _ := strings.Cut(string(content), "\n")
	b.write(".dnscapd-ship-sink", 0, []byte(`dnscapd ship 1 ""
waiting "b.cdns" 9 1 0 "" false
gone "b.cdns.xz" 9 1 0 "" false
`+lines))
	if stats := b.pass(true); stats.Deleted != 0 {
		t.Errorf("%+v", stats)
	}
}
