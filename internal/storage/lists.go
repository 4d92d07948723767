package storage

import (
	"slices"

	"github.com/dnscapd/dnscapd/cdns"
	"github.com/dnscapd/dnscapd/config"
	"github.com/dnscapd/dnscapd/internal/dnstext"
)

// nameLists adds to p what cfg's lists leave out, beside what earlier ones did.
func nameLists(p *cdns.Parameters, cfg *config.Config) {
	c := &p.Collection
	clients := make([]string, len(cfg.CDNS.SkipClients))
	for i, prefix := range cfg.CDNS.SkipClients {
		clients[i] = prefix.String()
	}
	c.SkipClients, c.SkipNames = union(c.SkipClients, clients), union(c.SkipNames, cfg.CDNS.SkipNames)
	c.OnlyNames = commonSubtrees(c.OnlyNames, cfg.CDNS.OnlyNames)
	if cfg.Privacy.Enabled() || HidesClients(&p.Storage) {
		c.UnnamedSkipClients += uint64(len(c.SkipClients))
		c.SkipClients = nil
	}
}

// HidesClients reports whether the stored client addresses are not the real, whole ones.
func HidesClients(s *cdns.StorageParameters) bool {
	return s.Anonymized || s.ClientPrefixIPv4|s.ClientPrefixIPv6 != 0
}

// union is sorted, so that files with the same lists can share their parameters.
func union(a, b []string) []string {
	all := slices.Concat(a, b)
	slices.Sort(all)
	return slices.Compact(all)
}

// commonSubtrees returns the list that lets through what both lists do. Where
// that is nothing, it returns the later one, as an empty list would mean all.
func commonSubtrees(earlier, later []string) []string {
	if len(earlier) == 0 || len(later) == 0 {
		return union(earlier, later)
	}
	if common := union(below(earlier, later), below(later, earlier)); len(common) > 0 {
		return common
	}
	return union(nil, later)
}

// below returns those of names that are, or lie below, one of parents.
func below(names, parents []string) []string {
	table := nameTable(parents)
	return slices.DeleteFunc(slices.Clone(names), func(text string) bool {
		name, err := dnstext.ParseName(text)
		return err != nil || !covers(table, name)
	})
}
