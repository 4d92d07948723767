//go:build linux

package main

import (
	"fmt"
	"maps"
	"net/netip"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"sync"
	"syscall"
	"testing"

	"github.com/miekg/dns"

	"github.com/dnscapd/dnscapd/cdns"
	"github.com/dnscapd/dnscapd/dnsmsg"
	"github.com/dnscapd/dnscapd/internal/testkit/netns"
	"github.com/dnscapd/dnscapd/internal/testkit/records"
	"github.com/dnscapd/dnscapd/internal/testkit/servers"
)

// configurationInManual returns a code block of a server's section, with socket
// in place of the manual's.
func configurationInManual(t *testing.T, heading string, block int, socket string) string {
	t.Helper()
	_, section, _ := strings.Cut(readDoc(t, "docs/servers.md"), "\n## "+heading+"\n")
	section, _, _ = strings.Cut(section, "\n## ")
	blocks := regexp.MustCompile("(?s)```\\w*\n(.*?)```").FindAllStringSubmatch(section, -1)
	if block >= len(blocks) {
		t.Fatalf("the section %q has %d code blocks", heading, len(blocks))
	}
	return strings.ReplaceAll(blocks[block][1], "/run/dnscapd/dnstap.sock", socket)
}

const (
	concurrentClients, namesPerClient = 12, 10
	askedZone                         = "wild." + servers.Zone
)

// askConcurrently asks for each of many names twice, so that a cache answers too,
// and returns the names. One client uses TCP.
func askConcurrently(t *testing.T, server *servers.Server) (names []string) {
	for i := range concurrentClients * namesPerClient {
		names = append(names, fmt.Sprintf("n%d.%s", i, askedZone))
	}
	var clients sync.WaitGroup
	transport := "tcp"
	for own := range slices.Chunk(names, namesPerClient) {
		over := transport
		clients.Go(func() {
			for _, name := range slices.Concat(own, own) {
				query, _ := new(dns.Msg).SetQuestion(name, dns.TypeA).Pack() // the name is valid
				if response, err := server.Exchange(over, query); err != nil || response[3]&0xf != dns.RcodeSuccess {
					t.Errorf("%s over %s: %x, %v", name, over, response, err)
					return
				}
			}
		})
		transport = "udp"
	}
	clients.Wait()
	return names
}

func TestEachServerOfTheManualIsPaired(t *testing.T) {
	t.Parallel()
	const asked, resolved = 2, 1 // exchanges for each name
	type counts = map[dnsmsg.Role]int
	authoritative, bothSides := counts{dnsmsg.RoleAuthoritative: asked}, counts{dnsmsg.RoleClient: asked, dnsmsg.RoleResolver: resolved}
	for name, c := range map[string]struct {
		heading  string
		block    int
		software servers.Software
		nested   bool
		wildcard bool
		want     counts
	}{
		"BIND":              {heading: "BIND", software: servers.BIND, nested: true, want: authoritative},
		"BIND recursive":    {heading: "BIND", software: servers.RecursiveBIND, nested: true, want: bothSides},
		"Unbound":           {heading: "Unbound", software: servers.RecursiveUnbound, wildcard: true, want: bothSides},
		"NSD":               {heading: "NSD", software: servers.NSD, wildcard: true, want: authoritative},
		"Knot":              {heading: "Knot DNS", software: servers.Knot, wildcard: true, want: authoritative},
		"Knot one record":   {heading: "Knot DNS", block: 1, software: servers.Knot, want: authoritative},
		"Knot Resolver":     {heading: "Knot Resolver", software: servers.KnotResolver, want: counts{dnsmsg.RoleClient: asked}},
		"PowerDNS Recursor": {heading: "PowerDNS Recursor", software: servers.PowerDNSRecursor, nested: true, want: counts{dnsmsg.RoleResolver: resolved}},
		"dnsdist":           {heading: "dnsdist", software: servers.Dnsdist, want: counts{dnsmsg.RoleClient: asked}},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			ns, socket := netns.New(t), filepath.Join(t.TempDir(), "s")
			servers.StartRoot(t, ns)
			d := startDaemon(t, ns, t.TempDir(), set("capture.interfaces=[]", "capture.dnstap_socket="+socket,
				"capture.server_addresses=[127.0.0.1, 198.51.100.1]")...)
			o := servers.Options{Network: ns, Address: netip.MustParseAddrPort("127.0.0.1:5300")}
			if c.wildcard {
				o.Address = netip.MustParseAddrPort("0.0.0.0:5300")
			}
			if o.Config = configurationInManual(t, c.heading, c.block, socket); c.nested {
				o.Config, o.Nested = "", o.Config
			}
			server := servers.Start(t, c.software, o)
			eventually(t, "the server is connected", func() bool { return d.metric("dnstap_connections") > 0 })
			names := askConcurrently(t, server)

			eventually(t, "all is reported and paired", func() bool {
				got := pairsByName(t, d)
				return !slices.ContainsFunc(names, func(name string) bool { return !maps.EqualFunc(got[name], c.want, atLeast) })
			})
			if errs := d.metric("dnstap_errors_total"); errs > 0 {
				t.Errorf("%d errors", errs)
			}
			cached, served := 0, 0
			for _, it := range d.stop().Items {
				if !strings.HasSuffix(nameOf(&it), "."+askedZone) {
					continue
				}
				// On a slow machine a resolver may give up on a query, and ask again.
				lone := it.Flags&cdns.HasQuery == 0 || it.Flags&cdns.HasResponse == 0 && it.Role.Serves()
				if lone || it.Role.Serves() && it.Transport == dnsmsg.UDP && it.Server.IsValid() == c.wildcard {
					t.Errorf("%s as %v: flags %b, server %v", nameOf(&it), it.Role, it.Flags, it.Server)
				}
				if it.Role.Serves() {
					served++
				}
				if it.FromCache {
					cached++
				}
			}
			if want := len(names) * (c.want[dnsmsg.RoleClient] + c.want[dnsmsg.RoleAuthoritative]); served != want {
				t.Errorf("%d exchanges with clients are stored, want %d", served, want)
			}
			if (cached > 0) != (c.heading == "dnsdist") {
				t.Errorf("%d responses are marked as from the cache", cached)
			}
		})
	}
}

func atLeast(got, want int) bool { return got >= want }

func nameOf(it *cdns.Item) string {
	name, _, _ := dns.UnpackDomainName(it.Name, 0) // an item may have none
	return strings.ToLower(name)
}

// pairsByName has the daemon close its file, and counts the pairs of type A in all its files.
func pairsByName(t *testing.T, d *liveDaemon) map[string]map[dnsmsg.Role]int {
	files := d.metric("files_total")
	d.signal(syscall.SIGUSR1)
	eventually(t, "the file is closed", func() bool { return d.metric("files_total") > files })
	pairs := map[string]map[dnsmsg.Role]int{}
	for _, it := range records.OfFiles(t, d.files("*.zst")...).Items {
		if both := cdns.HasQuery | cdns.HasResponse; it.Flags&both != both || it.Type != dnsmsg.Type(dns.TypeA) {
			continue
		}
		name := nameOf(&it)
		if pairs[name] == nil {
			pairs[name] = map[dnsmsg.Role]int{}
		}
		pairs[name][it.Role]++
	}
	return pairs
}
