//go:build linux

package servers_test

import (
	"net/netip"
	"testing"

	"github.com/miekg/dns"

	"github.com/dnscapd/dnscapd/internal/testkit/netns"
	"github.com/dnscapd/dnscapd/internal/testkit/servers"
)

func TestSignedAnswersInANamespace(t *testing.T) {
	for _, software := range servers.All {
		t.Run(software.Name, func(t *testing.T) {
			s := servers.Start(t, software, servers.Options{Network: netns.New(t), Address: netip.MustParseAddrPort("127.0.0.1:53")})
			query, err := new(dns.Msg).SetQuestion("www."+servers.Zone, dns.TypeAAAA).SetEdns0(1232, true).Pack()
			if err != nil {
				t.Fatal(err)
			}
			data, err := s.Exchange("udp", query)
			if err != nil {
				t.Fatal(err)
			}
			var response dns.Msg
			if err := response.Unpack(data); err != nil || len(response.Answer) != 2 || response.Answer[1].Header().Rrtype != dns.TypeRRSIG {
				t.Errorf("want an address and its signature; got %v\n%v", err, &response)
			}
		})
	}
}
