package pipeline

import (
	"net/netip"
	"strings"
	"testing"
	"time"

	"github.com/miekg/dns"

	"github.com/dnscapd/dnscapd/internal/testkit/packets"
)

// A scene adds to a capture what becomes of one exchange.
type scene func(c *packets.Capture, id int, query, response []byte)

func toServer(payload []byte) []byte { return packets.UDP(packets.Client4, packets.Server4, payload) }
func toClient(payload []byte) []byte { return packets.UDP(packets.Server4, packets.Client4, payload) }

func TestWarnings(t *testing.T) {
	otherPort := netip.AddrPortFrom(packets.Server4.Addr(), 5353)
	whole := func(c *packets.Capture, _ int, q, r []byte) { c.Add(toServer(q), toClient(r)) }
	late := func(c *packets.Capture, _ int, q, r []byte) {
		c.Add(toServer(q))
		c.Wait(7 * time.Second)
		c.Add(toClient(r))
	}
	stepped := func(by time.Duration) scene {
		return func(c *packets.Capture, _ int, q, r []byte) {
			c.Add(toServer(q))
			c.Wait(by)
			c.Add(toClient(r))
		}
	}
	for name, test := range map[string]struct {
		scene scene
		set   string
		want  string // in the only warning; "" for none
	}{
		"whole": {scene: whole},
		"a flood that is mostly unanswered, beside ARP": {scene: func(c *packets.Capture, id int, q, r []byte) {
			c.Add(toServer(q))
			c.AddFrame(packets.EthernetOf(0x0806, make([]byte, 46)))
			if id%10 == 0 {
				c.Add(toClient(r))
			}
		}},
		"zone transfers": {scene: func(c *packets.Capture, id int, _, _ []byte) {
			q := packets.Query(uint16(id), "example.", dns.TypeAXFR)
			s := &packets.Session{Client: netip.AddrPortFrom(packets.Client4.Addr(), uint16(2000+id)), Server: packets.Server4}
			c.Add(s.Open()...)
			c.Add(s.FromClient(packets.ACK, packets.Framed(q)))
			c.Add(s.FromServer(packets.ACK, packets.Framed(packets.Response(q), packets.Response(q))))
		}},
		"queries only": {
			scene: func(c *packets.Capture, _ int, q, _ []byte) { c.Add(toServer(q)) },
			want:  "40 of 40 queries have no response; check that capture.interfaces",
		},
		"half the queries missing": {
			scene: func(c *packets.Capture, id int, q, r []byte) {
				if id%2 == 0 {
					c.Add(toServer(q))
				}
				c.Add(toClient(r))
			},
			want: "20 of 40 responses have no query",
		},
		"half the responses behind a tag": {
			scene: func(c *packets.Capture, id int, q, r []byte) {
				if c.Add(toServer(q)); id%2 == 0 {
					c.Add(toClient(r))
				} else {
					c.AddFrame(packets.EthernetOf(0x88b6, toClient(r)))
				}
			},
			want: "20 packets of the unknown EtherType 0x88b6",
		},
		"queries in IPsec": {
			scene: func(c *packets.Capture, _ int, q, r []byte) {
				c.Add(packets.IP(packets.Client4.Addr(), packets.Server4.Addr(), 50, q), toClient(r))
			},
			want: "40 packets of IP protocol 50",
		},
		"a clock for each direction": {
			scene: func(c *packets.Capture, _ int, q, r []byte) {
				c.Add(toClient(r))
				c.Wait(time.Millisecond)
				c.Add(toServer(q))
			},
			want: "raise matcher.skew_timeout",
		},
		"late":        {scene: late, want: "40 responses came too late to be paired, up to 7s after the query; raise matcher.query_timeout from 5s to 10s"},
		"late, cured": {scene: late, set: "matcher.query_timeout=10s"},
		"lost fragments": {
			scene: func(c *packets.Capture, id int, q, r []byte) {
				whole(c, id, q, r)
				c.Add(packets.Fragments(toClient(r), uint32(id), 16)[0])
			},
			want: "40 IP fragments never got the rest",
		},
		"lost TCP data": {
			scene: func(c *packets.Capture, id int, q, r []byte) {
				s := &packets.Session{Client: netip.AddrPortFrom(packets.Client4.Addr(), uint16(2000+id)), Server: packets.Server4}
				c.Add(s.Open()...)
				s.FromClient(packets.ACK, packets.Framed(q))
				c.Add(s.FromClient(packets.ACK, packets.Framed(q)), s.FromServer(packets.ACK, packets.Framed(r)))
			},
			want: "TCP streams have 40 gaps",
		},
		"late TCP data": {
			scene: func(c *packets.Capture, id int, q, r []byte) {
				s := &packets.Session{Client: netip.AddrPortFrom(packets.Client4.Addr(), uint16(2000+id)), Server: packets.Server4}
				c.Add(s.Open()...)
				delayed := s.FromClient(packets.ACK, packets.Framed(q))
				c.Add(s.FromClient(packets.ACK, packets.Framed(q)), s.FromServer(packets.ACK, packets.Framed(r)), delayed, delayed)
			},
			want: "40 TCP segments came after",
		},
		"a step back":    {scene: stepped(-time.Minute), want: "at least 40 exchanges are stored as two items"},
		"a step forward": {scene: stepped(time.Hour), want: "at least 40 exchanges are stored as two items"},
		"a stray time": {
			scene: func(c *packets.Capture, id int, q, r []byte) {
				c.Add(toServer(q))
				c.Wait(time.Hour)
				whole(c, id, packets.Query(1000, "b.", dns.TypeA), packets.Response(packets.Query(1000, "b.", dns.TypeA)))
				c.Wait(-time.Hour)
				c.Add(toClient(r))
			},
			want: "at least 40 exchanges are stored as two items",
		},
		"pauses after unanswered queries": {scene: func(c *packets.Capture, id int, q, r []byte) {
			whole(c, id, q, r)
			c.Wait(time.Second)
			c.Add(toServer(q))
			c.Wait(time.Hour)
		}},
		"parts in the wrong order": {
			scene: func(c *packets.Capture, id int, q, r []byte) {
				if id != 0 {
					whole(c, id, q, r)
					return
				}
				c.Add(toClient(r))
				c.Wait(-time.Minute)
				c.Add(toServer(q))
			},
			want: "the time steps back 1 time,",
		},
		"a step back between exchanges": {scene: func(c *packets.Capture, id int, q, r []byte) {
			whole(c, id, q, r)
			c.Wait(-time.Minute)
		}},
		"another port": {
			scene: func(c *packets.Capture, _ int, q, _ []byte) { c.Add(packets.UDP(packets.Client4, otherPort, q)) },
			want:  "port is 5353, with 40 packets; if that is DNS, use --set capture.ports=5353",
		},
		"no ports": {
			scene: func(c *packets.Capture, _ int, _, _ []byte) {
				c.Add(packets.IP(packets.Client4.Addr(), packets.Server4.Addr(), 89, nil))
			},
			want: "40 packets, none with a UDP or TCP port",
		},
		"handshakes": {
			scene: func(c *packets.Capture, id int, _, _ []byte) {
				c.Add((&packets.Session{Client: netip.AddrPortFrom(packets.Client4.Addr(), uint16(2000+id)), Server: packets.Server4}).Open()...)
			},
			want: "120 packets, none with a whole message",
		},
		"nothing":        {scene: func(*packets.Capture, int, []byte, []byte) {}, want: "there were no packets"},
		"another server": {scene: whole, set: "capture.server_addresses=10.0.0.1", want: "capture.server_addresses left out 80 packets"},
		"another zone":   {scene: whole, set: "cdns.only_names=example.org", want: "all 80 messages were left out"},
	} {
		var c packets.Capture
		for id := range 40 {
			query := packets.Query(uint16(id), "a.example.", dns.TypeA)
			test.scene(&c, id, query, packets.Response(query))
		}
		_, s := converted(t, load(t, strings.Fields(test.set)...), c.Pcap())
		if len(s.Warnings) != min(len(test.want), 1) || !strings.Contains(strings.Join(s.Warnings, ""), test.want) {
			t.Errorf("%s: got %q, want %q", name, s.Warnings, test.want)
		}
	}
}
