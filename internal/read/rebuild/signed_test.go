package rebuild

import (
	"bytes"
	"strings"
	"testing"

	"github.com/miekg/dns"

	"github.com/dnscapd/dnscapd/cdnswriter"
	"github.com/dnscapd/dnscapd/internal/testkit/dnsgen"
)

func TestCompressedSignedRecordsComeBackAsTheyWere(t *testing.T) {
	const question = "\x01a\x07Example\x00\x00\x2f\x00\x01"
	response := dnsgen.Wire(0x8400, 1, 2, question+
		dnsgen.Record("\xc0\x0c", dns.TypeNSEC, "\x01Z\xc0\x0e\x00\x01\x40")+
		dnsgen.Record("\xc0\x0c", dns.TypeRRSIG, strings.Repeat("\x01", 18)+"\xc0\x0esignature"))
	file := store(t, cdnswriter.DefaultOptions(), sequence(udpFlow, dnsgen.Wire(0, 1, 0, question), response))
	got := messagesIn(rebuildFrames(t, NewBuilder(NewDefaults(), t.TempDir()), file))
	if len(got) != 2 || !bytes.Equal(got[1].Data, response) {
		t.Errorf("got %v, want the response %v", got, response)
	}
}
