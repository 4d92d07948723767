//go:build linux

package main

import (
	"fmt"
	"maps"
	"net"
	"net/netip"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/miekg/dns"

	"github.com/dnscapd/dnscapd/cdns"
	"github.com/dnscapd/dnscapd/internal/testkit/netns"
	"github.com/dnscapd/dnscapd/internal/testkit/servers"
)

// A relayedQuery is what the file must say of a query that went through a proxy.
type relayedQuery struct {
	client, server netip.AddrPort
	transport      string
	size           int
}

// askFrom sends three queries over one connection from an address, and returns them by name.
func askFrom(t *testing.T, ns *netns.Namespace, transport string, client netip.Addr, server netip.AddrPort) map[string]relayedQuery {
	t.Helper()
	dialer := net.Dialer{LocalAddr: &net.UDPAddr{IP: client.AsSlice()}}
	if transport == "tcp" {
		dialer.LocalAddr = &net.TCPAddr{IP: client.AsSlice()}
	}
	var conn dns.Conn
	if err := ns.Do(func() (err error) {
		conn.Conn, err = dialer.Dial(transport, server.String())
		return err
	}); err != nil {
		t.Fatal(err)
	}
	defer conn.Close()
	from, asked := netip.MustParseAddrPort(conn.LocalAddr().String()), map[string]relayedQuery{}
	for i := range 3 {
		label := fmt.Sprintf("%s-%x-%d", transport, client.AsSlice(), i)
		query := new(dns.Msg).SetQuestion(label+"."+servers.Zone, dns.TypeA)
		if _, _, err := (&dns.Client{Timeout: patience}).ExchangeWithConn(query, &conn); err != nil {
			t.Fatal(err)
		}
		asked[label] = relayedQuery{from, server, transport, query.Len()}
	}
	return asked
}

func TestDnsdistRelaysClientsToUnbound(t *testing.T) {
	t.Parallel()
	const heading = "Behind a proxy"
	ns := newHost(t)
	ns.IP("address add 2001:db8::53/128 dev lo nodad", "address add 2001:db8:c::1/128 dev lo nodad")
	servers.Start(t, servers.Unbound, servers.Options{
		Network: ns, Address: netip.MustParseAddrPort("127.0.0.1:5301"), Config: configurationInManual(t, heading, 1, ""),
	})
	front4, front6 := netip.MustParseAddrPort("192.0.2.53:53"), netip.MustParseAddrPort("[2001:db8::53]:53")
	servers.Start(t, servers.Dnsdist, servers.Options{
		Network: ns, Address: front4,
		Config: `
addLocal("` + front6.String() + `")
setACL({"0.0.0.0/0", "::/0"})
addAction(AllRule(), SetProxyProtocolValuesAction({["224"] = "a TLV"}))
` + configurationInManual(t, heading, 0, ""),
	})
	dir := t.TempDir()
	config := writeFile(t, filepath.Join(t.TempDir(), "dnscapd.yaml"), configurationInManual(t, heading, 2, ""))
	d := startDaemon(t, ns, dir, append(set("capture.buffer_size=16MiB"), "-c", config)...)

	want := map[string]relayedQuery{}
	for _, transport := range []string{"udp", "tcp"} {
		for client, front := range map[string]netip.AddrPort{"198.51.100.25": front4, "198.51.100.26": front4, "2001:db8:c::1": front6} {
			maps.Copy(want, askFrom(t, ns, transport, netip.MustParseAddr(client), front))
		}
	}
	eventually(t, "the headers are counted", func() bool { return d.metric(`proxy_headers_total{status="listed"`) >= 12 })
	if others := d.metric(`proxy_headers_total{status="unlisted"`) + d.metric(`proxy_headers_total{status="invalid"`); others > 0 {
		t.Errorf("%d headers were not believed", others)
	}

	content, got := d.stop(), map[string]relayedQuery{}
	for _, it := range content.Items {
		// The others are dnsdist's health checks.
		label := string(it.Name[1 : 1+it.Name[0]])
		if transport, _, _ := strings.Cut(label, "-"); slices.Contains([]string{"udp", "tcp"}, transport) && it.Present.Has(cdns.ResponseDelay) {
			got[label] = relayedQuery{
				netip.AddrPortFrom(it.Client, it.ClientPort), netip.AddrPortFrom(it.Server, it.ServerPort), it.Transport.String(), int(it.QuerySize),
			}
		}
	}
	if !maps.Equal(got, want) || len(content.Malformed) > 0 {
		t.Errorf("the file has %d malformed messages and the pairs\n%v, want\n%v", len(content.Malformed), got, want)
	}
}
