package files

import (
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"
)

func TestPath(t *testing.T) {
	at := time.Date(2030, 1, 2, 4, 4, 5, 0, time.FixedZone("east", 3600))
	for fileName, want := range map[string]string{
		"%Y%m%d-%H%M%S_{host}.cdns": "/d/20300102-030405_a.b_c_~000007.cdns",
		"x/%y/%j/%F.%T":             "/d/x/30/002/2030-01-02.03:04:05~000007",
		"Jan2%%_%s.{host}":          "/d/Jan2%_1893553445.a.b_c_~000007",
	} {
		p, err := NewPattern("/d", fileName, "a.b/c~")
		if err != nil {
			t.Fatal(err)
		}
		if got := p.Path(at, 7); got != want || p.Successor(p.Path(at, 6)) != want {
			t.Errorf("%s gives %s, want %s", fileName, got, want)
		}
	}
}

func TestBadNames(t *testing.T) {
	for fileName, want := range map[string]string{
		"": "empty", "/a": "absolute", "a/../b": "leave", "%Y/.a": "dot", "a/": "end in /", "%q": `"%q"`, "a%": `"%"`,
		"{hots}": "only {host}", "a.zst": "added", "a.part": "added", "a\n": "printable", strings.Repeat("%F", 30): "bytes",
	} {
		if _, err := NewPattern(".", fileName, "ns"); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%q: %v", fileName, err)
		}
	}
}

func FuzzPattern(f *testing.F) {
	f.Add("a/%Y/%m%d_{host}.cdns", ".ns/1")
	f.Fuzz(func(t *testing.T, fileName, host string) {
		p, err := NewPattern("/d", fileName, host)
		if err != nil {
			return
		}
		path := p.Path(sample, 0)
		if !strings.HasPrefix(path, "/d/") || strings.Contains(path, "/.") || !p.Owns(path+".zst") || !p.Owns(p.Successor(path)) {
			t.Errorf("gives %q", path)
		}
	})
}

func TestRemoveRefusesOtherFiles(t *testing.T) {
	dir := t.TempDir()
	p, err := NewPattern(dir, "%H_{host}.cdns", "ns")
	if err != nil {
		t.Fatal(err)
	}
	for name, ours := range map[string]bool{"01_ns.cdns.zst.xz": true, "01_ns2.cdns": false} {
		path := filepath.Join(dir, name)
		if err := os.WriteFile(path, nil, 0o600); err != nil {
			t.Fatal(err)
		}
		err := p.Remove(path)
		if _, statErr := os.Stat(path); (err == nil) != ours || (statErr != nil) != ours {
			t.Errorf("%s: %v, %v", name, err, statErr)
		}
	}
}
