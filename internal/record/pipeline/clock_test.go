package pipeline

import (
	"log/slog"
	"net/netip"
	"path/filepath"
	"reflect"
	"testing"
	"time"

	"github.com/miekg/dns"

	"github.com/dnscapd/dnscapd/internal/testkit/packets"
	"github.com/dnscapd/dnscapd/internal/testkit/records"
)

// rotated converts into a directory, and returns the IDs in each file by its time of day.
func rotated(t *testing.T, settings []string, files ...[]byte) (map[string][]uint16, Summary) {
	t.Helper()
	dir := t.TempDir()
	summary, err := ConvertToDirectory(t.Context(), load(t, append(settings, "cdns.directory="+dir)...), inputsOf(t, files...), slog.New(slog.DiscardHandler))
	if err != nil {
		t.Fatal(err)
	}
	paths, _ := filepath.Glob(filepath.Join(dir, "[^.]*"))
	ids := map[string][]uint16{}
	for _, path := range paths {
		name := filepath.Base(path)[len("20250601-"):]
		ids[name] = nil
		for _, it := range records.OfFiles(t, path).Items {
			ids[name] = append(ids[name], it.ID)
		}
	}
	return ids, summary
}

func queryPacket(id int) []byte {
	return packets.UDP(packets.Client4, packets.Server4, packets.Query(uint16(id), "a.example.", dns.TypeA))
}

func responsePacket(id int) []byte {
	return packets.UDP(packets.Server4, packets.Client4, packets.Response(packets.Query(uint16(id), "a.example.", dns.TypeA)))
}

func TestGapsInTCPDisturbNoOtherTraffic(t *testing.T) {
	const gaps = 8
	c := &packets.Capture{Now: packets.Start.Add(5*time.Minute - 10*time.Second)}
	s := &packets.Session{Client: netip.AddrPortFrom(packets.Client4.Addr(), 2000), Server: packets.Server4}
	c.Add(s.Open()...)
	var acks [][]byte
	for i := range gaps {
		segment := packets.Framed(packets.Query(uint16(1000+i), "held.example.", dns.TypeA))
		s.FromClient(packets.ACK, segment) // lost
		c.Add(s.FromClient(packets.ACK, segment))
		acks = append(acks, s.FromServer(packets.ACK, nil))
	}
	// The server acknowledges past one gap after another, each time while an
	// exchange over UDP is open.
	for i, ack := range acks {
		c.Wait(3 * time.Second)
		c.Add(queryPacket(i), ack, responsePacket(i))
	}
	if files, summary := rotated(t, nil, c.Pcap()); summary.Pairs != gaps || len(files) != 2 {
		t.Errorf("%d pairs in %d files, want %d in 2", summary.Pairs, len(files), gaps)
	}
}

func TestLongSkewTimeoutKeepsFilesWhole(t *testing.T) {
	c := &packets.Capture{Now: packets.Start.Add(4 * time.Minute)}
	for i := range 120 {
		addExchange(c, i)
		c.Add(responsePacket(1000 + i))
		c.Wait(time.Second)
	}
	if files, summary := rotated(t, []string{"matcher.skew_timeout=30s"}, c.Pcap()); summary.Items != 240 || len(files) != 2 {
		t.Errorf("%d items in %d files, want 240 in 2", summary.Items, len(files))
	}
}

func TestWhatWaitsAtAStepStaysInItsFile(t *testing.T) {
	for step, next := range map[time.Duration]string{-time.Hour: "110000_test.cdns", time.Hour: "130000_test.cdns"} {
		var c packets.Capture
		s := &packets.Session{Client: packets.Client4, Server: packets.Server4}
		segment := func(id uint16) []byte {
			return s.FromClient(packets.ACK, packets.Framed(packets.Query(id, "a.example.", dns.TypeA)))
		}
		c.Add(s.Open()...)
		c.Add(queryPacket(1))
		segment(0) // lost
		c.Add(segment(2))
		c.Wait(step)
		segment(0) // lost
		c.Add(segment(3), responsePacket(1))
		c.Wait(6 * time.Second)
		addExchange(&c, 4)

		got, summary := rotated(t, nil, c.Pcap())
		want := map[string][]uint16{"120000_test.cdns": {1, 2}, next: {3, 1, 4}}
		if !reflect.DeepEqual(got, want) || summary.Pairs != 1 {
			t.Errorf("a step of %v: got %v with %d pairs, want %v with 1", step, got, summary.Pairs, want)
		}
	}
}

func TestTimesThatAreNoStepCloseNoQuery(t *testing.T) {
	notDNS := packets.UDP(packets.Client4, netip.AddrPortFrom(packets.Server4.Addr(), 123), nil)
	for _, stray := range []struct {
		packet  []byte
		lag     time.Duration
		timeout string
	}{
		{notDNS, time.Hour, "5s"},
		{queryPacket(2), 4 * time.Second, "1s"},
		{queryPacket(2), 20 * time.Second, "30s"},
	} {
		var c packets.Capture
		c.Add(queryPacket(1))
		c.Wait(-stray.lag)
		c.Add(stray.packet)
		c.Wait(stray.lag)
		c.Add(responsePacket(1))
		if files, summary := rotated(t, []string{"matcher.query_timeout=" + stray.timeout}, c.Pcap()); summary.Pairs != 1 || len(files) != 1 {
			t.Errorf("a lag of %v: %d pairs in %d files", stray.lag, summary.Pairs, len(files))
		}
	}
}

func TestPacketsAndDnstapFilesShareAClock(t *testing.T) {
	var c packets.Capture
	c.Add(queryPacket(1))
	for after, want := range map[time.Duration]map[string][]uint16{
		-time.Hour:       {"120000_test.cdns": {1}, "110000_test.cdns": {2, 3}},
		10 * time.Second: {"120000_test.cdns": {1, 2, 3}},
	} {
		tap := packets.DnstapStart()
		for id := range 2 {
			query := packets.Query(uint16(2+id), "a.example.", dns.TypeA)
			for _, message := range [][]byte{query, packets.Response(query)} {
				tap = append(tap, packets.Dnstap(packets.Start.Add(after), packets.Client4, packets.Server4, message)...)
			}
		}
		if got, _ := rotated(t, nil, c.Pcap(), tap); !reflect.DeepEqual(got, want) {
			t.Errorf("dnstap %v after the packets: got %v, want %v", after, got, want)
		}
	}
}
