package diagnosis

import (
	"errors"
	"log/slog"
	"os"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/dnscapd/dnscapd/internal/record/reassembly"
)

func TestManualListsEveryKind(t *testing.T) {
	manual, err := os.ReadFile("../../../docs/diagnosis.md")
	if err != nil {
		t.Fatal(err)
	}
	var documented []Kind
	for _, row := range regexp.MustCompile("(?m)^\\| `(\\w+)` \\|").FindAllSubmatch(manual, -1) {
		documented = append(documented, Kind(row[1]))
	}
	if got, want := slices.Sorted(slices.Values(documented)), slices.Sorted(slices.Values(Kinds())); !slices.Equal(got, want) {
		t.Errorf("the manual has %q, and the code %q", got, want)
	}
}

// The pipeline's tests give the other rules real packets.
func TestRules(t *testing.T) {
	type ignored = [reassembly.NumReasons]uint64
	wifi := reassembly.Survey{LinkType: 105}
	for _, test := range []struct {
		want string // in the only finding; "" for none
		Evidence
	}{
		{"", Evidence{Live: true, HasPackets: true}},
		{"", Evidence{Live: true, Counts: Counts{Frames: 2}, Ignored: ignored{reassembly.FragmentExpired: 2}}},
		{"", Evidence{Counts: Counts{Frames: 1001}, Ignored: ignored{reassembly.FragmentExpired: 1}}},
		{"", Evidence{Counts: Counts{Messages: 1001, UnknownTypeQueries: 1}}},
		{"", Evidence{Counts: Counts{Pairs: 1001, LoneQueries: 1, LoneResponses: 1, LateResponses: 1}}},
		{"", Evidence{Counts: Counts{LoneQueries: minLone - 1}}},
		{"1 message is stored as malformed", Evidence{Counts: Counts{Messages: 1e9, UnknownTypeResponses: 1}}},
		{"link type 105 is not supported", Evidence{HasPackets: true, Survey: wifi, Counts: Counts{Frames: 1}, Ignored: ignored{reassembly.UnsupportedLink: 1}}},
		{"skipped 1 packet of unsupported link type 105", Evidence{Survey: wifi, Counts: Counts{Frames: 2}, Ignored: ignored{reassembly.UnsupportedLink: 1}}},
		{"snap length cut 20 packets", Evidence{Counts: Counts{Cut: 20, LoneQueries: 20}}},
		{"capture.vlans left out 3 packets", Evidence{Live: true, HasPackets: true, Counts: Counts{Frames: 3}, Ignored: ignored{reassembly.OtherVLAN: 3}}},
		{"unfiltered: no such term", Evidence{FilterError: errors.New("no such term")}},
		{"let nothing through", Evidence{Counts: Counts{Packets: 1, Filtered: 1}}},
		{"2 dnstap records hold no", Evidence{Counts: Counts{EmptyRecords: 2}}},
		{"both queries and responses by dnstap", Evidence{Counts: Counts{LoneQueries: minLone}}},
		{"the input says that 5 packets were dropped", Evidence{Counts: Counts{Drops: 5}}},
		{"timed out early", Evidence{Counts: Counts{EarlyTimeouts: 50, LoneQueries: 50}}},
		{"fragments were given up for want of memory", Evidence{Ignored: ignored{reassembly.FragmentEvicted: 2}}},
		{"connections were forgotten for want of memory", Evidence{Ignored: ignored{reassembly.TCPEvicted: 2}}},
		{"XDP program is attached to eth0, eth1", Evidence{Live: true, XDPInterfaces: []string{"eth0", "eth1"}}},
	} {
		got := Diagnose(&test.Evidence)
		if len(got) != min(len(test.want), 1) || len(got) == 1 && !strings.Contains(got[0].Text, test.want) {
			t.Errorf("got %q, want %q", got, test.want)
		}
	}
}

func TestMonitorLooksAtTheLastMinuteAndLogsEverLessOften(t *testing.T) {
	var log strings.Builder
	start := time.Unix(1e9, 0)
	m := NewMonitor(slog.New(slog.NewTextHandler(&log, nil)), start)
	var totals Evidence
	var loggedAt, changedAt []int
	holds := false
	for second := 1; second <= 1200; second++ {
		if second >= 10 && second <= 500 || second == 1100 {
			totals.Counts[Drops]++
		}
		kinds := m.Update(start.Add(time.Duration(second)*time.Second), totals)
		if slices.Contains(kinds, "drops") != holds {
			holds, changedAt = !holds, append(changedAt, second)
		}
		if strings.Contains(log.String(), "kind=drops") {
			loggedAt = append(loggedAt, second)
		}
		log.Reset()
	}
	if want := []int{10, 560, 1100, 1160}; !slices.Equal(changedAt, want) {
		t.Errorf("the suspicion changed at %v, want %v", changedAt, want)
	}
	if want := []int{10, 70, 190, 430, 1100}; !slices.Equal(loggedAt, want) {
		t.Errorf("logged at %v, want %v", loggedAt, want)
	}
	if len(m.history) > int(window/Interval)+1 {
		t.Errorf("%d snapshots are kept", len(m.history))
	}
}
