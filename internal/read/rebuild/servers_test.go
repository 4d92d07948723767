//go:build linux

package rebuild

import (
	"bytes"
	"strings"
	"testing"

	"github.com/miekg/dns"

	"github.com/dnscapd/dnscapd/cdnswriter"
	"github.com/dnscapd/dnscapd/internal/testkit/servers"
)

// interview returns queries and the server's responses in turn: for each name
// and type, with and without DNSSEC, and in lower and mixed case.
func interview(t *testing.T, s *servers.Server) (payloads [][]byte) {
	types := []uint16{
		dns.TypeA, dns.TypeAAAA, dns.TypeNS, dns.TypeMX, dns.TypeSOA, dns.TypeTXT, dns.TypeSRV, dns.TypeNAPTR,
		dns.TypePTR, dns.TypeDS, dns.TypeDNSKEY, dns.TypeNSEC, dns.TypeHTTPS, dns.TypeANY,
	}
	mix := strings.NewReplacer("e", "E", "w", "W", "g", "G")
	for _, name := range servers.Names() {
		for _, qtype := range types {
			for variant := range 4 {
				query := new(dns.Msg).SetQuestion(name, qtype)
				query.Id = uint16(len(payloads))
				if variant&1 != 0 {
					query.SetEdns0(1232, true)
				}
				if variant&2 != 0 {
					query.Question[0].Name = mix.Replace(name)
				}
				sent, err := query.Pack()
				check(t, err)
				response, err := s.Exchange("udp", sent)
				check(t, err)
				payloads = append(payloads, sent, response)
			}
		}
	}
	return payloads
}

// TestRealServers logs the shares that docs/rebuild.md gives. Its floors leave
// room for other versions of the servers.
func TestRealServers(t *testing.T) {
	for _, software := range servers.All {
		t.Run(software.Name, func(t *testing.T) {
			original := sequence(udpFlow, interview(t, servers.Start(t, software, servers.Options{}))...)
			b := NewBuilder(NewDefaults(), t.TempDir())
			rebuilt := messagesIn(rebuildFrames(t, b, store(t, cdnswriter.DefaultOptions(), original)))
			if len(rebuilt) != len(original) {
				t.Fatalf("%d of %d messages came back", len(rebuilt), len(original))
			}
			responses, exact, wrongLength := len(original)/2, 0, uint64(0)
			for i := 1; i < len(original); i += 2 {
				var want, got dns.Msg
				check(t, want.Unpack(original[i].Data))
				check(t, got.Unpack(rebuilt[i].Data))
				if got.String() != want.String() || !bytes.Equal(original[i-1].Data, rebuilt[i-1].Data) {
					t.Fatalf("the exchange changed from\n%v\nto\n%v", &want, &got)
				}
				if bytes.Equal(original[i].Data, rebuilt[i].Data) {
					exact++
				}
				if len(original[i].Data) != len(rebuilt[i].Data) {
					wrongLength++
				}
			}
			t.Logf("%d responses: %d exact, %d of the wrong length", responses, exact, wrongLength)
			if exact < responses*90/100 {
				t.Error("fewer than 90% are exact")
			}
			if reported := b.Counts().WrongLength; reported != wrongLength {
				t.Errorf("%d wrong lengths were reported", reported)
			}
		})
	}
}
