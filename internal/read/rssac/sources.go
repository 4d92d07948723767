package rssac

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"github.com/dnscapd/dnscapd/cdns"
	"github.com/dnscapd/dnscapd/internal/dnstext"
	"github.com/dnscapd/dnscapd/internal/read/archive"
)

// clientForms checks that a day's blocks store each client whole, and in one way.
type clientForms struct {
	first    *archive.File
	form     string // of the first block
	place    string
	obstacle string
}

func (c *clientForms) add(b *archive.Block) {
	if c.obstacle != "" {
		return
	}
	storage, keys := &b.Parameters.Storage, b.Parameters.Collection.KeyFingerprints
	place := fmt.Sprintf("%s (host %s)", b.File.Path, cmp.Or(dnstext.Text(b.Parameters.Collection.HostID), "without a name"))
	form := "real addresses"
	if storage.Anonymized {
		form = "pseudonyms of the key " + cmp.Or(dnstext.Text(strings.Join(keys, "+")), "unknown")
	}
	if c.first == nil {
		c.first, c.form, c.place = b.File, form, place
	}
	shortened := func(bits, whole uint8) bool { return bits > 0 && bits < whole }
	switch {
	case !storage.Hints.Has(cdns.ClientAddress):
		c.obstacle = place + " does not store the clients' addresses"
	case shortened(storage.ClientPrefixIPv4, 32) || shortened(storage.ClientPrefixIPv6, 128):
		c.obstacle = place + " stores only prefixes of the clients' addresses"
	case form != c.form:
		c.obstacle = fmt.Sprintf("%s has %s, but %s has %s", c.place, c.form, place, form)
	case storage.Anonymized && (len(keys) == 0 || slices.Contains(keys, "unknown")) && b.File != c.first:
		c.obstacle = fmt.Sprintf("%s and %s do not say whether their pseudonyms have the same key", c.place, place)
	}
}

// whyNoSources returns "" if the day's unique sources are right.
func (t *tables) whyNoSources(day int64) string {
	if forms := t.clients[day]; forms != nil && forms.obstacle != "" {
		return forms.obstacle
	}
	if t.addresses.DistinctSampling() > 1 {
		return fmt.Sprintf("the days have more than %d sources together: export fewer at a time", maxSources)
	}
	return ""
}
