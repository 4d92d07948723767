package merge

import (
	"bytes"
	"errors"
	"net/netip"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/miekg/dns"

	"github.com/dnscapd/dnscapd/cdns"
	"github.com/dnscapd/dnscapd/cdnswriter"
	"github.com/dnscapd/dnscapd/config"
	"github.com/dnscapd/dnscapd/internal/files/compression"
	"github.com/dnscapd/dnscapd/internal/files/index"
	"github.com/dnscapd/dnscapd/internal/read/archive"
	"github.com/dnscapd/dnscapd/internal/read/selection"
	"github.com/dnscapd/dnscapd/internal/testkit/stored"
)

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// merged returns what file becomes under these settings, and the warnings.
func merged(t *testing.T, file []byte, settings ...string) ([]byte, []string) {
	t.Helper()
	cfg, err := config.Load("", settings)
	check(t, err)
	files, err := archive.Open(t.Context(), []string{stored.Write(t, t.TempDir(), "a.cdns", file)}, archive.Options{})
	check(t, err)
	defer files.Close()
	plan, err := NewPlan(files, cfg)
	check(t, err)
	var out bytes.Buffer
	w, err := index.NewWriter(&out, compression.None)
	check(t, err)
	_, err = plan.Write(t.Context(), w, &selection.Selection{})
	check(t, errors.Join(err, w.Close()))
	return out.Bytes(), plan.Warnings()
}

func firstBlock(t *testing.T, file []byte) *cdns.Block {
	t.Helper()
	r, err := cdns.NewReader(bytes.NewReader(file))
	check(t, err)
	block, err := r.Next()
	check(t, err)
	return block
}

func firstClient(t *testing.T, file []byte) netip.Addr {
	t.Helper()
	return slices.Collect(firstBlock(t, file).Items())[0].Client
}

func pairs(t *testing.T, options cdnswriter.Options, n int) []byte {
	return stored.Bytes(t, options, slices.Repeat([]stored.Exchange{stored.Pair(time.Second, "example.", dns.TypeA, 0)}, n)...)
}

func TestSamplingKeepsTheCountOfProcessedMessages(t *testing.T) {
	file := pairs(t, cdnswriter.DefaultOptions(), 40)
	for _, step := range []struct {
		setting string
		items   uint64
	}{{"cdns.sample=4", 10}, {"cdns.sample=1", 10}, {"cdns.sample=2", 5}} {
		file, _ = merged(t, file, step.setting)
		if s := firstBlock(t, file).Statistics; s.ProcessedMessages != 80 || s.Items != step.items {
			t.Errorf("after %s: %+v, want 80 messages and %d items", step.setting, s, step.items)
		}
	}
}

func TestKeyIsAppliedOverAnUnknownOne(t *testing.T) {
	options := cdnswriter.DefaultOptions()
	options.Parameters.Storage.Anonymized = true
	before := pairs(t, options, 1)
	key := stored.Write(t, t.TempDir(), "key", bytes.Repeat([]byte("k"), 32))
	after, warnings := merged(t, before, "privacy.pseudonym_key_file="+key)
	if len(warnings) != 1 || !strings.Contains(warnings[0], "a.cdns") || firstClient(t, after) == firstClient(t, before) {
		t.Errorf("client %v, warnings %q", firstClient(t, after), warnings)
	}
	if keys := firstBlock(t, after).Parameters.Collection.KeyFingerprints; len(keys) != 2 || keys[0] != "unknown" {
		t.Errorf("fingerprints %q", keys)
	}
}

func TestPrivacyRemovesAddressesFromTheParameters(t *testing.T) {
	options := cdnswriter.DefaultOptions()
	options.Parameters.Collection.Filter = "not host 192.0.2.77"
	options.Parameters.Collection.ServerAddresses = []netip.Addr{netip.MustParseAddr("192.0.2.53")}
	file, _ := merged(t, pairs(t, options, 1), "privacy.server_prefix_ipv4=24")
	if c := firstBlock(t, file).Parameters.Collection; c.Filter != "" || len(c.ServerAddresses) > 0 {
		t.Errorf("%+v", c)
	}
}

// A longer prefix would pass the zeros of the cut addresses off as real bits.
func TestPrefixIsNeverLengthened(t *testing.T) {
	file, _ := merged(t, pairs(t, cdnswriter.DefaultOptions(), 1), "privacy.client_prefix_ipv4=16")
	file, _ = merged(t, file, "privacy.client_prefix_ipv4=24")
	if bits := firstBlock(t, file).Parameters.Storage.ClientPrefixIPv4; bits != 16 {
		t.Errorf("the prefix is /%d", bits)
	}
}
