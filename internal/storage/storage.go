// Package storage turns the cdns and privacy keys of a configuration into what
// is stored, for a new capture and for files that are written again.
package storage

import (
	"fmt"
	"slices"

	"github.com/dnscapd/dnscapd/cdns"
	"github.com/dnscapd/dnscapd/cdnswriter"
	"github.com/dnscapd/dnscapd/config"
)

// ForCapture returns the writer's options for a capture that cannot give the
// fields in lacking.
func ForCapture(cfg *config.Config, collection cdns.CollectionParameters, lacking cdns.Fields) (cdnswriter.Options, error) {
	p := cdnswriter.DefaultOptions().Parameters
	p.Collection = collection
	p.Storage.Hints = cdns.AllFields &^ lacking
	p.Storage.TicksPerSecond, p.Storage.MaxBlockItems = cfg.CDNS.TicksPerSecond, uint64(cfg.CDNS.BlockItems)
	p.Storage.RRTypes = append(p.Storage.RRTypes, cfg.CDNS.ExtraRRTypes...)
	slices.Sort(p.Storage.RRTypes)
	p.Storage.RRTypes = slices.Compact(p.Storage.RRTypes)
	return Narrow(p, cfg)
}

// Narrow returns the options that store what p describes, less what cfg leaves
// out. The tick rate and the block size stay as they are.
func Narrow(p cdns.Parameters, cfg *config.Config) (cdnswriter.Options, error) {
	s, c, privacy := &p.Storage, &cfg.CDNS, &cfg.Privacy
	s.Hints &^= c.Omit
	s.Opcodes, s.RRTypes = only(s.Opcodes, c.Opcodes), only(s.RRTypes, c.RRTypes)
	s.NormalizedNames = s.NormalizedNames || c.LowercaseNames
	if c.Sample > 1 {
		s.Sampled, s.SamplingMethod = true, then(s.SamplingMethod, samplingMethod(c.Sample))
	}
	shorten(&s.ClientPrefixIPv4, privacy.ClientPrefixIPv4, 32)
	shorten(&s.ClientPrefixIPv6, privacy.ClientPrefixIPv6, 128)
	shorten(&s.ServerPrefixIPv4, privacy.ServerPrefixIPv4, 32)
	shorten(&s.ServerPrefixIPv6, privacy.ServerPrefixIPv6, 128)
	shorten(&p.Collection.MaxRDataSize, uint64(c.MaxRDataSize), 0)
	nameLists(&p, cfg)
	if privacy.Enabled() {
		// An expression may well name the hosts that are to be hidden.
		p.Collection.Filter = ""
	}

	o := cdnswriter.Options{Parameters: p, KeepPayloads: !privacy.Enabled()}
	if privacy.PseudonymKeyFile != "" {
		key, err := privacy.ReadKey()
		if err != nil {
			return o, err
		}
		o.PseudonymKey = &key
	}
	return o, nil
}

// samplingMethod is a URI, as RFC 8618 section 6.2.3 recommends: that of random
// n-out-of-N sampling, with its parameters.
func samplingMethod(n uint64) string {
	return fmt.Sprintf("https://www.rfc-editor.org/rfc/rfc5475?n=1&N=%d#section-5.2.1", n)
}

// then lists a method after those that were applied before.
func then(earlier, method string) string {
	if earlier == "" {
		return method
	}
	return earlier + " " + method
}

// only returns those of have that are wanted; all of them if none is named.
func only[T comparable](have, wanted []T) []T {
	isWanted := make(map[T]bool, len(wanted))
	for _, v := range wanted {
		isWanted[v] = true
	}
	return slices.DeleteFunc(slices.Clone(have), func(v T) bool { return len(wanted) > 0 && !isWanted[v] })
}

// shorten lowers a limit, of which zero is none, unless to is the value that
// stands for none in the configuration.
func shorten[N uint8 | uint64](limit *N, to, none N) {
	if to != none && (*limit == 0 || to < *limit) {
		*limit = to
	}
}

// Warnings describes settings that seem meant to hide the clients, and leave some
// of their addresses in the files.
func Warnings(cfg *config.Config) []string {
	p := &cfg.Privacy
	switch cutsIPv4, cutsIPv6 := p.ClientPrefixIPv4 < 32, p.ClientPrefixIPv6 < 128; {
	case p.PseudonymKeyFile != "", cutsIPv4 && cutsIPv6:
	case cutsIPv4:
		return []string{"these settings do not hide IPv6 clients: also set privacy.client_prefix_ipv6"}
	case cutsIPv6:
		return []string{"these settings do not hide IPv4 clients: also set privacy.client_prefix_ipv4"}
	case cfg.CDNS.Omit.Has(cdns.ClientAddress):
		return []string{"cdns.omit leaves clients' addresses in other fields, such as EDNS Client Subnet: " +
			"to hide those, also set privacy.client_prefix_ipv4 and privacy.client_prefix_ipv6"}
	}
	return nil
}
