package export

import (
	"cmp"
	"encoding/json"
	"fmt"
	"io"
	"net/netip"
	"slices"
	"strings"
	"text/tabwriter"
	"time"

	"github.com/dnscapd/dnscapd/cdns"
	"github.com/dnscapd/dnscapd/dnsmsg"
	"github.com/dnscapd/dnscapd/internal/dnstext"
	"github.com/dnscapd/dnscapd/internal/read/archive"
)

// parameters is a parameter set as users see it: flat, and with its text escaped.
type parameters struct {
	Host           string   `json:"host,omitempty"`
	Generator      string   `json:"generator,omitempty"`
	TicksPerSecond uint64   `json:"ticks_per_second"`
	MaxBlockItems  uint64   `json:"max_block_items"`
	Omitted        []string `json:"omitted"`
	Opcodes        []string `json:"opcodes"`
	RRTypes        []string `json:"rr_types"`
	types          []dnsmsg.Type

	Anonymized          bool   `json:"anonymized,omitempty"`
	AnonymizationMethod string `json:"anonymization_method,omitempty"`
	Sampled             bool   `json:"sampled,omitempty"`
	SamplingMethod      string `json:"sampling_method,omitempty"`
	NormalizedNames     bool   `json:"normalized_names,omitempty"`
	ClientPrefixIPv4    uint8  `json:"client_prefix_ipv4,omitempty"`
	ClientPrefixIPv6    uint8  `json:"client_prefix_ipv6,omitempty"`
	ServerPrefixIPv4    uint8  `json:"server_prefix_ipv4,omitempty"`
	ServerPrefixIPv6    uint8  `json:"server_prefix_ipv6,omitempty"`

	QueryTimeoutMillis *uint64      `json:"query_timeout_ms,omitempty"`
	SkewTimeoutMicros  *uint64      `json:"skew_timeout_us,omitempty"`
	SnapLength         *uint64      `json:"snap_length,omitempty"`
	Promiscuous        *bool        `json:"promiscuous,omitempty"`
	Interfaces         []string     `json:"interfaces,omitempty"`
	ServerAddresses    []netip.Addr `json:"server_addresses,omitempty"`
	VLANs              []uint16     `json:"vlans,omitempty"`
	Filter             string       `json:"filter,omitempty"`
	MaxRDataSize       uint64       `json:"max_rdata_size,omitempty"`
	KeyFingerprints    []string     `json:"key_fingerprints,omitempty"`

	SkipClients        []string `json:"skip_clients,omitempty"`
	UnnamedSkipClients uint64   `json:"unnamed_skip_clients,omitempty"`
	SkipNames          []string `json:"skip_names,omitempty"`
	OnlyNames          []string `json:"only_names,omitempty"`
}

func describe(p cdns.Parameters) parameters {
	s, c := &p.Storage, &p.Collection
	return parameters{
		Host: dnstext.Text(c.HostID), Generator: dnstext.Text(c.GeneratorID),
		TicksPerSecond: s.TicksPerSecond, MaxBlockItems: s.MaxBlockItems,
		Omitted: append([]string{}, (cdns.AllFields &^ s.Hints).Names()...),
		Opcodes: mapped(s.Opcodes, func(opcode uint8) string { return dnstext.Opcodes.Name(uint16(opcode)) }),
		RRTypes: mapped(s.RRTypes, func(t dnsmsg.Type) string { return dnstext.Types.Name(uint16(t)) }),
		types:   s.RRTypes,

		Anonymized: s.Anonymized, AnonymizationMethod: dnstext.Text(s.AnonymizationMethod),
		Sampled: s.Sampled, SamplingMethod: dnstext.Text(s.SamplingMethod), NormalizedNames: s.NormalizedNames,
		ClientPrefixIPv4: s.ClientPrefixIPv4, ClientPrefixIPv6: s.ClientPrefixIPv6,
		ServerPrefixIPv4: s.ServerPrefixIPv4, ServerPrefixIPv6: s.ServerPrefixIPv6,

		QueryTimeoutMillis: c.QueryTimeoutMillis, SkewTimeoutMicros: c.SkewTimeoutMicros,
		SnapLength: c.SnapLength, Promiscuous: c.Promiscuous, Interfaces: mapped(c.Interfaces, dnstext.Text),
		ServerAddresses: c.ServerAddresses, VLANs: c.VLANs, Filter: dnstext.Text(c.Filter), MaxRDataSize: c.MaxRDataSize,
		KeyFingerprints: mapped(c.KeyFingerprints, dnstext.Text),

		SkipClients: mapped(c.SkipClients, dnstext.Text), UnnamedSkipClients: c.UnnamedSkipClients,
		SkipNames: mapped(c.SkipNames, nameText), OnlyNames: mapped(c.OnlyNames, nameText),
	}
}

// nameText escapes a file's text, but not the escapes that a name has already.
func nameText(text string) string {
	name, err := dnstext.ParseName(text)
	if err != nil || dnsmsg.NameSize(name) != len(name) {
		return dnstext.Text(text)
	}
	return string(dnstext.AppendName(nil, name))
}

func mapped[From, To any](list []From, convert func(From) To) []To {
	converted := make([]To, len(list))
	for i, value := range list {
		converted[i] = convert(value)
	}
	return converted
}

// InfoJSON writes a summary as one JSON object.
func InfoJSON(w io.Writer, s *archive.Summary, warnings []string) error {
	return json.NewEncoder(w).Encode(struct {
		*archive.Summary
		Parameters []parameters `json:"parameters"`
		Warnings   []string     `json:"warnings"`
	}{s, mapped(s.Parameters, describe), append([]string{}, warnings...)})
}

// InfoText writes a summary for people.
func InfoText(w io.Writer, s *archive.Summary) error {
	t := infoTable{tabwriter.NewWriter(w, 0, 0, 2, ' ', 0)}
	t.line(true, "files", "%d", s.Files)
	t.line(true, "blocks", "%d", s.Blocks)
	t.line(!s.First.IsZero(), "first", "%s", s.First.Format(time.RFC3339Nano))
	t.line(!s.First.IsZero(), "last", "%s (%v later)", s.Last.Format(time.RFC3339Nano), s.Last.Sub(s.First))
	t.line(true, "items", "%d", s.Items)
	t.line(true, "  pairs", "%d", s.Pairs)
	t.line(true, "  query only", "%d", s.QueryOnly)
	t.line(true, "  response only", "%d", s.ResponseOnly)
	t.line(true, "malformed", "%d stored of %d seen", s.Malformed, max(s.Malformed, s.MalformedSeen))
	t.line(true, "address events", "%d", s.AddressEvents)
	t.line(s.Packets > 0, "packets", "%d, of which %d not DNS", s.Packets, s.NonDNSPackets)
	t.line(s.Packets > 0 || s.Drops > 0, "drops", "%d", s.Drops)
	t.line(s.DiscardedOpcode > 0, "discarded for opcode", "%d", s.DiscardedOpcode)
	for i, p := range s.Parameters {
		fmt.Fprintf(t, "\nparameters %d of %d\n", i+1, len(s.Parameters))
		t.parameters(describe(p))
	}
	return t.Flush()
}

// An infoTable keeps any write error for Flush.
type infoTable struct{ *tabwriter.Writer }

func (t infoTable) line(shown bool, label, format string, args ...any) {
	if shown {
		fmt.Fprintf(t, label+"\t"+format+"\n", args...)
	}
}

func (t infoTable) text(label, text string) { t.line(text != "", label, "%s", text) }

func optional[T any](t infoTable, label, format string, value *T) {
	if value != nil {
		t.line(true, label, format, *value)
	}
}

func (t infoTable) parameters(p parameters) {
	t.text("  host", p.Host)
	t.text("  generator", p.Generator)
	t.line(true, "  ticks per second", "%d", p.TicksPerSecond)
	t.line(true, "  block items", "%d", p.MaxBlockItems)
	t.text("  omitted", cmp.Or(strings.Join(p.Omitted, " "), "nothing"))
	t.text("  opcodes", strings.Join(p.Opcodes, " "))
	t.text("  record types", abridge(p.types))
	t.line(p.MaxRDataSize > 0, "  longest RDATA", "%d", p.MaxRDataSize)
	t.line(p.Anonymized, "  anonymized", "%s", cmp.Or(p.AnonymizationMethod, "yes"))
	t.text("  key fingerprint", strings.Join(p.KeyFingerprints, ", then "))
	t.line(p.Sampled, "  sampled", "%s", cmp.Or(p.SamplingMethod, "yes"))
	t.line(p.NormalizedNames, "  normalized names", "yes")
	t.prefixes("  client prefixes", p.ClientPrefixIPv4, p.ClientPrefixIPv6)
	t.prefixes("  server prefixes", p.ServerPrefixIPv4, p.ServerPrefixIPv6)
	optional(t, "  query timeout", "%dms", p.QueryTimeoutMillis)
	optional(t, "  skew timeout", "%dus", p.SkewTimeoutMicros)
	optional(t, "  snap length", "%d", p.SnapLength)
	optional(t, "  promiscuous", "%t", p.Promiscuous)
	t.text("  interfaces", strings.Join(p.Interfaces, " "))
	t.text("  server addresses", strings.Join(mapped(p.ServerAddresses, netip.Addr.String), " "))
	t.text("  VLANs", strings.Trim(fmt.Sprint(p.VLANs), "[]"))
	t.text("  filter", p.Filter)
	t.list("  skipped clients", p.SkipClients)
	t.line(p.UnnamedSkipClients > 0, "  skipped clients", "%d not named, for privacy", p.UnnamedSkipClients)
	t.list("  skipped names", p.SkipNames)
	t.list("  only names", p.OnlyNames)
}

// list shows the start of a long list. JSON has all of it.
func (t infoTable) list(label string, words []string) {
	const most = 12
	text := strings.Join(words[:min(len(words), most)], " ")
	if len(words) > most {
		text += fmt.Sprintf(" and %d more", len(words)-most)
	}
	t.text(label, text)
}

func (t infoTable) prefixes(label string, ipv4, ipv6 uint8) {
	t.line(ipv4|ipv6 != 0, label, "IPv4 /%d, IPv6 /%d", cmp.Or(ipv4, 32), cmp.Or(ipv6, 128))
}

// abridge keeps the types that are not known by default, as someone asked for those.
func abridge(types []dnsmsg.Type) string {
	const first = 12
	known := dnsmsg.KnownTypes()
	var shown []string
	for i, t := range types {
		if _, isKnown := slices.BinarySearch(known, t); i < first || !isKnown && len(shown) < 3*first {
			shown = append(shown, dnstext.Types.Name(uint16(t)))
		}
	}
	if len(shown) < len(types) {
		shown = append(shown, fmt.Sprintf("and %d more", len(types)-len(shown)))
	}
	return strings.Join(shown, " ")
}
