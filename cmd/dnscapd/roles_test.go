//go:build linux

package main

import (
	"fmt"
	"net/netip"
	"path/filepath"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/miekg/dns"

	"github.com/dnscapd/dnscapd/internal/testkit/netns"
	"github.com/dnscapd/dnscapd/internal/testkit/packets"
)

// exchangeOnLoopback asks for name from one address of ns at port 53 of another,
// which answers NXDOMAIN. It returns the query and the client's end.
func exchangeOnLoopback(t *testing.T, ns *netns.Namespace, from, to, name string) ([]byte, netip.AddrPort) {
	t.Helper()
	client, server := ns.ListenPacket("udp", from+":0"), ns.ListenPacket("udp", to+":53")
	defer server.Close()
	query := packets.Query(1, name, dns.TypeA)
	if _, err := client.WriteTo(query, server.LocalAddr()); err != nil {
		t.Fatal(err)
	}
	if _, err := server.WriteTo(packets.Response(query), client.LocalAddr()); err != nil {
		t.Fatal(err)
	}
	return query, netip.MustParseAddrPort(client.LocalAddr().String())
}

func TestRolesFollowTheHostsAddresses(t *testing.T) {
	t.Parallel()
	ns := newHost(t)
	ns.IP("address add 192.0.2.53/32 dev lo")
	d := startDaemon(t, ns, t.TempDir(), append(set("capture.buffer_size=1MiB", "capture.role=resolver"), "-i", "lo")...)
	role := func(name string) string { return `role_items_total{outcome="NXDOMAIN",role="` + name + `"}` }
	for _, ends := range [][2]string{{"198.51.100.7", "192.0.2.53"}, {"192.0.2.53", "192.0.2.53"}, {"127.0.0.1", "127.0.0.53"}, {"192.0.2.53", "192.0.2.54"}} {
		exchangeOnLoopback(t, ns, ends[0], ends[1], "a.example.")
	}
	d.awaitMetric(role("client"), 3)
	d.awaitMetric(role("resolver"), 1)
	d.awaitMetric(`role_response_delay_seconds_count{role="resolver"}`, 1)

	ns.IP("address add 192.0.2.54/32 dev lo")
	eventually(t, "the new address is own", func() bool {
		exchangeOnLoopback(t, ns, "192.0.2.53", "192.0.2.54", "a.example.")
		return d.metric(role("client")) > 3
	})
	d.stop()
}

func TestOwnAddressesSetAnUpstreamOnTheHostApart(t *testing.T) {
	t.Parallel()
	ns := newHost(t)
	settings := set("capture.buffer_size=1MiB", "capture.role=forwarder", "capture.own_addresses=[192.0.2.53, 127.0.0.1]")
	d := startDaemon(t, ns, t.TempDir(), append(settings, "-i", "lo")...)
	exchangeOnLoopback(t, ns, "198.51.100.7", "192.0.2.53", "a.example.")
	exchangeOnLoopback(t, ns, "127.0.0.1", "127.0.0.2", "a.example.")
	d.awaitMetric(`role_items_total{outcome="NXDOMAIN",role="client"}`, 1)
	d.awaitMetric(`role_items_total{outcome="NXDOMAIN",role="forwarder"}`, 1)
	d.stop()
}

func TestItemsByZoneAndServerAcrossAReload(t *testing.T) {
	t.Parallel()
	ns := newHost(t)
	const settings = "capture: {buffer_size: 1MiB, server_addresses: [192.0.2.0/24, 192.0.2.53]}\ncdns: {flush_interval: 0}\nmetrics: {zones: [%s]}"
	config := writeFile(t, filepath.Join(t.TempDir(), "c.yaml"), fmt.Sprintf(settings, "example.org, Shop.example.org, other"))
	d := startDaemon(t, ns, t.TempDir(), "-c", config, "-i", "lo")
	zone := func(name string) string { return `zone_items_total{outcome="NXDOMAIN",zone="` + name + `"}` }
	for _, name := range []string{"example.org.", "a.EXAMPLE.org.", "www.shop.example.org.", "myexample.org.", "a.other."} {
		exchangeOnLoopback(t, ns, "198.51.100.7", "192.0.2.53", name)
	}
	for name, want := range map[string]int{"example.org": 2, "shop.example.org": 1, "other": 1, "other.": 1} {
		d.awaitMetric(zone(name), want)
	}

	writeFile(t, config, fmt.Sprintf(settings, "example.net, example.org"))
	d.signal(syscall.SIGHUP)
	d.awaitMetric("files_total", 1)
	exchangeOnLoopback(t, ns, "198.51.100.7", "192.0.2.54", "www.shop.example.org.")
	d.awaitMetric(zone("example.org"), 3)
	d.awaitMetric(zone("example.net"), 0)
	d.awaitMetric(`server_items_total{outcome="NXDOMAIN",server="192.0.2.53"}`, 5)
	d.awaitMetric(`server_items_total{outcome="NXDOMAIN",server="192.0.2.0/24"}`, 1)
	if _, page := d.get("/metrics"); strings.Contains(page, "shop.example.org") {
		t.Error("a zone that is not listed any more has a series")
	}
	d.stop()
}

func TestBufferedDnstapEatsNoTimeout(t *testing.T) {
	t.Parallel()
	ns, socket := newHost(t), filepath.Join(t.TempDir(), "s")
	d := startDaemon(t, ns, t.TempDir(), append(set("capture.buffer_size=1MiB", "capture.dnstap_socket="+socket, "matcher.query_timeout=100ms"), "-i", "lo")...)
	sender, server := ns.Dial("unix", socket), netip.MustParseAddrPort("192.0.2.53:53")
	send := func(frame []byte) {
		if _, err := sender.Write(frame); err != nil {
			t.Fatal(err)
		}
	}
	asked := time.Now()
	query, client := exchangeOnLoopback(t, ns, "198.51.100.7", "192.0.2.53", "a.example.")
	send(append(packets.DnstapStart(), packets.Dnstap(asked, client, server, query)...))
	time.Sleep(time.Second)
	send(packets.Dnstap(asked.Add(time.Millisecond), client, server, packets.Response(query)))
	d.awaitMetric(`items_total{match="pair"}`, 2)
	d.awaitMetric("dnstap_overlap_total", 1)
	d.stop()
}
