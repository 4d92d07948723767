//go:build linux

package main

import (
	"fmt"
	"maps"
	"net/http"
	"net/netip"
	"os"
	"path/filepath"
	"reflect"
	"slices"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/miekg/dns"

	"github.com/dnscapd/dnscapd/capture"
	"github.com/dnscapd/dnscapd/cdns"
	"github.com/dnscapd/dnscapd/internal/testkit/need"
	"github.com/dnscapd/dnscapd/internal/testkit/packets"
	"github.com/dnscapd/dnscapd/internal/testkit/records"
	"github.com/dnscapd/dnscapd/internal/testkit/servers"
)

func TestRecordsARealServer(t *testing.T) {
	t.Parallel()
	promtool := need.Program(t, "promtool", "prometheus")
	ns := newHost(t)
	var nsds []*servers.Server
	for _, address := range []string{"127.0.0.1:53", "[::1]:53"} {
		nsds = append(nsds, servers.Start(t, servers.NSD, servers.Options{Network: ns, Address: netip.MustParseAddrPort(address)}))
	}
	d := startDaemon(t, ns, t.TempDir())

	want := map[uint16]string{}
	for _, nsd := range nsds {
		for _, transport := range []string{"udp", "tcp"} {
			for _, name := range servers.Names() {
				id := uint16(len(want))
				response, err := nsd.Exchange(transport, packets.Query(id, name, dns.TypeA))
				if err != nil {
					t.Fatal(err)
				}
				want[id] = fmt.Sprint(nsd.Address.Addr(), transport, len(response), response[3]&0xf)
			}
		}
	}
	d.awaitMetric(`items_total{match="pair"`, len(want))
	for series, count := range map[string]int{
		`messages_total{kind="query",transport="udp"`: len(want) / 2, `messages_total{kind="response",transport="tcp"`: len(want) / 2,
		`queries_total{type="A"`: len(want), "responses_total": len(want), "response_delay_seconds_count": len(want),
		"items_total": len(want), "malformed_messages_total": 0, "kernel_drops_total": 0, "interface_up": 1,
	} {
		if got := d.metric(series); got != count {
			t.Errorf("%s is %d, want %d", series, got, count)
		}
	}
	for _, path := range []string{"/healthz", "/readyz"} {
		if status, body := d.get(path); status != http.StatusOK {
			t.Errorf("%s: %d %s", path, status, body)
		}
	}
	_, page := d.get("/metrics")
	lint := ns.Command(promtool, "check", "metrics")
	lint.Stdin = strings.NewReader(page)
	if out, err := lint.CombinedOutput(); err != nil {
		t.Errorf("promtool: %v\n%s", err, out)
	}

	content, got := d.stop(), map[uint16]string{}
	for _, it := range content.Items {
		got[it.ID] = fmt.Sprint(it.Server, it.Transport.String(), it.ResponseSize, it.ResponseRcode)
	}
	if !maps.Equal(got, want) || len(content.Items) != len(want) {
		t.Errorf("%d items:\n%v\nwant\n%v", len(content.Items), got, want)
	}
	if info, err := os.Stat(d.files("*.cdns.zst")[0]); err != nil || info.Mode() != 0o640 {
		t.Errorf("mode %v, %v", info.Mode(), err)
	}
}

// untimed leaves out what a replay cannot repeat.
func untimed(c *records.Content) *records.Content {
	for i := range c.Items {
		c.Items[i].Time, c.Items[i].Delay = time.Time{}, 0
	}
	for i := range c.Malformed {
		c.Malformed[i].Time = time.Time{}
	}
	return &records.Content{Items: c.Items, Malformed: c.Malformed, Events: c.Events}
}

func TestEachBackEndGivesWhatConvertDoes(t *testing.T) {
	t.Parallel()
	const sample = "../../testdata/sample.pcap"
	tcpreplay := need.Program(t, "tcpreplay", "tcpreplay")
	converted := records.Of(t, []byte(output(t, "dnscapd", "convert", sample, "-o", "-")))
	backends := []string{"afpacket"}
	if capture.HaveLibpcap {
		backends = append(backends, "libpcap")
	}
	for _, backend := range backends {
		ns := newHost(t)
		wire := ns.Wire("eth0")
		d := startDaemon(t, ns, t.TempDir(), onEth0("capture.backend="+backend, "cdns.rotate_interval=0")...)
		if out, err := wire.Namespace.Command(tcpreplay, "--pps=1000", "-i", "wire", sample).CombinedOutput(); err != nil {
			t.Fatalf("%v\n%s", err, out)
		}
		if got, want := untimed(d.stop()), untimed(converted); !reflect.DeepEqual(got, want) || len(want.Items) == 0 {
			t.Errorf("%s: got %+v\nwant %+v", backend, got, want)
		}
	}
}

func TestQueryAndResponseOnDifferentInterfaces(t *testing.T) {
	t.Parallel()
	ns := newHost(t)
	in, out := ns.Wire("eth0"), ns.Wire("eth1")
	d := startDaemon(t, ns, t.TempDir(), append(onEth0(), "-i", "eth1")...)
	l := load{t: t}
	for serial := range 3000 {
		query, response := exchangeFrames(serial)
		in.Send(query)
		out.Send(response)
		if l.sent.Add(1); serial%100 == 0 {
			time.Sleep(20 * time.Millisecond)
		}
	}
	l.checkAllPaired(d.stop())
}

func TestLinkFlapsAndIsRecreated(t *testing.T) {
	t.Parallel()
	ns := newHost(t)
	l := load{t: t, wire: ns.Wire("eth0")}
	d := startDaemon(t, ns, t.TempDir(), onEth0()...)
	for _, change := range []struct {
		away string
		back func()
	}{
		{"link set eth0 down", func() {
			ns.IP("link set eth0 up")
			ns.AwaitUp("eth0")
		}},
		{"link del eth0", func() { l.wire = ns.Wire("eth0") }},
	} {
		l.send(100)
		ns.IP(change.away)
		d.awaitMetric("interface_up", 0)
		change.back()
		d.awaitMetric("interface_up", 1)
	}
	l.send(100)
	l.checkAllPaired(d.stop())
}

func TestOverflowIsCountedExactly(t *testing.T) {
	t.Parallel()
	ns := newHost(t)
	l := load{t: t, wire: ns.Wire("eth0")}
	d := startDaemon(t, ns, t.TempDir(), onEth0("capture.buffer_size=1MiB", "matcher.query_timeout=200ms")...)
	d.signal(syscall.SIGSTOP)
	l.send(10_000)
	d.signal(syscall.SIGCONT)
	eventually(t, "sent = taken + dropped", func() bool { return d.metric("packets_total")+d.metric("kernel_drops_total") == 2*l.count() })
	drops := d.metric("kernel_drops_total")
	d.awaitMetric("messages_total", 2*l.count()-drops)
	d.awaitLog("packets were dropped")
	d.checkBooks()
	content := d.stop()
	stored := content.Total(func(s cdns.Statistics) uint64 { return s.Drops })
	taken := content.Total(func(s cdns.Statistics) uint64 { return s.Packets })
	if drops == 0 || int(stored) != drops || int(taken+stored) != 2*l.count() {
		t.Errorf("%d drops in the metrics; %d drops and %d packets in the files; %d sent", drops, stored, taken, 2*l.count())
	}
}

func TestQuietIntervalsGiveFiles(t *testing.T) {
	t.Parallel()
	ns := newHost(t)
	wire := ns.Wire("eth0")
	d := startDaemon(t, ns, t.TempDir(), onEth0("cdns.rotate_interval=1s", "cdns.file_name=%s.cdns", "matcher.query_timeout=2s")...)
	// This holds the files of two intervals back.
	query, _ := exchangeFrames(0)
	wire.Send(query)
	eventually(t, "five files are closed", func() bool { return len(d.files("*.zst")) >= 5 })
	item := d.stop().Items[0]
	paths := d.files("*.zst")
	var first int64
	if _, err := fmt.Sscanf(filepath.Base(paths[0]), "%d.cdns", &first); err != nil {
		t.Fatal(err)
	}
	for i, path := range paths {
		second := first + int64(i)
		if holds := len(records.OfFiles(t, path).Items) > 0; filepath.Base(path) != fmt.Sprint(second, ".cdns.zst") || holds != (second == item.Time.Unix()) {
			t.Errorf("file %d is %s, holds the item of %v: %v", i, path, item.Time.Unix(), holds)
		}
	}
}

func TestFailsToStartWithOneLineAndNoFile(t *testing.T) {
	t.Parallel()
	setpriv := need.Program(t, "setpriv", "util-linux")
	ns := newHost(t)
	first := startDaemon(t, ns, t.TempDir(), set("capture.buffer_size=1MiB")...)
	dir := t.TempDir()
	run := slices.Clip([]string{"dnscapd", "run", "-o", dir, "--set", `metrics.listen=""`})
	for want, command := range map[string][]string{
		"change metrics.listen": {"dnscapd", "run", "-o", dir},
		"lo":                    append(run, "-i", "nosuch0"),
		"setcap":                append([]string{setpriv, "--bounding-set=-net_raw"}, run...),
		"/proc/dnscapd":         append(run, "-o", "/proc/dnscapd"),
		"another":               append(run, "-o", first.dir),
	} {
		out, err := ns.Command(command[0], command[1:]...).CombinedOutput()
		left, _ := os.ReadDir(dir)
		if err == nil || !strings.Contains(string(out), want) || strings.Count(string(out), "\n") != 1 || len(left) > 0 {
			t.Errorf("%v: %v, left %v, said %q, want %q", command, err, left, out, want)
		}
	}
	first.stop()
}
