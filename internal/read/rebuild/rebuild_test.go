package rebuild

import (
	"bytes"
	"fmt"
	"net/netip"
	"reflect"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/miekg/dns"
	"pgregory.net/rapid"

	"github.com/dnscapd/dnscapd/capture"
	"github.com/dnscapd/dnscapd/cdns"
	"github.com/dnscapd/dnscapd/cdnswriter"
	"github.com/dnscapd/dnscapd/dnsmsg"
	"github.com/dnscapd/dnscapd/internal/testkit/property"
)

// Few labels make names share their ends, in either case.
var anyName = rapid.Custom(func(t *rapid.T) string {
	labels := rapid.SliceOfN(rapid.SampledFrom([]string{"a", "A", "ns", "example", "org", `\000\.`}), 0, 4).Draw(t, "labels")
	return strings.Join(labels, ".") + "."
})

var anyRecord = rapid.Custom(func(t *rapid.T) dns.RR {
	data := rapid.SampledFrom([]string{
		"A 192.0.2.1", "NS $1", "CNAME $1", "MX 1 $1", "SOA $1 $2 1 2 3 4 5", "SRV 1 2 3 $1", "DNAME $1", "NSEC $1 A",
		`NAPTR 1 2 "s" "x" "" $1`, "RRSIG NS 13 2 60 20300101000000 20200101000000 1 $1 AAAA", `TXT "\192\012"`,
	}).Draw(t, "data")
	data = strings.NewReplacer("$1", anyName.Draw(t, "first"), "$2", anyName.Draw(t, "second")).Replace(data)
	rr, err := dns.NewRR(fmt.Sprintf("%s %d %s", anyName.Draw(t, "owner"), rapid.Uint32().Draw(t, "ttl"), data))
	check(t, err)
	return rr
})

func drawMessage(t *rapid.T, id uint16, opcode int, response bool, first dns.Question) []byte {
	m := dns.Msg{Compress: rapid.Bool().Draw(t, "compress")}
	m.Id, m.Opcode, m.Response, m.Rcode = id, opcode, response, rapid.IntRange(0, 15).Draw(t, "rcode")
	for _, flag := range []*bool{&m.Authoritative, &m.Truncated, &m.RecursionDesired, &m.RecursionAvailable, &m.Zero, &m.AuthenticatedData, &m.CheckingDisabled} {
		*flag = rapid.Bool().Draw(t, "flag")
	}
	m.Question = []dns.Question{first, {Name: anyName.Draw(t, "name"), Qtype: 2, Qclass: 3}}[:rapid.SampledFrom([]int{1, 1, 0, 2}).Draw(t, "questions")]
	records := rapid.SliceOfN(anyRecord, 0, 3)
	m.Answer, m.Ns, m.Extra = records.Draw(t, "answer"), records.Draw(t, "authority"), records.Draw(t, "additional")
	for range rapid.IntRange(0, 2).Draw(t, "OPTs") {
		opt := &dns.OPT{Hdr: dns.RR_Header{Name: ".", Rrtype: dns.TypeOPT, Class: rapid.Uint16().Draw(t, "size")}}
		opt.Hdr.Ttl = rapid.SampledFrom([]uint32{0, 0x8000, 0x18000, 0x4000}).Draw(t, "EDNS flags")
		if rapid.Bool().Draw(t, "option") {
			opt.Option = []dns.EDNS0{&dns.EDNS0_NSID{Code: dns.EDNS0NSID, Nsid: "ab"}}
			m.Rcode += 16
		}
		m.Extra = slices.Insert(m.Extra, rapid.IntRange(0, len(m.Extra)).Draw(t, "place"), dns.RR(opt))
	}
	if rapid.Bool().Draw(t, "TSIG") {
		m.SetTsig("key.", dns.HmacSHA256, 300, 1)
	}
	data, err := m.Pack()
	check(t, err)
	return data
}

func drawTraffic(t *rapid.T) (messages []dnsmsg.Message) {
	for id := range uint16(rapid.IntRange(1, 6).Draw(t, "exchanges")) {
		ends := rapid.SampledFrom([][2]string{{"198.51.100.7:4000", "203.0.113.53:53"}, {"[2001:db8::7]:4001", "[2001:db8::35]:53"}}).Draw(t, "ends")
		m := dnsmsg.Message{
			Time: epoch + int64(id)*1000 + rapid.Int64Range(0, 20).Draw(t, "time")*1e9, HopLimit: rapid.Uint8().Draw(t, "hops"),
			Flow: dnsmsg.NewFlow(netip.MustParseAddrPort(ends[0]), netip.MustParseAddrPort(ends[1]), dnsmsg.Transport(rapid.IntRange(0, 1).Draw(t, "transport"))),
		}
		question := dns.Question{Name: anyName.Draw(t, "qname"), Qtype: rapid.Uint16().Draw(t, "qtype"), Qclass: 1}
		opcode := rapid.SampledFrom([]int{0, 4, 5}).Draw(t, "opcode")
		kind := rapid.SampledFrom([]string{"pair", "query", "response", "malformed"}).Draw(t, "kind")
		if kind == "malformed" {
			m.Data = rapid.SliceOfN(rapid.Byte(), 1, 11).Draw(t, "payload")
			messages = append(messages, m)
		}
		if kind == "pair" || kind == "query" {
			// Stored trailing bytes could be used up by worse compression; these cannot.
			m.Data = append(drawMessage(t, id, opcode, false, question), make([]byte, rapid.SampledFrom([]int{0, 0, 2000}).Draw(t, "trailing"))...)
			messages = append(messages, m)
		}
		if kind == "pair" || kind == "response" {
			m.Time += rapid.Int64Range(0, 15).Draw(t, "delay") * 1e9
			m.Data = drawMessage(t, id, opcode, true, question)
			messages = append(messages, m)
		}
	}
	slices.SortStableFunc(messages, func(a, b dnsmsg.Message) int { return int(a.Time - b.Time) })
	return messages
}

// contents describes all that a file holds, but for the sizes of messages.
func contents(t failer, file []byte) (lines []string) {
	eachBlock(t, file, func(block *cdns.Block) {
		for it := range block.Items() {
			item := *it
			item.QuerySize, item.ResponseSize = 0, 0
			lines = append(lines, fmt.Sprintf("%+v", item))
		}
		for m := range block.Malformed() {
			lines = append(lines, fmt.Sprintf("%+v", *m))
		}
	})
	return lines
}

func TestConvertingARebuiltCaptureGivesTheSameItems(t *testing.T) {
	directory := t.TempDir()
	property.Check(t, func(t *rapid.T) {
		options := cdnswriter.DefaultOptions()
		options.Parameters.Storage.MaxBlockItems = rapid.SampledFrom([]uint64{2, 100}).Draw(t, "block size")
		first := store(t, options, drawTraffic(t))
		b := NewBuilder(NewDefaults(), directory)
		b.sorter.runSize, b.sorter.fanIn = rapid.SampledFrom([]int{1, 1000, 1 << 20}).Draw(t, "run size"), 2
		frames := rebuildFrames(t, b, first)
		if !slices.IsSortedFunc(frames, func(a, b capture.Frame) int { return int(a.Time - b.Time) }) {
			t.Error("packets are out of order")
		}
		if want, got := contents(t, first), contents(t, store(t, options, messagesIn(frames))); !slices.Equal(got, want) {
			t.Errorf("got\n%s\nwant\n%s", strings.Join(got, "\n"), strings.Join(want, "\n"))
		}
	})
}

func TestEveryAlgorithmKeepsTheContent(t *testing.T) {
	property.Check(t, func(t *rapid.T) {
		data := drawMessage(t, 1, 0, true, dns.Question{Name: anyName.Draw(t, "qname"), Qtype: 1, Qclass: 1})
		var want dns.Msg
		check(t, want.Unpack(data))
		eachBlock(t, store(t, cdnswriter.DefaultOptions(), sequence(udpFlow, data)), func(block *cdns.Block) {
			var m message
			for it := range block.Items() {
				m.setResponse(it, new(NewDefaults()))
			}
			for a := range algorithmCount {
				var got dns.Msg
				if err := got.Unpack(m.pack(new(packer), a)); err != nil || got.String() != want.String() {
					t.Fatalf("algorithm %d: %v\n%v\nwant\n%v", a, err, &got, &want)
				}
			}
		})
	})
}

func referral(t failer, compress bool, servers int) (query, response []byte) {
	m := new(dns.Msg).SetQuestion("www.example.org.", dns.TypeA).SetEdns0(1232, true)
	m.Id = 7
	query, err := m.Pack()
	check(t, err)
	m.Response, m.Compress = true, compress
	for i := range servers {
		m.Ns = append(m.Ns, &dns.NS{Hdr: dns.RR_Header{Name: "example.org.", Rrtype: dns.TypeNS, Class: 1, Ttl: 60}, Ns: fmt.Sprintf("ns%d.host%d.example.net.", i, i/2)})
	}
	response, err = m.Pack()
	check(t, err)
	return query, response
}

func TestExactBytes(t *testing.T) {
	query, compressed := referral(t, true, 3)
	_, plain := referral(t, false, 3)
	_, beyondPointers := referral(t, true, 2000)
	tcpFlow := udpFlow
	tcpFlow.Transport = dnsmsg.TCP
	for name, original := range map[string][]dnsmsg.Message{
		"a server that changes its ways": sequence(udpFlow, query, compressed, query, plain, query, compressed),
		"trailing zeros":                 sequence(udpFlow, slices.Concat(query, make([]byte, 3)), slices.Concat(compressed, make([]byte, 200))),
		"several segments":               sequence(tcpFlow, query, beyondPointers),
	} {
		b := NewBuilder(NewDefaults(), t.TempDir())
		rebuilt := messagesIn(rebuildFrames(t, b, store(t, cdnswriter.DefaultOptions(), original)))
		if !reflect.DeepEqual(rebuilt, original) || b.Counts() != (Counts{Messages: uint64(len(original))}) {
			t.Errorf("%s: the messages changed; counts %+v", name, b.Counts())
		}
	}
}

func TestDefaultsStandInForAbsentFields(t *testing.T) {
	options := cdnswriter.DefaultOptions()
	options.Parameters.Storage.Hints = cdns.TimeOffset | cdns.TransactionID
	query, response := referral(t, true, 3)
	defaults := NewDefaults()
	for assignment := range strings.FieldsSeq(`messages=both ip_version=6 client_address=2001:db8::c client_port=9 transport=tcp
		hop_limit=3 qname=example.com qtype=MX qclass=CH opcode=NOTIFY rcode=BADCOOKIE edns_udp_size=999 response_delay=2ms`) {
		check(t, defaults.Set(assignment))
	}
	rebuilt := messagesIn(rebuildFrames(t, NewBuilder(defaults, t.TempDir()), store(t, options, sequence(udpFlow, query, response))))

	want := dns.Msg{MsgHdr: dns.MsgHdr{Id: 7, Response: true, Opcode: dns.OpcodeNotify, Rcode: dns.RcodeBadCookie}}
	want.Question = []dns.Question{{Name: "example.com.", Qtype: dns.TypeMX, Qclass: dns.ClassCHAOS}}
	data, err := want.SetEdns0(999, false).Pack()
	check(t, err)
	flow := dnsmsg.NewFlow(netip.MustParseAddrPort("[2001:db8::c]:9"), netip.MustParseAddrPort("[2001:db8::53]:53"), dnsmsg.TCP)
	if len(rebuilt) != 2 || !reflect.DeepEqual(rebuilt[1], dnsmsg.Message{Time: epoch + int64(2*time.Millisecond), Flow: flow, HopLimit: 3, Data: data}) {
		t.Errorf("got %+v", rebuilt)
	}
}

func TestWhatCannotBeRebuiltIsCounted(t *testing.T) {
	options := cdnswriter.DefaultOptions()
	options.Parameters.Storage.Hints &^= cdns.ResponseAuthority
	options.Parameters.Storage.ClientPrefixIPv4 = 24 // costs malformed messages their payload
	query, response := referral(t, true, 3)
	oversized := slices.Concat(query, bytes.Repeat([]byte{0}, 65535-len(query)))
	b := NewBuilder(NewDefaults(), t.TempDir())
	rebuildFrames(t, b, store(t, options, sequence(udpFlow, query, response, []byte("bad"), oversized)))
	if want := (Counts{Messages: 2, WrongLength: 1, NoPayload: 1, TooLong: 1}); b.Counts() != want {
		t.Errorf("got %+v, want %+v", b.Counts(), want)
	}
}

func TestAnUnusableTempDirIsAnError(t *testing.T) {
	b := NewBuilder(NewDefaults(), "/nonexistent")
	b.sorter.runSize = 1
	query, response := referral(t, true, 1)
	eachBlock(t, store(t, cdnswriter.DefaultOptions(), sequence(udpFlow, query, response)), func(block *cdns.Block) {
		if b.Add(block, block.Items(), block.Malformed()) == nil {
			t.Error("no error")
		}
	})
}

func TestOldKnotPointsToPointers(t *testing.T) {
	// Two records whose owner is in the QNAME, and whose RDATA only Knot leaves
	// so long: it compares the second name with the first alone.
	const start = "\x00\x01\x80\x00\x00\x01\x00\x00\x00\x02\x00\x00\x01x\x03org\x00\x00\x01\x00\x01" +
		"\xc0\x0e\x00\x02\x00\x01\x00\x00\x00\x01\x00\x07\x01a\x03net\x00"
	const end = "\x00\x02\x00\x01\x00\x00\x00\x01\x00\x07\x01b\x03org\x00"
	for year, owner := range map[int]string{2016: "\xc0\x17", 2020: "\xc0\x17", 2024: "\xc0\x0e"} {
		original := sequence(udpFlow, []byte(start+owner+end))
		original[0].Time = time.Date(year, 1, 1, 0, 0, 0, 0, time.UTC).UnixNano()
		rebuilt := messagesIn(rebuildFrames(t, NewBuilder(NewDefaults(), ""), store(t, cdnswriter.DefaultOptions(), original)))
		if !reflect.DeepEqual(rebuilt, original) {
			t.Errorf("in %d: got %q", year, rebuilt[0].Data)
		}
	}
}

func TestChecksum(t *testing.T) {
	property.Check(t, func(t *rapid.T) {
		data := rapid.SliceOfN(rapid.SampledFrom([]byte{0, 1, 0x80, 0xff, 0xff}), 0, 200).Draw(t, "data")
		word := rapid.Uint16().Draw(t, "word")
		sum := int(word)
		for i, c := range data {
			sum += int(c) << (8 - i%2*8)
		}
		for sum > 0xffff {
			sum -= 0xffff
		}
		if got := checksum(data, word); got != ^uint16(sum) {
			t.Errorf("got %#x, want %#x", got, ^uint16(sum))
		}
	})
}

func BenchmarkRebuild(b *testing.B) {
	query, response := referral(b, true, 13)
	file := store(b, cdnswriter.DefaultOptions(), sequence(udpFlow, slices.Repeat([][]byte{query, response}, 10000)...))
	for b.Loop() {
		builder := NewBuilder(NewDefaults(), b.TempDir())
		eachBlock(b, file, func(block *cdns.Block) { check(b, builder.Add(block, block.Items(), block.Malformed())) })
		check(b, builder.Frames(b.Context(), func(*capture.Frame) error { return nil }))
		builder.Close()
	}
}
