package convert

import (
	"bytes"
	"compress/gzip"
	"errors"
	"strings"
	"testing"

	"github.com/miekg/dns"

	"github.com/dnscapd/dnscapd/capture"
	"github.com/dnscapd/dnscapd/config"
	"github.com/dnscapd/dnscapd/internal/testkit/packets"
	"github.com/dnscapd/dnscapd/internal/testkit/records"
)

func oneExchange() []byte {
	var c packets.Capture
	query := packets.Query(1, "a.example.", dns.TypeA)
	c.Add(packets.UDP(packets.Client4, packets.Server4, query), packets.UDP(packets.Server4, packets.Client4, packets.Response(query)))
	return c.Pcap()
}

func TestCompressedCapture(t *testing.T) {
	var in, out bytes.Buffer
	w := gzip.NewWriter(&in)
	if _, err := w.Write(oneExchange()); errors.Join(err, w.Close()) != nil {
		t.Fatal("gzip failed")
	}
	summary, err := Capture(t.Context(), &out, &in, nil)
	if err != nil || summary.Pairs != 1 || len(records.Of(t, out.Bytes()).Items) != 1 {
		t.Errorf("%+v, %v", summary, err)
	}
}

func TestDamageIsAnErrorAfterAWholeFile(t *testing.T) {
	var out bytes.Buffer
	damaged := append(oneExchange(), bytes.Repeat([]byte{0xff}, 100)...)
	summary, err := Capture(t.Context(), &out, bytes.NewReader(damaged), nil)
	if err == nil || summary.Pairs != 1 || len(records.Of(t, out.Bytes()).Items) != 1 {
		t.Errorf("%+v, %v", summary, err)
	}
}

func TestNothingIsWrittenForBadArguments(t *testing.T) {
	var out bytes.Buffer
	if _, err := Capture(t.Context(), &out, strings.NewReader("this text is no capture at all"), nil); !errors.Is(err, capture.ErrFormat) {
		t.Errorf("text: %v", err)
	}
	badLevel, noItems := config.Default(), config.Default()
	badLevel.CDNS.CompressionLevel, noItems.CDNS.BlockItems = 99, 0
	for _, cfg := range []*config.Config{badLevel, noItems, {}} {
		if _, err := Capture(t.Context(), &out, bytes.NewReader(oneExchange()), cfg); err == nil {
			t.Errorf("no error for %+v", cfg.CDNS)
		}
	}
	if out.Len() > 0 {
		t.Errorf("%d bytes were written", out.Len())
	}
}
