//go:build linux

package main

import (
	"bytes"
	"encoding/hex"
	"fmt"
	"net/netip"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/miekg/dns"

	"github.com/dnscapd/dnscapd/internal/testkit/dnsgen"
	"github.com/dnscapd/dnscapd/internal/testkit/packets"
)

// plant returns traffic with a different secret in each place that can carry
// one, and the secrets by their place.
func plant(t *testing.T) (*packets.Capture, map[string][]byte) {
	c, secrets := new(packets.Capture), map[string][]byte{}
	for _, server := range []netip.AddrPort{packets.Server4, packets.Server6} {
		address := func(place string) netip.Addr {
			addr := netip.AddrFrom4([4]byte{192, 0, 2, byte(129 + len(secrets))})
			if server.Addr().Is6() {
				addr = netip.MustParseAddr(fmt.Sprintf("2001:db8:1234:5678::%x", 0xab00+len(secrets)))
			}
			secrets[fmt.Sprint(place, " ", addr)] = addr.AsSlice()
			return addr
		}
		client := func(place string) netip.AddrPort { return netip.AddrPortFrom(address(place), 40000) }
		opt := func(place string, flags uint32) dns.RR {
			subnet, cookie := address(place+": client subnet"), fmt.Sprintf("cookie%02d", len(secrets))
			secrets[place+": "+cookie] = []byte(cookie)
			return &dns.OPT{Hdr: dns.RR_Header{Name: ".", Rrtype: dns.TypeOPT, Class: 1232, Ttl: flags}, Option: []dns.EDNS0{
				&dns.EDNS0_SUBNET{Code: dns.EDNS0SUBNET, Family: uint16(1 + subnet.BitLen()/128), SourceNetmask: uint8(subnet.BitLen()), Address: subnet.AsSlice()},
				&dns.EDNS0_COOKIE{Code: dns.EDNS0COOKIE, Cookie: hex.EncodeToString([]byte(cookie))},
				&dns.EDNS0_LOCAL{Code: 65001, Data: address(place + ": vendor's option").AsSlice()},
			}}
		}
		message := func(response bool, answer []dns.RR, extra ...dns.RR) []byte {
			m := new(dns.Msg).SetQuestion("a.example.", dns.TypeA)
			m.Id, m.Response, m.Answer, m.Extra = 1, response, answer, extra
			return dnsgen.Pack(t, m)
		}

		udp := client("UDP client")
		c.Add(packets.UDP(udp, server, message(false, nil, opt("query", 0))), packets.UDP(server, udp, message(true, nil, opt("response", 0))))
		c.Add((&packets.Session{Client: client("TCP client"), Server: server}).Exchange(
			message(false, nil, opt("query with odd flags", 1), opt("second OPT", 0)), message(true, []dns.RR{opt("OPT as an answer", 0)}))...)
		c.Add(packets.UDP(server, client("client of a lone response"), message(true, nil)))
		malformed := message(false, nil, opt("malformed payload", 0))
		c.Add(packets.UDP(client("client of a malformed message"), server, malformed[:len(malformed)-1]))
		c.Add(packets.TCP(client("TCP reset"), server, 1, 0, packets.RST, nil))
		gone, unreachable := client("ICMP error"), uint8(3)
		if server.Addr().Is6() {
			unreachable = 1
		}
		c.Add(packets.ICMP(gone.Addr(), server.Addr(), unreachable, 3, packets.UDP(server, gone, message(true, nil))))
	}
	return c, secrets
}

func found(secrets map[string][]byte, data []byte) (places []string) {
	for place, secret := range secrets {
		if bytes.Contains(data, secret) {
			places = append(places, place)
		}
	}
	return places
}

func TestNoClientLeaks(t *testing.T) {
	t.Parallel()
	dir := t.TempDir()
	c, secrets := plant(t)
	pcap := writeFile(t, filepath.Join(dir, "planted.pcap"), string(c.Pcap()))
	whole := writeFile(t, filepath.Join(dir, "whole.cdns"), output(t, "dnscapd", "convert", pcap, "-o", "-"))
	stored, _ := os.ReadFile(whole)
	for place := range secrets {
		// Only these are cut off with the end of the malformed message.
		if !slices.Contains(found(secrets, stored), place) && !strings.HasPrefix(place, "malformed payload: vendor") {
			t.Fatalf("even without privacy, the file lacks the %s", place)
		}
	}

	key := "a key of exactly thirty-two byte"
	secrets["key"], secrets["key in hex"] = []byte(key), []byte(hex.EncodeToString([]byte(key)))
	prefixes := set("privacy.client_prefix_ipv4=25", "privacy.client_prefix_ipv6=48")
	pseudonyms := set("privacy.pseudonym_key_file=" + writeFile(t, filepath.Join(dir, "key"), key))
	for _, privacy := range [][]string{prefixes, pseudonyms, slices.Concat(prefixes, pseudonyms)} {
		outputs := map[string]string{
			"convert": output(t, "dnscapd", append([]string{"convert", pcap, "-o", "-"}, privacy...)...),
			"merge":   output(t, "dnscapd", append([]string{"merge", whole, "-o", "-"}, privacy...)...),
			"check":   output(t, "dnscapd", append([]string{"check"}, privacy...)...),
		}
		ns := newHost(t)
		wire := ns.Wire("eth0")
		d := startDaemon(t, ns, t.TempDir(), append(onEth0("cdns.compression=none", "cdns.flush_interval=10ms",
			"matcher.query_timeout=100ms", "log.level=debug"), privacy...)...)
		for _, record := range c.Records {
			wire.Send(record.Data)
		}
		d.awaitMetric("items_total", 6)
		eventually(t, "the block is in a side file", func() bool {
			for _, path := range d.files(".*") {
				content, _ := os.ReadFile(path)
				outputs["side files"] += string(content)
			}
			return strings.Contains(outputs["side files"], "\x07example")
		})
		d.stop()
		for _, path := range d.files("*.cdns") {
			content, _ := os.ReadFile(path)
			outputs["run"] += string(content)
		}
		outputs["log"] = d.logged()
		for name, data := range outputs {
			if leaks := found(secrets, []byte(data)); len(leaks) > 0 || data == "" {
				t.Errorf("%v: %s, of %d bytes, holds %q", privacy, name, len(data), leaks)
			}
		}
	}
}
