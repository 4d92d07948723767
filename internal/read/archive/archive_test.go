package archive

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"os"
	"slices"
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

// fileAt has a block of one item at each of these seconds.
func fileAt(t *testing.T, host string, seconds ...int) []byte {
	options := cdnswriter.DefaultOptions()
	options.Parameters.Storage.MaxBlockItems, options.Parameters.Collection.HostID = 1, host
	var exchanges []stored.Exchange
	for _, s := range seconds {
		exchanges = append(exchanges, stored.Pair(time.Duration(s)*time.Second, "example.org.", dns.TypeA, 0))
	}
	return stored.Bytes(t, options, exchanges...)
}

func open(t *testing.T, options Options, paths ...string) *Set {
	t.Helper()
	s, err := Open(t.Context(), paths, options)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(s.Close)
	return s
}

func openBytes(t *testing.T, file []byte) *Set {
	t.Helper()
	return open(t, Options{Stdin: bytes.NewReader(file)}, "-")
}

// expect compares each item's host and second, and an "m" and the
// second of each malformed message.
func expect(t *testing.T, s *Set, want string) {
	t.Helper()
	var got []string
	for b := range s.Blocks(t.Context(), Request{Fields: cdns.AllFields}) {
		for it := range b.Items() {
			got = append(got, fmt.Sprint(b.Parameters.Collection.HostID, it.Time.Second()))
		}
		for m := range b.Malformed() {
			got = append(got, fmt.Sprint("m", m.Time.Second()))
		}
	}
	if strings.Join(got, " ") != want {
		t.Errorf("got %q, want %q", got, want)
	}
}

func expectFault(t *testing.T, err error, want string) {
	t.Helper()
	if (err == nil) != (want == "") || !strings.Contains(fmt.Sprint(err), want) {
		t.Errorf("got the fault %v, want %q", err, want)
	}
}

func offsetOfBlock(t *testing.T, file []byte, number int) int {
	for b := range openBytes(t, file).Blocks(t.Context(), Request{}) {
		if b.Number == number {
			return int(b.Offset)
		}
	}
	t.Fatal("no such block")
	return 0
}

func TestADirectoryIsReadByContentInTimeOrder(t *testing.T) {
	dir, unfinished := t.TempDir(), fileAt(t, "c", 5, 6)
	stored.Write(t, dir, "a.cdns", fileAt(t, "a", 3, 4))
	stored.Write(t, dir, "z/any-name", fileAt(t, "z", 1))
	stored.Write(t, dir, "b.cdns.part", unfinished[:len(unfinished)-9])
	stored.Write(t, dir, "just-opened.cdns.zst.part", nil)
	stored.Write(t, dir, ".hidden/a.cdns", fileAt(t, "hidden", 0))
	stored.Write(t, dir, ".lock", nil)
	stored.Write(t, dir, "empty.log", nil)
	stored.Write(t, dir, "a.pcapng", []byte("\n\r\r\n and so on"))
	s := open(t, Options{}, dir)
	expect(t, s, "z1 a3 a4 c5")
	expectFault(t, s.Err(), "")
	if len(s.Warnings())+len(s.Notes()) != 2 {
		t.Errorf("want a word on each open file; got %q and %q", s.Warnings(), s.Notes())
	}

	stored.Write(t, dir, "wrong.cdns.gz", []byte("\xd4\xc3\xb2\xa1 and so on"))
	expectFault(t, open(t, Options{}, dir).Err(), "wrong.cdns.gz: not an RFC 8618 C-DNS file: it is a pcap capture")
}

func TestCopiesAreReadOnceAndNothingIsSkippedInSilence(t *testing.T) {
	dir, a := t.TempDir(), fileAt(t, "a", 1, 2)
	stored.Write(t, dir, "a.cdns", a)
	stored.Write(t, dir, "a.cdns.gz", a)
	stored.Write(t, dir, "a.cdns.lz4", a[:len(a)-9])
	stored.Write(t, dir, "a.cdns.xz", nil)
	stored.Write(t, dir, "a.cdns.zst", fileAt(t, "a", 3))
	stored.Write(t, dir, "b.cdns.zst.gpg", []byte("encrypted"))
	s := open(t, Options{}, dir)
	expect(t, s, "a1 a2 a3")
	expectFault(t, s.Err(), "")
	if all := strings.Join(s.Warnings(), "\n"); strings.Count(all, "copy of a.cdns") != 3 || !strings.Contains(all, "b.cdns.zst.gpg: passed over") {
		t.Errorf("warnings:\n%s", all)
	}

	expectFault(t, os.Remove(dir+"/a.cdns"), "")
	s = open(t, Options{}, dir)
	expectFault(t, s.Err(), "a.cdns.xz: header, offset 0: the file is cut short")
	expectFault(t, errors.New(strings.Join(s.Warnings(), "")), "a.cdns.lz4: it starts like a.cdns.gz, so its items may be given twice")
	stored.Write(t, dir, "c.cdns.zst.bz2", []byte("BZh9 and then damage"))
	expectFault(t, open(t, Options{}, dir).Err(), "c.cdns.zst.bz2: ")
}

func TestNothingToRead(t *testing.T) {
	dir := t.TempDir()
	other := stored.Write(t, dir, "notes", []byte("hello"))
	for want, paths := range map[string][]string{
		"no C-DNS files": {dir}, "no such file": {dir + "/missing"}, "not an RFC 8618": {other}, "named twice": {"-", "-"},
	} {
		_, err := Open(t.Context(), paths, Options{})
		expectFault(t, err, want)
	}
}

func TestFilesThatChangeAfterListing(t *testing.T) {
	dir := t.TempDir()
	closing := stored.Write(t, dir, "a.cdns.part", fileAt(t, "a", 1))
	deleted := stored.Write(t, dir, "b.cdns", fileAt(t, "b", 2))
	compressed := stored.Write(t, dir, "c.cdns.part", fileAt(t, "c", 3))
	s := open(t, Options{}, dir)
	if err := errors.Join(os.Rename(closing, dir+"/a.cdns"), os.Rename(compressed, dir+"/c.cdns.xz"), os.Remove(deleted)); err != nil {
		t.Fatal(err)
	}
	expect(t, s, "a1 c3")
	expectFault(t, s.Err(), "")
	if want := []string{deleted + ": removed before it could be read"}; !slices.Equal(s.Warnings(), want) {
		t.Errorf("warnings %q, want %q", s.Warnings(), want)
	}
}

func TestDamageCostsOnlyItsBlock(t *testing.T) {
	file := fileAt(t, "a", 1, 2, 3)
	at := offsetOfBlock(t, file, 2)
	file[at] = 0x1c
	s := openBytes(t, file)
	expect(t, s, "a1 a3")
	expectFault(t, s.Err(), fmt.Sprintf("-: block 2, offset %d: ", at))
}

func TestOnlySalvageLooksIntoACutBlock(t *testing.T) {
	file := fileAt(t, "a", 1, 2)
	// This looks like a block with a long string, and block 2 like its content.
	at := offsetOfBlock(t, file, 2)
	file = slices.Insert(file, at, 0xa1, 0x10, 0x59, 0xff, 0xff)
	dir := t.TempDir()
	expect(t, openBytes(t, file), "a1")
	expect(t, open(t, Options{Salvage: true}, stored.Write(t, dir, "a.cdns", file)), "a1 a2")
	expect(t, open(t, Options{Salvage: true}, stored.Write(t, dir, "a.cdns.part", file)), "a1")
}

func TestRepairKeepsEachBlockWithItsParameters(t *testing.T) {
	dir, cut := t.TempDir(), fileAt(t, "b", 2, 3)
	stored.Write(t, dir, "1.cdns", fileAt(t, "a", 1))
	stored.Write(t, dir, "2.cdns", cut[:len(cut)-9])
	stored.Write(t, dir, "3.cdns", fileAt(t, "a", 4))
	var repaired bytes.Buffer
	w, err := index.NewWriter(&repaired, compression.Zstd)
	expectFault(t, err, "")
	if blocks, err := open(t, Options{Salvage: true}, dir).Repair(t.Context(), w); blocks != 3 || errors.Join(err, w.Close()) != nil {
		t.Fatalf("%d blocks, %v", blocks, err)
	}
	s := openBytes(t, repaired.Bytes())
	expect(t, s, "a1 b2 a4")
	expectFault(t, s.Err(), "")
	if sets := len(s.Files[0].Parameters); sets != 2 {
		t.Errorf("%d parameter sets", sets)
	}
}

func TestVerifyHoldsAFileToItsParameters(t *testing.T) {
	exchange := stored.Pair(0, "example.org.", dns.TypeA, 0)
	exchange.Response.Answer = []dns.RR{&dns.NS{Hdr: dns.RR_Header{Name: ".", Rrtype: dns.TypeNS}, Ns: "."}}
	file := stored.Bytes(t, cdnswriter.DefaultOptions(), exchange, exchange)
	blocks := file[offsetOfBlock(t, file, 1):]
	for want, change := range map[string]func(*cdns.StorageParameters){
		"":                            func(*cdns.StorageParameters) {},
		"max-block-items is 1":        func(s *cdns.StorageParameters) { s.MaxBlockItems = 1 },
		"say not: client-port, ttl":   func(s *cdns.StorageParameters) { s.Hints &^= cdns.ClientPort | cdns.RecordTTL },
		"opcode 0 is not listed":      func(s *cdns.StorageParameters) { s.Opcodes = []uint8{5} },
		"record type 2 is not listed": func(s *cdns.StorageParameters) { s.RRTypes = []dnsmsg.Type{1} },
	} {
		options := cdnswriter.DefaultOptions()
		change(&options.Parameters.Storage)
		header, err := cdnswriter.Header(options)
		expectFault(t, err, "")
		s := openBytes(t, append(header, blocks...))
		s.Verify(t.Context())
		expectFault(t, s.Err(), want)
	}
}

func TestAFailedOutputLeavesNothing(t *testing.T) {
	dir := t.TempDir()
	output := Output{Path: dir + "/a.csv.gz"}
	expectFault(t, output.Write(func(io.Writer) error { return io.ErrNoProgress }), io.ErrNoProgress.Error())
	if left, err := os.ReadDir(dir); len(left) != 0 || err != nil {
		t.Errorf("left %v, %v", left, err)
	}
}
