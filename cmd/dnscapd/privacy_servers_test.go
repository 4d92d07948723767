//go:build linux

package main

import (
	"fmt"
	"net/netip"
	"path/filepath"
	"slices"
	"testing"

	"github.com/miekg/dns"

	"github.com/dnscapd/dnscapd/internal/testkit/packets"
	"github.com/dnscapd/dnscapd/internal/testkit/records"
)

func TestOnlySureServersStayWhole(t *testing.T) {
	t.Parallel()
	at := func(host byte, port uint16) netip.AddrPort {
		return netip.AddrPortFrom(netip.AddrFrom4([4]byte{203, 0, 113, host}), port)
	}
	server, client, proxy := packets.Server4, packets.Client4, at(200, 40000)
	query := packets.Query(1, "a.example.", dns.TypeA)
	response := packets.Response(query)
	c := new(packets.Capture)
	// Ordinary traffic: a pair, a lone response and junk of its server, a query
	// that another never answers, a listed server, and one behind a proxy.
	c.Add(packets.UDP(client, server, query), packets.UDP(server, client, response))
	c.Add(packets.UDP(server, client, response), packets.UDP(client, server, query[:7]))
	c.Add(packets.UDP(client, at(101, 53), query), packets.UDP(at(102, 53), client, response))
	c.Add(packets.UDP(proxy, server, slices.Concat(packets.ProxyHeader(at(1, 50000), at(103, 53)), query)))
	// Each of these has a client in the server's place.
	c.Add(packets.UDP(at(2, 40000), server, response), packets.UDP(at(3, 53), server, response))
	c.Add(packets.UDP(at(4, 53), server, response[:7]), packets.UDP(server, at(5, 53), query[:7]))
	c.Add(packets.UDP(server, at(6, 53), query), packets.UDP(at(7, 53), netip.AddrPortFrom(server.Addr(), 40000), query[:7]))
	c.Add(packets.UDP(server, at(8, 40000), query), packets.UDP(at(8, 40000), server, response))
	c.Add((&packets.Session{Client: at(9, 40000), Server: server}).Exchange(response, response[:7])...)
	c.Add(packets.TCP(at(10, 53), server, 1, 0, packets.RST, nil))
	c.Add(packets.ICMP(at(11, 0).Addr(), server.Addr(), 3, 3, packets.UDP(server, at(11, 53), query)))

	dir := t.TempDir()
	convert := slices.Concat([]string{"convert", writeFile(t, filepath.Join(dir, "in.pcap"), string(c.Pcap())), "-o", "-"},
		set("capture.proxies=203.0.113.200", "capture.server_addresses=[203.0.113.102, 0.0.0.0/0]",
			"capture.role=authoritative", "capture.own_addresses=0.0.0.0/0"))
	whole := writeFile(t, filepath.Join(dir, "whole.cdns"), output(t, "dnscapd", convert...))
	want := map[netip.Addr]int{server.Addr(): 4, at(101, 0).Addr(): 1, at(102, 0).Addr(): 1, at(103, 0).Addr(): 1, {}: 8}
	key := writeFile(t, filepath.Join(dir, "key"), "a key of exactly thirty-two byte")
	for _, privacy := range []string{"privacy.client_prefix_ipv4=24", "privacy.pseudonym_key_file=" + key} {
		for _, command := range [][]string{convert, {"merge", whole, "-o", "-"}} {
			content := records.Of(t, []byte(output(t, "dnscapd", slices.Concat(command, set(privacy))...)))
			servers := map[netip.Addr]int{}
			for _, it := range content.Items {
				servers[it.Server]++
			}
			for _, m := range content.Malformed {
				servers[m.Server]++
			}
			if fmt.Sprint(servers) != fmt.Sprint(want) {
				t.Errorf("%s with %s stored the servers %v, want %v", command[0], privacy, servers, want)
			}
		}
	}
}
