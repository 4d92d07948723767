package pipeline

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"net/netip"
	"os"
	"path/filepath"
	"reflect"
	"runtime"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/miekg/dns"

	"github.com/dnscapd/dnscapd/cdns"
	"github.com/dnscapd/dnscapd/config"
	"github.com/dnscapd/dnscapd/internal/record/input"
	"github.com/dnscapd/dnscapd/internal/testkit/packets"
	"github.com/dnscapd/dnscapd/internal/testkit/records"
)

func load(t testing.TB, sets ...string) *config.Config {
	t.Helper()
	cfg, err := config.Load("", append([]string{"cdns.compression=none", "cdns.host_id=test"}, sets...))
	if err != nil {
		t.Fatal(err)
	}
	return cfg
}

func pathsOf(t testing.TB, files ...[]byte) (paths []string) {
	t.Helper()
	for i, content := range files {
		paths = append(paths, filepath.Join(t.TempDir(), fmt.Sprint(i, ".pcap")))
		if err := os.WriteFile(paths[i], content, 0o600); err != nil {
			t.Fatal(err)
		}
	}
	return paths
}

func inputsOf(t testing.TB, files ...[]byte) *input.Files {
	t.Helper()
	inputs, err := input.Open(pathsOf(t, files...))
	if err != nil {
		t.Fatal(err)
	}
	return inputs
}

func converted(t testing.TB, cfg *config.Config, files ...[]byte) ([]byte, Summary) {
	t.Helper()
	var out bytes.Buffer
	summary, err := Convert(t.Context(), cfg, inputsOf(t, files...), &out)
	if err != nil {
		t.Fatal(err)
	}
	return out.Bytes(), summary
}

func addExchange(c *packets.Capture, id int) {
	query := packets.Query(uint16(id), "a.example.", dns.TypeA)
	c.Add(packets.UDP(packets.Client4, packets.Server4, query), packets.UDP(packets.Server4, packets.Client4, packets.Response(query)))
}

// mixedTraffic has every kind of packet that the stages treat apart.
func mixedTraffic(exchanges int) *packets.Capture {
	c := new(packets.Capture)
	for i := range exchanges {
		c.Wait(10 * time.Millisecond)
		client, server := netip.AddrPortFrom(packets.Client4.Addr(), uint16(1024+i%60000)), packets.Server4
		query := packets.Query(uint16(i), fmt.Sprint(i, ".example."), dns.TypeNS)
		response := packets.Response(query, fmt.Sprintf("example. %d NS ns.example.", i%50))
		switch asked := packets.UDP(client, server, query); i % 20 {
		case 0:
			c.Add((&packets.Session{Client: client, Server: server}).Exchange(query, response)...)
		case 1:
			c.Add(asked)
			c.Add(packets.Fragments(packets.UDP(server, client, response), uint32(i), 32)...)
		case 2:
			c.Add(asked, packets.ICMP(server.Addr(), client.Addr(), 3, 3, asked))
		case 3:
			c.Add(packets.UDP(client, server, query[:14]), packets.UDP(server, client, response))
		default:
			c.Add(asked, packets.UDP(server, client, response))
		}
	}
	return c
}

func TestWorkersChangeNoByte(t *testing.T) {
	const exchanges = 20_000
	pcap := mixedTraffic(exchanges).Pcap()
	want, summary := converted(t, load(t, "workers=1", "cdns.block_items=1000"), pcap)
	if s := summary; s.Items != exchanges || s.QueryOnly != exchanges/20 || s.ResponseOnly != s.QueryOnly ||
		s.Malformed != s.QueryOnly || s.AddressEvents != s.QueryOnly || s.Blocks != 20 || len(s.Warnings) > 0 {
		t.Errorf("summary %+v", s)
	}
	content := records.Of(t, want)
	if stored := content.Total(func(s cdns.Statistics) uint64 { return s.Packets }); stored != summary.Packets || len(content.Items) != exchanges {
		t.Errorf("the file has %d items and %d packets, want %d", len(content.Items), stored, summary.Packets)
	}
	for _, workers := range []string{"workers=2", "workers=7"} {
		if got, _ := converted(t, load(t, workers, "cdns.block_items=1000"), pcap); !bytes.Equal(got, want) {
			t.Errorf("%s gives another file", workers)
		}
	}
}

func TestInputsAreOneStream(t *testing.T) {
	whole := mixedTraffic(200)
	want, _ := converted(t, load(t), whole.Pcap())
	var parts [][]byte
	for part := range slices.Chunk(whole.Records, 7) {
		parts = append(parts, (&packets.Capture{Records: part}).Pcap())
	}
	if got, _ := converted(t, load(t), parts...); !bytes.Equal(got, want) {
		t.Errorf("%d files give another result than one", len(parts))
	}
}

func TestSteadyStateDoesNotAllocateForEachPacket(t *testing.T) {
	cfg := load(t, "cdns.compression=zstd", "workers=1", "matcher.query_timeout=100ms")
	allocations := func(exchanges int) (count, packets float64) {
		inputs := inputsOf(t, mixedTraffic(exchanges).Pcap())
		var before, after runtime.MemStats
		runtime.ReadMemStats(&before)
		summary, err := Convert(t.Context(), cfg, inputs, io.Discard)
		if runtime.ReadMemStats(&after); err != nil {
			t.Fatal(err)
		}
		return float64(after.Mallocs - before.Mallocs), float64(summary.Packets)
	}
	few, fewPackets := allocations(25_000)
	many, manyPackets := allocations(75_000)
	// The rarest kind of packet is about one in fifty.
	if each := (many - few) / (manyPackets - fewPackets); each > 0.01 {
		t.Errorf("%.3f allocations for each further packet", each)
	}
}

func TestDirectoryRotatesByPacketTime(t *testing.T) {
	c := &packets.Capture{Now: packets.Start.Add(time.Minute)}
	for id, wait := range []time.Duration{0, 4*time.Minute - 250*time.Microsecond, 0, 24 * time.Hour, -24 * time.Hour} {
		c.Wait(wait)
		addExchange(c, id)
	}
	dir := t.TempDir()
	if _, err := ConvertToDirectory(t.Context(), load(t, "cdns.directory="+dir), inputsOf(t, c.Pcap()), slog.New(slog.DiscardHandler)); err != nil {
		t.Fatal(err)
	}
	paths, _ := filepath.Glob(filepath.Join(dir, "[^.]*"))
	got := map[string][]uint16{}
	for _, path := range paths {
		for _, it := range records.OfFiles(t, path).Items {
			got[filepath.Base(path)] = append(got[filepath.Base(path)], it.ID)
		}
	}
	// The second exchange's response comes after the boundary.
	want := map[string][]uint16{
		"20250601-120100_test.cdns": {0, 1}, "20250601-120500_test.cdns": {2},
		"20250602-120500_test.cdns": {3}, "20250601-120500_test~000001.cdns": {4},
	}
	if !reflect.DeepEqual(got, want) || len(paths) != len(want) {
		t.Errorf("got %v in %d files, want %v", got, len(paths), want)
	}
}

func TestCutAndDamagedInput(t *testing.T) {
	var c, other packets.Capture
	addExchange(&c, 1)
	addExchange(&other, 2)
	good := c.Pcap()

	out, summary := converted(t, load(t), append(slices.Clone(good), good[24:50]...), other.Pcap())
	if len(records.Of(t, out).Items) != 2 || summary.Damage != nil || len(summary.Warnings) != 1 || !strings.Contains(summary.Warnings[0], "0.pcap") {
		t.Errorf("cut short: %+v", summary)
	}
	out, summary = converted(t, load(t), slices.Concat(good, bytes.Repeat([]byte{0xff}, 100), good[24:]))
	if damage := fmt.Sprint(summary.Damage); len(records.Of(t, out).Items) != 1 || !strings.Contains(damage, "0.pcap") || !strings.Contains(damage, fmt.Sprint(len(good))) {
		t.Errorf("damaged: %+v", summary)
	}
}

type failingWriter struct{ room int }

func (w *failingWriter) Write(p []byte) (int, error) {
	if w.room -= len(p); w.room < 0 {
		return 0, io.ErrShortWrite
	}
	return len(p), nil
}

func TestConversionEndsWithItsOutputOrContext(t *testing.T) {
	cfg, pcap := load(t, "cdns.block_items=10"), mixedTraffic(5000).Pcap()
	if _, err := Convert(t.Context(), cfg, inputsOf(t, pcap), &failingWriter{room: 5000}); !errors.Is(err, io.ErrShortWrite) {
		t.Errorf("a failing output: %v", err)
	}
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	if _, err := Convert(ctx, cfg, inputsOf(t, pcap), io.Discard); !errors.Is(err, context.Canceled) {
		t.Errorf("cancelled: %v", err)
	}
}

func TestSamplingKeepsWholeExchanges(t *testing.T) {
	var c packets.Capture
	for id := range 1000 {
		addExchange(&c, id)
	}
	out, summary := converted(t, load(t, "cdns.sample=10"), c.Pcap())
	content, odd := records.Of(t, out), 0
	for i, it := range content.Items {
		if odd += int(it.ID % 2); int(it.ID)/10 != i {
			t.Fatalf("item %d has the ID %d", i, it.ID)
		}
	}
	if s := content.Parameters[0].Storage; summary.Pairs != 100 || summary.Skipped != 1800 || odd < 25 || odd > 75 || !s.Sampled || !strings.Contains(s.SamplingMethod, "N=10") {
		t.Errorf("%+v, %d odd IDs, method %q", summary, odd, s.SamplingMethod)
	}
}

func TestOpcodesAreDiscardedByTheirHeader(t *testing.T) {
	var c packets.Capture
	addExchange(&c, 1)
	const rest = "\x00\x00\x01\x00\x00\x00\x00\x00\x00"
	for _, message := range []string{
		"\x00\x02\x20" + rest + "\x00\x00\x06\x00\x01", // NOTIFY
		"\x00\x03\x20" + rest,                          // NOTIFY that lacks its question
		"\x00\x04\x18" + rest + "\x00\x00\x06\x00\x01", // opcode 3
	} {
		c.Add(packets.UDP(packets.Client4, packets.Server4, []byte(message)))
	}
	out, _ := converted(t, load(t, "cdns.opcodes=[QUERY]"), c.Pcap())
	want := cdns.Statistics{ProcessedMessages: 4, Items: 1, DiscardedOpcode: 2, Malformed: 1, Packets: 5}
	if got := records.Of(t, out).Statistics[0]; got != want {
		t.Errorf("got %+v, want %+v", got, want)
	}
}

// BenchmarkConvert is the one to profile. It reads the file that
// $DNSCAPD_CAPTURE names, or else made-up traffic.
func BenchmarkConvert(b *testing.B) {
	path := os.Getenv("DNSCAPD_CAPTURE")
	if path == "" {
		path = pathsOf(b, mixedTraffic(100_000).Pcap())[0]
	}
	for _, compression := range []string{"none", "zstd"} {
		b.Run(compression, func(b *testing.B) {
			cfg := load(b, "cdns.compression="+compression)
			for b.Loop() {
				inputs, err := input.Open([]string{path})
				if err == nil {
					b.SetBytes(inputs.Size())
					_, err = Convert(b.Context(), cfg, inputs, io.Discard)
				}
				if err != nil {
					b.Fatal(err)
				}
			}
		})
	}
}

func TestWhatWaitsAtTheEndIsStored(t *testing.T) {
	query := packets.Query(1, "a.example.", dns.TypeA)
	var c packets.Capture
	s := &packets.Session{Client: packets.Client4, Server: packets.Server4}
	c.Add(s.Open()...)
	s.FromClient(packets.ACK, packets.Framed(query)) // lost
	c.Add(s.FromClient(packets.ACK, packets.Framed(query)))
	for name, file := range map[string][]byte{
		"a query behind a TCP gap": c.Pcap(),
		"a reported query":         append(packets.DnstapStart(), packets.Dnstap(packets.Start, packets.Client4, packets.Server4, query)...),
	} {
		if out, _ := converted(t, load(t), file); len(records.Of(t, out).Items) != 1 {
			t.Errorf("%s is lost", name)
		}
	}
}

func TestBlockEndsWhenAnItemDoesNotFit(t *testing.T) {
	var c packets.Capture
	for id := range 3 {
		addExchange(&c, id)
		c.Wait(2 * time.Hour)
	}
	out, _ := converted(t, load(t), c.Pcap())
	if content := records.Of(t, out); len(content.Items) != 3 || len(content.Statistics) != 3 {
		t.Errorf("%d items in %d blocks, want 3 in 3", len(content.Items), len(content.Statistics))
	}
}
