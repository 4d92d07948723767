package rssac

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/miekg/dns"

	"github.com/dnscapd/dnscapd/cdnswriter"
	"github.com/dnscapd/dnscapd/internal/read/archive"
	"github.com/dnscapd/dnscapd/internal/read/selection"
	"github.com/dnscapd/dnscapd/internal/read/traffic"
	"github.com/dnscapd/dnscapd/internal/testkit/stored"
)

func march(day int) time.Time { return time.Date(2026, time.March, day, 0, 0, 0, 0, time.UTC) }

// storeDay makes a file with one exchange at noon of a day in March.
func storeDay(t *testing.T, directory, host string, day int, options cdnswriter.Options) {
	options.Parameters.Collection.HostID = host
	exchange := stored.Pair(march(day).Sub(march(1)), "a.", dns.TypeA, dns.RcodeSuccess)
	stored.Write(t, directory, fmt.Sprintf("%s-%d.cdns", host, day), stored.Bytes(t, options, exchange))
}

func warningsOf(t *testing.T, input, output string, selected *selection.Selection) string {
	files, err := archive.Open(t.Context(), []string{input}, archive.Options{})
	if err != nil {
		t.Fatal(err)
	}
	defer files.Close()
	result, err := Export(t.Context(), &traffic.Job{Files: files, Selection: selected, Directory: output, Force: true}, "x.example")
	if err != nil {
		t.Fatal(err)
	}
	return strings.Join(result.Warnings, "\n")
}

func TestWarnsOfAHostWithFilesOfOtherDaysOnly(t *testing.T) {
	input := t.TempDir()
	storeDay(t, input, "ns1", 2, cdnswriter.DefaultOptions())
	storeDay(t, input, "ns2", 1, cdnswriter.DefaultOptions())
	got := warningsOf(t, input, t.TempDir(), &selection.Selection{Since: march(2), Until: march(3)})
	if !strings.Contains(got, "host ns2: a missing day: no data from 2026-03-02T00:00:00Z to 2026-03-03T00:00:00Z") {
		t.Error(got)
	}
}

func TestWarnsOfDaysThatNoHostHas(t *testing.T) {
	input := t.TempDir()
	for _, day := range []int{2, 3, 5} {
		storeDay(t, input, "ns1", day, cdnswriter.DefaultOptions())
	}
	const missing = "no day is written from "
	got := warningsOf(t, input, t.TempDir(), new(selection.Selection))
	if strings.Count(got, missing) != 1 || !strings.Contains(got, missing+"2026-03-04T00:00:00Z to 2026-03-05T00:00:00Z") {
		t.Error(got)
	}
	if got := warningsOf(t, input, t.TempDir(), &selection.Selection{Since: march(1), Until: march(8)}); strings.Count(got, missing) != 3 {
		t.Error(got)
	}
}

func TestWarnsOfSourcesFromAnEarlierExport(t *testing.T) {
	input, output := t.TempDir(), t.TempDir()
	options := cdnswriter.DefaultOptions()
	storeDay(t, input, "ns1", 1, options)
	warningsOf(t, input, output, new(selection.Selection))
	options.Parameters.Storage.ClientPrefixIPv4 = 24
	storeDay(t, input, "ns2", 1, options)
	const earlier = "x.example-20260301-unique-sources.yaml is from an earlier export"
	if got := warningsOf(t, input, output, new(selection.Selection)); !strings.Contains(got, earlier) {
		t.Error(got)
	}
	if got := warningsOf(t, input, t.TempDir(), new(selection.Selection)); strings.Contains(got, earlier) {
		t.Error(got)
	}
}
