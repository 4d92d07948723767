package cdnswriter

import (
	"bytes"
	"fmt"
	"math"
	"reflect"
	"slices"
	"testing"
	"time"

	"github.com/fxamacker/cbor/v2"
	"github.com/miekg/dns"
	"pgregory.net/rapid"

	"github.com/dnscapd/dnscapd/cdns"
	"github.com/dnscapd/dnscapd/dnsmsg"
	"github.com/dnscapd/dnscapd/internal/testkit/dnsgen"
	"github.com/dnscapd/dnscapd/internal/testkit/packets"
	"github.com/dnscapd/dnscapd/internal/testkit/property"
	"github.com/dnscapd/dnscapd/internal/testkit/records"
)

func wireName(name string) []byte {
	buf := make([]byte, 255)
	return buf[:must(dns.PackDomainName(name, buf, 0, nil, false))]
}

// wantSections has miekg/dns expand the records.
func wantSections(m *dns.Msg) (s cdns.Sections) {
	if m == nil {
		return s
	}
	for _, q := range m.Question[min(1, len(m.Question)):] {
		s.Questions = append(s.Questions, dnsmsg.Question{Name: wireName(q.Name), Type: dnsmsg.Type(q.Qtype), Class: q.Qclass})
	}
	for list, section := range map[*[]cdns.Record][]dns.RR{&s.Answer: m.Answer, &s.Authority: m.Ns, &s.Additional: m.Extra} {
		for _, rr := range section {
			h, buf := rr.Header(), make([]byte, 1000)
			if !m.Response && h.Rrtype == dns.TypeOPT {
				continue
			}
			name, end := wireName(h.Name), must(dns.PackRR(rr, buf, 0, nil, false))
			*list = append(*list, cdns.Record{HasTTL: true, HasData: true, Record: dnsmsg.Record{
				Name: name, Type: dnsmsg.Type(h.Rrtype), Class: h.Class, TTL: h.Ttl, Data: append([]byte(nil), buf[len(name)+10:end]...),
			}})
		}
	}
	return s
}

func TestExchangesAreStoredWhole(t *testing.T) {
	property.Check(t, func(t *rapid.T) {
		exchanges := drawExchanges(t)
		content := records.Of(t, file(DefaultOptions(), adding(exchanges)))
		for i, e := range exchanges {
			it, first, source := &content.Items[i], e.query, e.sources[0]
			if first == nil {
				first, source = e.response, e.sources[1]
			}
			same := func(what string, got, want any) {
				if !reflect.DeepEqual(got, want) {
					t.Fatalf("item %d: %s is %v, want %v", i, what, got, want)
				}
			}
			same("time", it.Time.UnixNano(), first.Time)
			same("client", it.Client, first.Flow.ClientAddr())
			same("server", it.Server, first.Flow.ServerAddr())
			same("ports", [2]uint16{it.ClientPort, it.ServerPort}, [2]uint16{first.Flow.ClientPort, 53})
			same("transport", it.Transport, first.Flow.Transport)
			same("header", [3]int{int(it.ID), int(it.Opcode), int(it.QDCount)}, [3]int{int(source.Id), source.Opcode, len(source.Question)})
			same("query", it.Query, wantSections(e.sources[0]))
			same("response", it.Response, wantSections(e.sources[1]))
			same("has delay", it.Present.Has(cdns.ResponseDelay), e.query != nil && e.response != nil)
			same("has hop limit", it.Present.Has(cdns.ClientHopLimit), e.query != nil)
			if len(source.Question) > 0 {
				same("name", it.Name, wireName(source.Question[0].Name))
			}
			if e.response != nil {
				same("response", [2]int{int(it.ResponseRcode), int(it.ResponseSize)}, [2]int{e.sources[1].Rcode, len(e.response.Data)})
				same("delay", int64(it.Delay), e.response.Time-first.Time)
				same("AA", it.DNSFlags>>14&1 == 1, e.sources[1].Authoritative)
			}
			if opt := source.IsEdns0(); e.query != nil && opt != nil {
				same("EDNS", [3]bool{it.UDPSize == 1232, it.DNSFlags>>7&1 == 1, it.OPTData != nil}, [3]bool{true, opt.Do(), opt.Option != nil})
			}
		}
	})
}

func drawOptions(t *rapid.T) Options {
	o := DefaultOptions()
	s := &o.Parameters.Storage
	for range rapid.IntRange(0, 6).Draw(t, "omissions") {
		s.Hints &^= 1 << rapid.IntRange(0, 38).Draw(t, "omit")
	}
	s.NormalizedNames = rapid.Bool().Draw(t, "lowercase")
	s.Opcodes = rapid.SampledFrom([][]uint8{s.Opcodes, {0}}).Draw(t, "opcodes")
	s.RRTypes = rapid.SampledFrom([][]dnsmsg.Type{s.RRTypes, {1, 2, 6}}).Draw(t, "types")
	if s.Hints.Has(cdns.Signature|cdns.TransportFlags) && rapid.Bool().Draw(t, "prefixes") {
		s.ClientPrefixIPv4, s.ServerPrefixIPv6 = 20, 48
	}
	o.Parameters.Collection.MaxRDataSize = rapid.SampledFrom([]uint64{0, 16}).Draw(t, "rdata")
	o.PseudonymKey = rapid.SampledFrom([]*[32]byte{nil, {1}}).Draw(t, "key")
	return o
}

func TestMemoChangesNoByte(t *testing.T) {
	property.Check(t, func(t *rapid.T) {
		o, add := drawOptions(t), adding(drawExchanges(t))
		plain := file(o, func(b *Block) {
			b.noMemo = true
			add(b)
		})
		if !bytes.Equal(file(o, add), plain) {
			t.Fatal("the files differ")
		}
	})
}

func TestReducingAFileEqualsCapturingReduced(t *testing.T) {
	property.Check(t, func(t *rapid.T) {
		o, add := drawOptions(t), adding(drawExchanges(t))
		whole := records.Of(t, file(DefaultOptions(), add))
		later := records.Of(t, file(o, func(b *Block) {
			for i := range whole.Items {
				b.AddItem(&whole.Items[i])
			}
		}))
		if direct := records.Of(t, file(o, add)); !reflect.DeepEqual(later, direct) {
			t.Fatalf("got %+v\nwant %+v", later, direct)
		}
	})
}

func TestOmittedLeavesNoTrace(t *testing.T) {
	property.Check(t, func(t *rapid.T) {
		var block *Block
		o, add := drawOptions(t), adding(drawExchanges(t))
		encoded := file(o, func(b *Block) {
			block = b
			add(b)
		})
		content := records.Of(t, encoded)
		for _, it := range content.Items {
			if extra := it.Present &^ content.Parameters[0].Storage.Hints; extra != 0 {
				t.Fatalf("stored against the hints: %v", extra)
			}
		}
		// fxamacker/cbor is the second opinion on the hand-made encoding.
		var decoded struct {
			_        struct{} `cbor:",toarray"`
			Type     string
			Preamble cbor.RawMessage
			Blocks   []struct {
				Tables map[int][]cbor.RawMessage `cbor:"2,keyasint"`
			}
		}
		if err := must(cbor.DecOptions{DupMapKey: cbor.DupMapKeyEnforcedAPF}.DecMode()).Unmarshal(encoded, &decoded); err != nil {
			t.Fatal(err)
		}
		// The layout takes only entries that are used, so none may be missing.
		for key, interned := range block.Counts().Tables {
			table := decoded.Blocks[0].Tables[key]
			slices.SortFunc(table, func(a, b cbor.RawMessage) int { return bytes.Compare(a, b) })
			if distinct := len(slices.CompactFunc(table, slices.Equal)); distinct != interned {
				t.Fatalf("table %d has %d distinct entries in use, of %d", key, distinct, interned)
			}
		}
	})
}

func TestQueryOPTIsListedOnlyIfTheSignatureCannotHoldIt(t *testing.T) {
	opt := func(name string, ttl uint32) dns.RR {
		return &dns.OPT{Hdr: dns.RR_Header{Name: name, Rrtype: dns.TypeOPT, Ttl: ttl}}
	}
	other := must(dns.NewRR(". 0 A 192.0.2.1"))
	tsig := &dns.TSIG{Hdr: dns.RR_Header{Name: "key.", Rrtype: dns.TypeTSIG}, Algorithm: dns.HmacSHA256}
	for name, tc := range map[string]struct {
		additional []dns.RR
		listed     int
	}{
		"alone":         {[]dns.RR{opt(".", 0x8000)}, 0},
		"last":          {[]dns.RR{other, opt(".", 0)}, 1},
		"before a TSIG": {[]dns.RR{opt(".", 0), tsig}, 1},
		"not last":      {[]dns.RR{opt(".", 0), other}, 2},
		"other flag":    {[]dns.RR{opt(".", 0x4000)}, 1},
		"named":         {[]dns.RR{opt("x.", 0)}, 1},
		"twice":         {[]dns.RR{opt(".", 0), opt(".", 0)}, 2},
	} {
		query := dnsgen.Parsed(start, flow4, dnsgen.Pack(t, &dns.Msg{Extra: tc.additional}))
		it := records.Of(t, file(DefaultOptions(), func(b *Block) { b.AddExchange(query, nil) })).Items[0]
		if len(it.Query.Additional) != tc.listed || it.Flags&cdns.QueryHasOPT == 0 {
			t.Errorf("%s: %d records listed, want %d; flags %b", name, len(it.Query.Additional), tc.listed, it.Flags)
		}
	}
}

func TestReportsAreStored(t *testing.T) {
	o := DefaultOptions()
	o.Parameters.Storage.Hints = cdns.AllFields
	data := packets.Query(1, "a.example.", dns.TypeA)
	query, response := dnsgen.Parsed(start, flow4, data), dnsgen.Parsed(start, flow4, packets.Response(data))
	query.Report = &dnsmsg.Report{Role: dnsmsg.RoleResolver, NoClient: true, Bailiwick: wireName("example.")}
	response.Report = &dnsmsg.Report{Role: dnsmsg.RoleResolver, HasCacheStatus: true, FromCache: true}
	it := records.Of(t, file(o, func(b *Block) { b.AddExchange(query, response) })).Items[0]
	if it.Role != dnsmsg.RoleResolver || !it.FromCache || !bytes.Equal(it.Bailiwick, wireName("example.")) ||
		it.Present&(cdns.ClientAddress|cdns.ClientHopLimit) != 0 || !it.Present.Has(cdns.ServerAddress) {
		t.Errorf("got %+v", it)
	}
}

func TestMostUsedEntriesGetTheShortestIndexes(t *testing.T) {
	b := must(NewBlock(DefaultOptions()))
	for i := range 2000 {
		name := fmt.Sprint(i, ".example.")
		if i > 1000 {
			name = fmt.Sprint(i%3, ".popular.")
		}
		b.AddExchange(dnsgen.Parsed(start, flow4, packets.Query(1, name, dns.TypeA)), nil)
	}
	b.Append(nil)
	for _, r := range b.layout.names.refs[:3] {
		if name := b.names.at(r); !bytes.Contains(name, []byte("popular")) {
			t.Errorf("%q is among the first three", name)
		}
	}
}

func TestTimesSurviveRewritingAtAnyTickRate(t *testing.T) {
	property.Check(t, func(t *rapid.T) {
		o := DefaultOptions()
		o.Parameters.Storage.TicksPerSecond = rapid.Uint64Range(1, 1e9).Draw(t, "rate")
		exchanges := drawExchanges(t)
		once := records.Of(t, file(o, adding(exchanges)))
		twice := records.Of(t, file(o, func(b *Block) {
			for i := range once.Items {
				b.AddItem(&once.Items[i])
			}
		}))
		if !reflect.DeepEqual(once.Items, twice.Items) {
			t.Fatalf("%+v became %+v", once.Items, twice.Items)
		}
		tick := time.Second/time.Duration(o.Parameters.Storage.TicksPerSecond) + 1
		if e := exchanges[0]; e.query != nil {
			if early := time.Duration(e.query.Time - once.Items[0].Time.UnixNano()); early < 0 || early > tick {
				t.Fatalf("stored %v early, with ticks of %v", early, tick)
			}
		}
	})
}

func TestIntegersMatchTheLibrary(t *testing.T) {
	for _, n := range []int64{0, 23, 24, 255, 256, 65535, 65536, math.MaxUint32, math.MaxUint32 + 1, math.MaxInt64} {
		for _, value := range []int64{n, ^n} {
			var e encoder
			e.endRow(e.beginRow().int(7, value))
			if want := must(cbor.Marshal(map[int]int64{7: value})); !bytes.Equal(e.buf, want) {
				t.Errorf("%d: got %x, want %x", value, e.buf, want)
			}
		}
	}
}
