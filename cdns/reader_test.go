package cdns_test

import (
	"bytes"
	"errors"
	"io"
	"math"
	"net/netip"
	"reflect"
	"slices"
	"testing"
	"testing/iotest"
	"time"

	"github.com/fxamacker/cbor/v2"

	"github.com/dnscapd/dnscapd/cdns"
	"github.com/dnscapd/dnscapd/dnsmsg"
)

func equal[T any](t *testing.T, got, want T) {
	t.Helper()
	if !reflect.DeepEqual(got, want) {
		t.Errorf("got  %+v\nwant %+v", got, want)
	}
}

func checkFullBlock(t *testing.T, b *cdns.Block) {
	t.Helper()
	at := func(ms int64) time.Time { return time.UnixMilli(second*1000 + ms).UTC() }
	client, server := netip.MustParseAddr("192.0.2.1"), netip.MustParseAddr("192.0.2.53")
	whole := cdns.Record{Record: dnsmsg.Record{Name: exampleName, Type: 2, Class: 3, TTL: 3600, Data: []byte{0}}, HasTTL: true, HasData: true}
	bare := cdns.Record{Record: dnsmsg.Record{Name: []byte{0}, Type: 28, Class: 1}}

	equal(t, []time.Time{b.Earliest, b.Start, b.End}, []time.Time{at(250), at(-9000), at(9000)})
	equal(t, b.Statistics, cdns.Statistics{
		ProcessedMessages: 1, Items: 2, UnmatchedQueries: 3, UnmatchedResponses: 4, DiscardedOpcode: 5, Malformed: 6,
		NonDNSPackets: 7, Packets: 8, Drops: 9,
	})
	equal(t, items(b), []cdns.Item{{
		Present: (cdns.RecordTTL - 1) &^ (cdns.QueryAnswers | cdns.QueryAuthority | cdns.ResponseAdditional),
		Time:    at(1250), Delay: -3 * time.Millisecond,
		Client: client, Server: server, ClientPort: 4000, ServerPort: 53, HopLimit: 64,
		Transport: dnsmsg.TCP, TrailingBytes: true, Role: dnsmsg.RoleAuthoritative,
		ID: 77, Flags: 15, Opcode: 4, DNSFlags: 0x4190, QueryRcode: 1, ResponseRcode: 23, QuerySize: 40, ResponseSize: 70000,
		Name: exampleName, Type: 28, Class: 1, QDCount: 2, ANCount: 11, NSCount: 12, ARCount: 13,
		EDNSVersion: 14, UDPSize: 1232, OPTData: []byte{0, 10, 0, 0},
		Bailiwick: []byte{0}, HasCacheStatus: true, FromCache: true,
		Query:    cdns.Sections{Questions: []dnsmsg.Question{{Name: []byte{0}, Type: 2, Class: 3}}, Additional: []cdns.Record{whole}},
		Response: cdns.Sections{Answer: []cdns.Record{bare, whole}, Authority: []cdns.Record{whole}},
	}, {}})
	equal(t, slices.Collect(b.Malformed()), []*cdns.Malformed{{
		Present: cdns.TimeOffset | cdns.ClientAddress | cdns.ClientPort | cdns.ServerAddress | cdns.ServerPort | cdns.TransportFlags,
		Time:    at(255), Client: client, Server: server, ClientPort: 4001, ServerPort: 53, Transport: dnsmsg.TCP, Payload: []byte("bad"),
	}})
	equal(t, slices.Collect(b.Events()), []*cdns.EventCount{{
		Event:   dnsmsg.Event{Client: client, Type: dnsmsg.ICMPUnreachable, Code: 3, Transport: dnsmsg.TCP},
		HasCode: true, HasTransport: true, Count: 5,
	}})
	equal(t, []int{b.NumItems(), b.NumMalformed(), b.NumEvents()}, []int{2, 1, 1})
}

func TestEveryField(t *testing.T) {
	r := open(t, fileOf(fullBlock(), object{0: object{}}))
	checkFullBlock(t, next(t, r))

	empty := next(t, r)
	if empty.NumItems()+empty.NumMalformed()+empty.NumEvents() != 0 || !empty.Earliest.IsZero() || empty.Statistics != (cdns.Statistics{}) {
		t.Errorf("an empty block inherited from the one before: %+v", empty)
	}
}

// loosely encodes with indefinite lengths, keys in descending order and in their
// longest form, and unknown keys in every map.
func loosely(value any) []byte {
	switch v := value.(type) {
	case object:
		out := slices.Concat([]byte{0xbf}, encode("text"), encode(array{1.5, nil}), encode(40), encode(cbor.Tag{Number: 99, Content: object{1: 2}}))
		for key := 20; key > -20; key-- {
			if entry, ok := v[key]; ok && key >= 0 {
				out = slices.Concat(out, []byte{0x1b, 0, 0, 0, 0, 0, 0, 0, byte(key)}, loosely(entry))
			} else if ok {
				out = slices.Concat(out, encode(key), loosely(entry))
			}
		}
		return slices.Concat(out, encode(17), encode("later"), encode(-20), encode(true), []byte{0xff})
	case array:
		out := []byte{0x9f}
		for _, element := range v {
			out = append(out, loosely(element)...)
		}
		return append(out, 0xff)
	case []byte:
		return slices.Concat([]byte{0x5f}, encode(v[:1]), encode(v[1:]), []byte{0xff})
	}
	return encode(value)
}

func TestLooseEncodingOfALaterVersion(t *testing.T) {
	file := loosely(array{"C-DNS", object{0: 1, 1: 7, 3: array{object{0: storage(1000)}}}, array{fullBlock()}, "more"})
	r, err := cdns.NewReader(iotest.OneByteReader(bytes.NewReader(file)))
	if err != nil {
		t.Fatal(err)
	}
	equal(t, r.MinorVersion(), 7)
	checkFullBlock(t, next(t, r))
	if _, err := r.Next(); !errors.Is(err, io.EOF) {
		t.Errorf("at the end: %v", err)
	}
}

func TestParameters(t *testing.T) {
	stored := object{
		0: 10, 1: 20, 2: object{0: 1 | 1<<30, 1: 2, 2: 2, 3: 1}, 3: array{0, 5}, 4: array{1, 65535},
		5: 5, 6: 24, 7: 48, 8: 16, 9: 32, 10: "one in ten", 11: "masked",
	}
	collected := object{0: 5000, 1: 0, 2: 1500, 3: false, 4: array{"eth0"}, 5: array{[]byte{192, 0, 2, 53}}, 6: array{7}, 7: "udp", 8: "tool", 9: "ns1"}
	r := open(t, encode(array{"C-DNS", preamble(object{0: stored, 1: collected}), array{}}))
	equal(t, r.Parameters(), []cdns.Parameters{{
		Storage: cdns.StorageParameters{
			TicksPerSecond: 10, MaxBlockItems: 20, Hints: cdns.TimeOffset | cdns.ServerPort | cdns.RecordData | cdns.MalformedMessages,
			Opcodes: []uint8{0, 5}, RRTypes: []dnsmsg.Type{1, 65535}, Anonymized: true, NormalizedNames: true,
			ClientPrefixIPv4: 24, ClientPrefixIPv6: 48, ServerPrefixIPv4: 16, ServerPrefixIPv6: 32,
			SamplingMethod: "one in ten", AnonymizationMethod: "masked",
		},
		Collection: cdns.CollectionParameters{
			QueryTimeoutMillis: new(uint64(5000)), SkewTimeoutMicros: new(uint64(0)), SnapLength: new(uint64(1500)), Promiscuous: new(false),
			Interfaces: []string{"eth0"}, ServerAddresses: []netip.Addr{netip.MustParseAddr("192.0.2.53")}, VLANs: []uint16{7},
			Filter: "udp", GeneratorID: "tool", HostID: "ns1",
		},
	}})
}

func TestEachBlockHasItsOwnTickRate(t *testing.T) {
	rates := []uint64{1, 3, 1e12, math.MaxUint64 / 4}
	var sets []object
	var blocks array
	for i, rate := range rates {
		sets = append(sets, object{0: storage(rate)})
		blocks = append(blocks, object{0: object{0: array{second, rate - 1}, 1: i}, 3: array{object{0: rate + 1, 6: rate}}})
	}
	r := open(t, encode(array{"C-DNS", preamble(sets...), blocks}))
	for i := range rates {
		b := next(t, r)
		equal(t, b.ParametersIndex, i)
		equal(t, items(b)[0].Time, time.Unix(second+2, 0).UTC())
		equal(t, items(b)[0].Delay, time.Second)
	}
}

func TestPrefixesTakeTheirVersionFromTheTransportFlags(t *testing.T) {
	b := next(t, open(t, fileOf(object{
		0: object{},
		2: object{0: array{[]byte{0x20, 0x01}}, 3: array{object{2: 0}, object{2: 1}}},
		3: array{object{1: 0, 4: 0}, object{1: 0, 4: 1}},
	})))
	equal(t, items(b)[0].Client.String(), "32.1.0.0")
	equal(t, items(b)[1].Client.String(), "2001::")
}

func TestPrivateKeysOfAnotherShapeAreIgnored(t *testing.T) {
	b := next(t, open(t, fileOf(object{0: object{-1: "end", -2: array{1, 2, 3}}, 1: object{-6: array{}, 0: 4}})))
	equal(t, b.Statistics, cdns.Statistics{ProcessedMessages: 4})
	equal(t, b.Start.IsZero() && b.End.IsZero(), true)
}

// A server that shuffles a large record set makes every list a new one.
func TestMillionsOfListEntries(t *testing.T) {
	block := fullBlock()
	long := cbor.RawMessage(encode(make([]int, 1000)))
	block[2].(object)[6] = append(array{array{0}, array{1, 0}}, slices.Repeat(array{long}, 2200)...)
	checkFullBlock(t, next(t, open(t, fileOf(block))))
}

func TestMessagesWithoutFlags(t *testing.T) {
	for present, want := range map[cdns.Fields][2]bool{
		cdns.QueryName: {}, cdns.QuerySize: {true, false}, cdns.ResponseRcode: {false, true}, cdns.ResponseDelay: {true, true},
	} {
		query, response := (&cdns.Item{Present: present}).Messages()
		equal(t, [2]bool{query, response}, want)
	}
}

func TestSkipOutside(t *testing.T) {
	// Decoding this block's item would fail.
	undecodable := object{0: object{0: array{second, 0}}, 3: array{object{0: 999, 7: 5}}}
	lateMalformed := object{0: object{0: array{second, 0}}, 5: array{object{0: 1000}}}
	r := open(t, fileOf(undecodable, blockAt(second-9999, 0, 10_000_000), blockAt(second+2, 0), lateMalformed, blockAt(second+1, 0)))
	r.SkipOutside(time.Unix(second+1, 0), time.Unix(second+2, 0))
	for _, number := range []int{2, 4, 5} {
		equal(t, next(t, r).Number, number)
	}
}

func TestHeaderAndRawBlocksMakeAFile(t *testing.T) {
	r := open(t, fileOf(blockAt(second, 1), fullBlock()))
	next(t, r)
	copied := slices.Concat(r.Header(), next(t, r).Raw(), []byte{0xff})
	if err := cbor.Wellformed(copied); err != nil {
		t.Fatal(err)
	}
	checkFullBlock(t, next(t, open(t, copied)))
}

// endless repeats some bytes for ever.
type endless struct {
	unit []byte
	at   int
}

func (e *endless) Read(p []byte) (int, error) {
	n := copy(p, e.unit[e.at:])
	e.at = (e.at + n) % len(e.unit)
	return n, nil
}

func endlessBlocks(t testing.TB, itemCount int) (r *cdns.Reader, blockSize int) {
	block := fullBlock()
	block[3] = slices.Repeat(block[3].(array)[:1], itemCount)
	unit := encode(block)
	r, err := cdns.NewReader(io.MultiReader(bytes.NewReader(header()), &endless{unit: unit}))
	if err != nil {
		t.Fatal(err)
	}
	return r, len(unit)
}

func TestItemsDoNotAllocate(t *testing.T) {
	r, _ := endlessBlocks(t, 1000)
	allocations := testing.AllocsPerRun(20, func() {
		for range next(t, r).Items() {
		}
	})
	if allocations > 10 {
		t.Errorf("%v allocations for a block of 1000 items", allocations)
	}
}

func BenchmarkReader(b *testing.B) {
	r, size := endlessBlocks(b, 10000)
	b.SetBytes(int64(size))
	for b.Loop() {
		for range next(b, r).Items() {
		}
	}
}
