package ship

import (
	"os"
	"path/filepath"
	"testing"
)

func TestReleasedLedgerStaysReadable(t *testing.T) {
	dir := t.TempDir()
	if err := os.CopyFS(dir, os.DirFS("../../testdata/released/1/ship")); err != nil {
		t.Fatal(err)
	}
	l, replaced, err := openLedger(filepath.Join(dir, ".dnscapd-ship-s3"), "example")
	if err != nil || replaced {
		t.Fatalf("replaced %v, %v", replaced, err)
	}
	want := entry{delivered, file{"a.cdns.zst", 1832, 1748779200e9}, 0x5f0c9a1e7b3d2c48, "a.cdns.zst", true}
	if got := l.entries[want.stem()]; got != want || len(l.entries) != 1 {
		t.Errorf("got %+v, want only %+v", l.entries, want)
	}
}
