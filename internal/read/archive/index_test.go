package archive

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"hash/crc32"
	"io"
	"net/netip"
	"os"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/miekg/dns"

	"github.com/dnscapd/dnscapd/cdns"
	"github.com/dnscapd/dnscapd/cdnswriter"
	"github.com/dnscapd/dnscapd/dnsmsg"
	"github.com/dnscapd/dnscapd/internal/files/compression"
	"github.com/dnscapd/dnscapd/internal/files/index"
	"github.com/dnscapd/dnscapd/internal/testkit/stored"
)

// indexed returns a plain file as zstd with an index.
func indexed(t testing.TB, plain []byte) []byte {
	t.Helper()
	r, err := cdns.NewReader(bytes.NewReader(plain))
	if err != nil {
		t.Fatal(err)
	}
	var out bytes.Buffer
	w, _ := index.NewWriter(&out, compression.Zstd)
	for piece := r.Header(); err == nil; {
		if _, err := w.Write(piece); err != nil {
			t.Fatal(err)
		}
		var e cdns.Encoded
		e, err = r.NextEncoded()
		piece = e.Data
	}
	if err := w.Close(); err != nil {
		t.Fatal(err)
	}
	return out.Bytes()
}

// frames cuts a zstd file into its frames.
func frames(t testing.TB, file []byte) (all [][]byte) {
	for len(file) > 0 {
		size, isZstd := compression.ZstdFrameSize(bytes.NewReader(file))
		if !isZstd {
			size = 8 + int64(binary.LittleEndian.Uint32(file[4:]))
		}
		if size == 0 {
			t.Fatal("a frame is cut short")
		}
		all, file = append(all, slices.Clone(file[:size])), file[size:]
	}
	return all
}

// zones has a block for each of three clients, seconds and zones.
func zones(t testing.TB, options cdnswriter.Options, offset time.Duration) []byte {
	options.Parameters.Storage.MaxBlockItems = 1
	var exchanges []stored.Exchange
	for i, name := range []string{"www.One.example.", "a.b.two.example.", "test."} {
		exchanges = append(exchanges, stored.Pair(offset+time.Duration(i+1)*time.Second, name, dns.TypeA, 0))
		exchanges[i].Client = []string{"192.0.2.1", "198.51.100.2", "2001:db8::3"}[i]
	}
	return stored.Bytes(t, options, exchanges...)
}

// decoded returns the seconds of the blocks that a scan of file hands on.
func decoded(t *testing.T, file []byte, r Request) (seconds string, s *Set) {
	t.Helper()
	s = open(t, Options{}, stored.Write(t, t.TempDir(), "a.cdns.zst", file))
	for b := range s.Blocks(t.Context(), r) {
		seconds += strconv.Itoa(b.Earliest.Second())
	}
	return seconds, s
}

func forClient(prefix string) Request {
	return Request{Clients: []netip.Prefix{netip.MustParsePrefix(prefix)}}
}

func forName(wire string) Request { return Request{Names: [][]byte{[]byte(wire + "\x00")}} }

func TestIndexRulesBlocksOut(t *testing.T) {
	whole := indexed(t, zones(t, cdnswriter.DefaultOptions(), 0))
	options := cdnswriter.DefaultOptions()
	options.Parameters.Storage.ClientPrefixIPv4, options.Parameters.Storage.ClientPrefixIPv6 = 20, 48
	prefixes := indexed(t, zones(t, options, 0))
	for _, c := range []struct {
		file    []byte
		request Request
		want    string
	}{
		{whole, Request{}, "123"},
		{whole, Request{Since: stored.Start.Add(2 * time.Second), Until: stored.Start.Add(3 * time.Second)}, "2"},
		{whole, Request{Since: stored.Start.Add(time.Hour)}, ""},
		{whole, forClient("198.51.100.2/32"), "2"},
		{whole, forClient("2001:db8::3/128"), "3"},
		{whole, forClient("198.51.100.3/32"), ""},
		{whole, forClient("198.51.100.0/24"), "123"},
		{prefixes, forClient("198.51.111.200/32"), "2"},
		{prefixes, forClient("2001:db8:0:1::/64"), "3"},
		{prefixes, forClient("198.51.0.0/16"), "123"},
		{whole, forName("\x03ONE\x07example"), "1"},
		{whole, forName("\x01c\x03two\x07example"), "2"},
		{whole, forName("\x07example"), "12"},
		{whole, forName("\x04test"), "3"},
		{whole, forName("\x05three\x07example"), ""},
		{whole, forName(""), "123"},
	} {
		got, s := decoded(t, c.file, c.request)
		if items, first, last := s.Seen(); got != c.want || items != 3 || last.Sub(first) != 2*time.Second || s.Err() != nil {
			t.Errorf("%+v: blocks %q, want %q; saw %d items from %v to %v; %v", c.request, got, c.want, items, first, last, s.Err())
		}
	}
}

func TestBlockThatLostPacketsIsNotRuledOut(t *testing.T) {
	block, err := cdnswriter.NewBlock(cdnswriter.DefaultOptions())
	expectFault(t, err, "")
	header, err := cdnswriter.Header(cdnswriter.DefaultOptions())
	expectFault(t, err, "")
	block.Start, block.Statistics.Drops = stored.Start.UnixNano(), 1
	if got, _ := decoded(t, indexed(t, append(block.Append(header), cdnswriter.Trailer...)), forClient("192.0.2.1/32")); got != "0" {
		t.Errorf("blocks %q", got)
	}
}

// checkSameAsWithout compares what a file gives with what its decompressed
// content does, and returns what verify says of it.
func checkSameAsWithout(t *testing.T, file []byte) string {
	t.Helper()
	content, err := compression.NewReader(bytes.NewReader(file))
	expectFault(t, err, "")
	plain, err := io.ReadAll(content)
	expectFault(t, err, "")
	dir := t.TempDir()
	var answers [2]string
	for i, path := range []string{stored.Write(t, dir, "plain", plain), stored.Write(t, dir, "indexed", file)} {
		s := open(t, Options{}, path)
		answers[i] = fmt.Sprint(*s.Summarize(t.Context()), s.Err())
		for _, r := range []Request{forClient("198.51.100.2/32"), {Since: stored.Start.Add(3 * time.Second)}} {
			s := open(t, Options{}, path)
			for b := range s.Blocks(t.Context(), r) {
				for it := range b.Items() {
					if !it.Time.Before(r.Since) && (r.Clients == nil || r.Clients[0].Contains(it.Client)) {
						answers[i] += fmt.Sprint(b.Number, b.Offset, *it)
					}
				}
			}
			answers[i] += fmt.Sprint(s.Err())
		}
	}
	// The parameters hold pointers.
	pointer := regexp.MustCompile(`0x[0-9a-f]+`)
	if want, got := pointer.ReplaceAllString(answers[0], ""), pointer.ReplaceAllString(answers[1], ""); got != want {
		t.Errorf("with the index:\n%s\nwithout:\n%s", got, want)
	}
	s := open(t, Options{}, dir+"/indexed")
	s.Verify(t.Context())
	expectFault(t, s.Err(), "")
	return strings.Join(s.Warnings(), "\n")
}

func TestAnswersDoNotDependOnTheIndex(t *testing.T) {
	// These are: header, three times an entry and a block, trailer, footer.
	f := frames(t, indexed(t, zones(t, cdnswriter.DefaultOptions(), 0)))
	other := frames(t, indexed(t, zones(t, cdnswriter.DefaultOptions(), 10*time.Second)))
	for name, c := range map[string]struct {
		frames [][]byte
		want   string
	}{
		"sound":                 {f, ""},
		"no index":              {[][]byte{f[0], f[2], f[4], f[6], f[7]}, "has no index"},
		"no footer":             {f[:8], "is damaged"},
		"a block is gone":       {slices.Concat(f[:4], f[5:]), "is stale"},
		"and the footer":        {slices.Concat(f[:4], f[5:8]), "is stale"},
		"with its entry":        {slices.Concat(f[:3], f[5:]), "is stale"},
		"a block is added":      {slices.Concat(f[:3], other[2:3], f[3:]), "is stale"},
		"another file's blocks": {[][]byte{f[0], f[1], other[2], f[3], other[4], f[5], other[6], f[7], f[8]}, "is stale"},
		"another file's footer": {slices.Concat(f[:8], other[8:]), "is stale"},
	} {
		if said := checkSameAsWithout(t, slices.Concat(c.frames...)); !strings.Contains(said, c.want) || c.want == "" && said != "" {
			t.Errorf("%s: verify says %q, want %q", name, said, c.want)
		}
	}
	// The first eight bytes are zstd's.
	for _, frame := range [][]byte{f[1], f[3], f[8]} {
		for _, at := range []int{8, 15, 16, len(frame) / 2, len(frame) - 5, len(frame) - 1} {
			frame[at] ^= 0xff
			if said := checkSameAsWithout(t, slices.Concat(f...)); !strings.Contains(said, "is damaged") {
				t.Errorf("with byte %d changed, verify says %q", at, said)
			}
			frame[at] ^= 0xff
		}
	}
}

func TestVerifyFailsAnIndexThatWouldMislead(t *testing.T) {
	plain := zones(t, cdnswriter.DefaultOptions(), 0)
	var file bytes.Buffer
	w, _ := index.NewWriter(&file, compression.Zstd)
	s := openBytes(t, plain)
	_, _ = w.Write(s.Files[0].Header)
	var builder index.Builder
	for b := range s.Blocks(t.Context(), Request{}) {
		builder.Describe(b.Block)
		builder.Begin(builder.Entry) // and so without a filter
		expectFault(t, w.WriteBlock(b.Raw(), builder.Append), "")
	}
	expectFault(t, w.Close(), "")
	s = open(t, Options{}, stored.Write(t, t.TempDir(), "a.cdns.zst", file.Bytes()))
	s.Verify(t.Context())
	expectFault(t, s.Err(), "a.cdns.zst: its index contradicts its data")
}

func TestDamagedFrameCostsOnlyItsBlock(t *testing.T) {
	f := frames(t, indexed(t, zones(t, cdnswriter.DefaultOptions(), 0)))
	f[4][len(f[4])/2] ^= 1
	got, s := decoded(t, slices.Concat(f...), Request{})
	if expectFault(t, s.Err(), "block 2, offset"); got != "13" {
		t.Errorf("blocks %q", got)
	}
}

func TestScanKeepsTheOrderAndStopsAtAnError(t *testing.T) {
	seconds := make([]int, 50)
	for i := range seconds {
		seconds[i] = i
	}
	for _, file := range [][]byte{fileAt(t, "a", seconds...), indexed(t, fileAt(t, "a", seconds...))} {
		var got []int
		s := open(t, Options{}, stored.Write(t, t.TempDir(), "a", file))
		err := s.Scan(t.Context(), Request{}, func() Worker { return &secondsWorker{all: &got} })
		if !errors.Is(err, io.ErrShortWrite) || !slices.Equal(got, seconds[:40]) {
			t.Errorf("%v after %v", err, got)
		}
	}
}

type secondsWorker struct {
	second int
	all    *[]int
}

func (w *secondsWorker) Process(b *Block) {
	w.second = b.Earliest.Second()
	time.Sleep(time.Duration(w.second%3) * time.Millisecond)
}

func (w *secondsWorker) Deliver(*Block) error {
	if *w.all = append(*w.all, w.second); len(*w.all) == 40 {
		return io.ErrShortWrite
	}
	return nil
}

func TestLaterMessagesOfATransferAreTiedToItsQuery(t *testing.T) {
	later := func(second int, client string) stored.Exchange {
		e := stored.Pair(time.Duration(second)*time.Second, "example.org.", dns.TypeAXFR, 0)
		e.Query, e.Response.Question, e.Client = nil, nil, client
		return e
	}
	exchanges := []stored.Exchange{
		later(1, "192.0.2.1"), stored.Pair(2*time.Second, "example.org.", dns.TypeAXFR, 0),
		later(3, "192.0.2.1"), later(4, "192.0.2.2"), later(5, "192.0.2.1"),
	}
	exchanges[1].Client = "192.0.2.1"
	for i := range exchanges {
		exchanges[i].Transport = dnsmsg.TCP
	}
	options := cdnswriter.DefaultOptions()
	options.Parameters.Storage.MaxBlockItems = 1
	// The transfer goes on in another file.
	first, second := stored.Bytes(t, options, exchanges[:3]...), stored.Bytes(t, options, exchanges[3:]...)
	for _, pair := range [][2][]byte{{first, second}, {indexed(t, first), indexed(t, second)}} {
		dir := t.TempDir()
		stored.Write(t, dir, "a", pair[0])
		stored.Write(t, dir, "b", pair[1])
		for _, c := range []struct {
			request Request
			want    string
		}{
			{Request{}, "35"}, {forName("\x07example\x03org"), "35"}, {forClient("192.0.2.1/32"), "35"},
			{Request{Since: stored.Start.Add(4 * time.Second)}, "5"},
		} {
			var got string
			for b := range open(t, Options{}, dir).Blocks(t.Context(), c.request) {
				if transfer := b.Transfer(0); transfer != nil && string(transfer.Name) == "\x07example\x03org\x00" {
					got += strconv.Itoa(b.Earliest.Second())
				}
			}
			if got != c.want {
				t.Errorf("%+v: tied %q, want %q", c.request, got, c.want)
			}
		}
	}
}

// FuzzIndex mends the checksums that the fuzzer breaks, so that it gets past them.
func FuzzIndex(f *testing.F) {
	sound := frames(f, indexed(f, zones(f, cdnswriter.DefaultOptions(), 0)))
	const filterSize = 32
	f.Add(sound[3][:len(sound[3])-filterSize], sound[3][len(sound[3])-filterSize:], sound[8], true)
	path := f.TempDir() + "/a.cdns.zst"
	f.Fuzz(func(t *testing.T, entry, filter, footer []byte, mend bool) {
		entry, footer = slices.Clone(entry), slices.Clone(footer)
		for _, frame := range [][]byte{entry, footer} {
			if end := len(frame) - crc32.Size; mend && end > 0 {
				binary.LittleEndian.PutUint32(frame[end:], crc32.ChecksumIEEE(frame[:end]))
			}
		}
		file := slices.Concat(slices.Concat(sound[:3]...), entry, filter, slices.Concat(sound[4:8]...), footer)
		expectFault(t, os.WriteFile(path, file, 0o600), "")
		open(t, Options{}, path).Summarize(t.Context())
		for _, r := range []Request{forClient("198.51.100.2/32"), forName("\x04test"), {Fields: cdns.AllFields}} {
			for b := range open(t, Options{}, path).Blocks(t.Context(), r) {
				for range b.Items() {
				}
			}
		}
		// What verify passes must give the right items.
		s := open(t, Options{}, path)
		if s.Verify(t.Context()); s.Err() == nil {
			if items := open(t, Options{}, path).Summarize(t.Context()).Items; items != s.totals.Items {
				t.Errorf("info finds %d items, and verify %d", items, s.totals.Items)
			}
		}
	})
}
