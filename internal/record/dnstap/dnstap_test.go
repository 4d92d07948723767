package dnstap

import (
	"bytes"
	"encoding/binary"
	"errors"
	"hash/crc32"
	"io"
	"net/netip"
	"reflect"
	"slices"
	"strings"
	"testing"
	"testing/iotest"

	"google.golang.org/protobuf/encoding/protowire"

	"github.com/dnscapd/dnscapd/dnsmsg"
)

func number(field protowire.Number, value uint64) []byte {
	return protowire.AppendVarint(protowire.AppendTag(nil, field, protowire.VarintType), value)
}

func text(field protowire.Number, value string) []byte {
	return protowire.AppendString(protowire.AppendTag(nil, field, protowire.BytesType), value)
}

func dataFrame(payload ...[]byte) []byte {
	joined := slices.Concat(payload...)
	return append(binary.BigEndian.AppendUint32(nil, uint32(len(joined))), joined...)
}

func message(fields ...[]byte) []byte { return text(fieldMessage, string(slices.Concat(fields...))) }

// clientQuery is the frame of a CLIENT_QUERY with nothing but its bytes.
func clientQuery(data string) []byte {
	return dataFrame(message(number(fieldType, 5), text(fieldQueryMessage, data)))
}

func readAll(src io.Reader) (messages []dnsmsg.Message, empty uint64, err error) {
	r := NewReader(src)
	for err == nil {
		var b Batch
		err = r.Read(&b)
		messages, empty = append(messages, b.Messages...), empty+b.Empty
	}
	return messages, empty, err
}

var sample = slices.Concat(
	controlFrame(controlStart),
	dataFrame(text(1, "ns1"), message(number(fieldType, 3), number(fieldProtocol, 3), number(99, 1),
		text(fieldResponseAddress, "\x20\x01\x0d\xb8"+strings.Repeat("\x00", 11)+"\x35"), number(fieldResponsePort, 853),
		number(fieldQuerySeconds, 7), protowire.AppendFixed32(protowire.AppendTag(nil, fieldQueryNanos, protowire.Fixed32Type), 9),
		text(fieldQueryZone, "\x03org\x00"), text(fieldQueryMessage, "asked"))),
	dataFrame(message(number(fieldType, 6))),
	controlFrame(controlStop),
	controlFrame(controlStart),
	dataFrame(text(fieldExtra, "cached"), message(number(fieldType, 6), number(fieldFamily, familyIPv6), number(fieldProtocol, 7),
		text(fieldQueryAddress, strings.Repeat("\x00", 10)+"\xff\xff\xc0\x00\x02\x01"), number(fieldQueryPort, 4000),
		text(fieldQueryZone, "\x09bad"), text(fieldQueryMessage, "again"), text(fieldResponseMessage, strings.Repeat("r", 65535)))),
)

func TestRead(t *testing.T) {
	want := []dnsmsg.Message{{
		Time: 7e9 + 9, Data: []byte("asked"),
		Flow:   dnsmsg.Flow{Server: netip.MustParseAddr("2001:db8::35").As16(), ServerPort: 853, Transport: dnsmsg.TLS, IPv6: true},
		Report: &dnsmsg.Report{Sender: crc32.Checksum([]byte("ns1"), castagnoli), Role: dnsmsg.RoleResolver, Bailiwick: []byte("\x03org\x00"), NoClient: true, NoClientPort: true},
	}, {
		Time: 7e9 + 9, Data: bytes.Repeat([]byte("r"), 65535),
		Flow:   dnsmsg.Flow{Client: [16]byte{192, 0, 2, 1}, ClientPort: 4000, Transport: dnsmsg.OtherTransport},
		Report: &dnsmsg.Report{Role: dnsmsg.RoleClient, HasCacheStatus: true, FromCache: true, NoServer: true, NoServerPort: true},
	}}
	for _, src := range []io.Reader{bytes.NewReader(sample), iotest.HalfReader(bytes.NewReader(sample))} {
		got, empty, err := readAll(src)
		if !reflect.DeepEqual(got, want) || empty != 1 || !errors.Is(err, io.EOF) {
			t.Errorf("got %.40v, %d empty, %v", got, empty, err)
		}
	}
	if !IsFrameStream(sample) || IsFrameStream(make([]byte, 100)) {
		t.Error("IsFrameStream is wrong")
	}
}

func TestDamageKeepsWhatPrecedesIt(t *testing.T) {
	good := slices.Concat(controlFrame(controlStart), clientQuery("q"))
	for want, damage := range map[string][]byte{
		"offset 53: unexpected EOF":        clientQuery("q")[:6],
		"offset 53: the limit is 262144":   {0xff, 0xff, 0xff, 0xff},
		"offset 53: the limit is 512":      {0, 0, 0, 0, 0, 0, 0xff, 0xff},
		"offset 53: not a dnstap record":   dataFrame([]byte{0x72, 0x7f}),
		"unexpected control frame":         controlFrame(controlReady),
		"data before the START":            slices.Concat(controlFrame(controlStop), clientQuery("q")),
		`holds "protobuf:dnstap.Others"`:   bytes.Replace(controlFrame(controlStart), []byte("Dnstap"), []byte("Others"), 1),
		"control frame without a type at ": make([]byte, 8),
	} {
		got, _, err := readAll(bytes.NewReader(slices.Concat(good, damage)))
		if len(got) != 1 || !strings.Contains(err.Error(), want) {
			t.Errorf("%d messages and %q, want 1 and %q", len(got), err, want)
		}
	}
}

// FuzzRead checks that where reads end makes no difference.
func FuzzRead(f *testing.F) {
	f.Add(sample[:300])
	f.Add(slices.Concat(controlFrame(controlStart), clientQuery("q"), controlFrame(controlStop)))
	f.Fuzz(func(t *testing.T, stream []byte) {
		whole, _, wholeErr := readAll(bytes.NewReader(stream))
		bytewise, _, bytewiseErr := readAll(iotest.OneByteReader(bytes.NewReader(stream)))
		if wholeErr.Error() != bytewiseErr.Error() || !slices.EqualFunc(whole, bytewise, func(a, b dnsmsg.Message) bool {
			return a.Time == b.Time && a.Flow == b.Flow && bytes.Equal(a.Data, b.Data)
		}) {
			t.Fatalf("%v, %v at once; %v, %v by the byte", whole, wholeErr, bytewise, bytewiseErr)
		}
	})
}
