//go:build linux

package main

import (
	"fmt"
	"os"
	"path/filepath"
	"reflect"
	"strings"
	"testing"

	"github.com/dnscapd/dnscapd/internal/testkit/records"
)

// releases returns the folders with the C-DNS files that each release wrote.
func releases(t *testing.T) []string {
	t.Helper()
	closed, err := filepath.Glob(filepath.Join(repository, "testdata/released/*/closed"))
	if err != nil || len(closed) == 0 {
		t.Fatalf("no released files: %v", err)
	}
	var folders []string
	for _, path := range closed {
		folders = append(folders, filepath.Dir(path))
	}
	return folders
}

func TestReleasedFilesStayReadable(t *testing.T) {
	t.Parallel()
	for _, release := range releases(t) {
		want, err := os.ReadFile(filepath.Join(release, "sample.txt"))
		if err != nil {
			t.Fatal(err)
		}
		for _, suffix := range []string{"", ".zst", ".gz", ".xz"} {
			path := filepath.Join(release, "closed/sample.cdns"+suffix)
			output(t, "dnscapd", "verify", path)
			got := output(t, "dnscapd", "dump", "--full", path)
			if filepath.Base(release) == "1" {
				// That release did not say why a message is malformed.
				got = strings.Replace(got, ";; MALFORMED: invalid name\n", "", 1)
			}
			if got != string(want) {
				t.Errorf("%s reads as\n%s", path, got)
			}
		}
	}
}

func TestReleasedIndexAndParametersStayReadable(t *testing.T) {
	t.Parallel()
	release := filepath.Join(repository, "testdata/released/2")
	// It would warn of an index that it cannot use.
	dnscapd(t, "verify", release+"/closed/sample.cdns.zst").expect(t, 0, "^$")
	if got := dnscapd(t, "dump", release+"/closed/sample.cdns.zst", "--client", "192.0.2.14", "--name", "example.com"); got.lines() == 0 {
		t.Error("the filter has lost its keys")
	}
	c := records.OfFiles(t, release+"/treated.cdns.zst").Parameters[0].Collection
	got := fmt.Sprint(len(c.KeyFingerprints), c.UnnamedSkipClients, c.SkipNames, c.OnlyNames)
	if want := "1 1 [missing.example.com.] [example.com.]"; got != want {
		t.Errorf("the parameters say %s, want %s", got, want)
	}
}

// The crash left two blocks in the open file and the third in its side file.
func TestReleasedCrashStaysRecoverable(t *testing.T) {
	t.Parallel()
	for _, release := range releases(t) {
		dir := t.TempDir()
		if err := os.CopyFS(dir, os.DirFS(filepath.Join(release, "crashed"))); err != nil {
			t.Fatal(err)
		}
		d := startDaemon(t, newHost(t), dir, set("capture.buffer_size=1MiB", "cdns.host_id=ns1", "pcapng.enabled=true")...)
		d.awaitMetric("files_recovered_total", 2)
		want := untimed(records.OfFiles(t, filepath.Join(release, "closed/sample.cdns"))).Items
		if got := untimed(d.stop()).Items; !reflect.DeepEqual(got, want) {
			t.Errorf("%s: recovered %d items, which differ from the %d captured", release, len(got), len(want))
		}
		summary := output(t, "dnscapd", append([]string{"convert", "--json", "-o", os.DevNull}, d.files("*.pcapng.zst")...)...)
		if !strings.Contains(summary, `"items":43,`) {
			t.Errorf("%s: the recovered pcapng gives %s", release, summary)
		}
	}
}
