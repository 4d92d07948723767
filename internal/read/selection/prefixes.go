package selection

import (
	"fmt"
	"net/netip"
	"slices"

	"github.com/dnscapd/dnscapd/internal/read/archive"
	"github.com/dnscapd/dnscapd/internal/read/columns"
)

// PrefixWarnings names the clients and servers that select their neighbours too,
// because some of the files store too few bits to tell them apart.
func (s *Selection) PrefixWarnings(files []*archive.File) (warnings []string) {
	check := func(flag string, wanted []netip.Prefix, ipv4Bits, ipv6Bits uint8) {
		for _, prefix := range wanted {
			stored := columns.StoredPrefix(prefix.Addr(), ipv4Bits, ipv6Bits).Masked()
			if stored.Bits() >= prefix.Bits() {
				continue
			}
			text := fmt.Sprintf("%s selects all of %v in files that store only prefixes", flag, stored)
			if !slices.Contains(warnings, text) {
				warnings = append(warnings, text)
			}
		}
	}
	for _, f := range files {
		for _, p := range f.Parameters {
			check("--client", s.Clients, p.Storage.ClientPrefixIPv4, p.Storage.ClientPrefixIPv6)
			check("--server", s.Servers, p.Storage.ServerPrefixIPv4, p.Storage.ServerPrefixIPv6)
		}
	}
	return warnings
}
