//go:build linux

package main

import (
	"fmt"
	"net/netip"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"testing"

	"github.com/miekg/dns"

	"github.com/dnscapd/dnscapd/internal/testkit/need"
	"github.com/dnscapd/dnscapd/internal/testkit/packets"
	"github.com/dnscapd/dnscapd/internal/testkit/records"
)

func TestReloadsAndRotationsLoseNothing(t *testing.T) {
	t.Parallel()
	ns := newHost(t)
	l := load{t: t, wire: ns.Wire("eth0")}
	path := writeFile(t, filepath.Join(t.TempDir(), "dnscapd.yaml"), "")
	d := startDaemon(t, ns, t.TempDir(), append(onEth0("cdns.rotate_interval=1s", "cdns.rotate_size=20KB"), "-c", path)...)
	stop := l.start()
	for i, compression := range slices.Repeat([]string{"none", "gzip", "zstd"}, 3) {
		writeFile(t, path, fmt.Sprintf("capture: {ports: [53, %d]}\ncdns: {compression: %s, block_items: %d}", 5300+i, compression, 100+i))
		d.signal(syscall.SIGHUP)
		eventually(t, "the reload is done", func() bool { return strings.Count(d.logged(), "msg=reloaded") > i })
		for range 2 {
			files := d.metric("files_total")
			d.signal(syscall.SIGUSR1)
			eventually(t, "a file is closed", func() bool { return d.metric("files_total") > files })
		}
	}
	stop()
	content := d.stop()
	l.checkAllPaired(content)
	if last := content.Parameters[len(content.Parameters)-1].Storage.MaxBlockItems; last != 108 || len(d.files("*.gz")) == 0 {
		t.Errorf("the last file has blocks of %d, and %d files are gzip", last, len(d.files("*.gz")))
	}
}

func TestReloadSaysWhatItCannotDo(t *testing.T) {
	t.Parallel()
	ns := newHost(t)
	wire := ns.Wire("eth0")
	path := writeFile(t, filepath.Join(t.TempDir(), "dnscapd.yaml"), "")
	d := startDaemon(t, ns, t.TempDir(), append(onEth0("matcher.query_timeout=10ms"), "-c", path)...)

	writeFile(t, path, "capture:\n  prots: [5353]\n")
	d.signal(syscall.SIGHUP)
	d.awaitMetric("config_reload_success", 0)
	d.awaitLog("dnscapd.yaml:2")
	query, _ := exchangeFrames(0)
	wire.Send(query)
	d.awaitMetric("items_total", 1)

	writeFile(t, path, "workers: 7\ncapture:\n  ports: [5353]\n")
	d.signal(syscall.SIGHUP)
	d.awaitLog("until a restart\" keys=[workers]")
	d.awaitMetric("config_reload_success", 1)
	otherPort := netip.AddrPortFrom(packets.Server4.Addr(), 5353)
	wire.Send(query, packets.Ethernet(packets.UDP(packets.Client4, otherPort, packets.Query(1, "a.", dns.TypeA))))
	if items := d.stop().Items; len(items) != 2 || items[1].ServerPort != 5353 {
		t.Errorf("got %+v", items)
	}
}

func TestDaemonWarnsIfOneIPVersionIsNotHidden(t *testing.T) {
	t.Parallel()
	ns := newHost(t)
	ns.Wire("eth0")
	path := writeFile(t, filepath.Join(t.TempDir(), "dnscapd.yaml"), "privacy: {client_prefix_ipv4: 24}")
	d := startDaemon(t, ns, t.TempDir(), append(onEth0(), "-c", path)...)
	d.awaitLog("do not hide IPv6 clients")
	writeFile(t, path, "privacy: {client_prefix_ipv6: 48}")
	d.signal(syscall.SIGHUP)
	d.awaitLog("do not hide IPv4 clients")
	d.stop()
}

func TestHookAndRetentionGetClosedFiles(t *testing.T) {
	t.Parallel()
	ns, copies := newHost(t), t.TempDir()
	l := load{t: t, wire: ns.Wire("eth0")}
	d := startDaemon(t, ns, t.TempDir(), onEth0("cdns.on_close=[cp, -t, "+copies+"]", "cdns.keep_size=8KB", "cdns.rotate_interval=0")...)
	foreign := writeFile(t, filepath.Join(d.dir, "notes.txt"), "")
	for files := 1; files <= 4; files++ {
		l.send(50)
		d.awaitMetric("items_total", l.count())
		d.signal(syscall.SIGUSR1)
		d.awaitMetric("files_total", files)
		eventually(t, "on_close has run", func() bool { return len(d.files(".*.on_close")) == 0 })
	}
	eventually(t, "a file is deleted", func() bool { return d.metric("files_deleted_total") > 0 })
	if kept := d.stop(); len(kept.Items) >= l.count() || !slices.Contains(d.files("*"), foreign) {
		t.Errorf("%d of %d items are kept, in %v", len(kept.Items), l.count(), d.files("*"))
	}
	d.dir = copies
	l.checkAllPaired(records.OfFiles(t, d.files("*")...))
}

func TestPCAPNGBesideCDNS(t *testing.T) {
	t.Parallel()
	tshark := need.Program(t, "tshark", "tshark")
	for selection, wantParsed := range map[string]int{"all": 600, "unparsed": 0} {
		ns := newHost(t)
		eth0, eth1 := ns.Wire("eth0"), ns.Wire("eth1")
		l := load{t: t, wire: eth0}
		d := startDaemon(t, ns, t.TempDir(), append(onEth0("pcapng.enabled=true", "pcapng.packets="+selection,
			"pcapng.compression=gzip", "pcapng.rotate_size=4KB", "cdns.flush_interval=10ms"), "-i", "eth1")...)
		for range 3 {
			l.send(100)
			d.awaitMetric("items_total", l.count())
			eth1.Send(packets.Ethernet(packets.UDP(packets.Client4, packets.Server4, []byte("junk"))))
		}
		l.checkAllPaired(d.stop())

		var frames string
		for _, path := range d.files("*.pcapng.gz") {
			frames += output(t, tshark, "-r", path, "-T", "fields", "-e", "frame.interface_name", "-e", "frame.packet_flags_direction")
		}
		if parsed, junk := strings.Count(frames, "eth0\t0x00000001\n"), strings.Count(frames, "eth1\t0x00000001\n"); parsed != wantParsed || junk != 3 {
			t.Errorf("%s: %d frames of eth0 and %d of eth1, want %d and 3", selection, parsed, junk, wantParsed)
		}
	}
}

func TestPortFlagOutlastsReload(t *testing.T) {
	t.Parallel()
	ns := newHost(t)
	wire := ns.Wire("eth0")
	path := writeFile(t, filepath.Join(t.TempDir(), "dnscapd.yaml"), "")
	d := startDaemon(t, ns, t.TempDir(), append(onEth0(), "-c", path, "--port", "5353")...)
	writeFile(t, path, "workers: 7\ncapture:\n  ports: [53]\n")
	d.signal(syscall.SIGHUP)
	d.awaitLog("until a restart")
	query, _ := exchangeFrames(0)
	otherPort := netip.AddrPortFrom(packets.Server4.Addr(), 5353)
	wire.Send(query, packets.Ethernet(packets.UDP(packets.Client4, otherPort, packets.Query(1, "a.", dns.TypeA))))
	if items := d.stop().Items; len(items) != 1 || items[0].ServerPort != 5353 {
		t.Errorf("got %+v", items)
	}
}
