package rebuild

import (
	"errors"
	"fmt"
	"maps"
	"net/netip"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/dnscapd/dnscapd/dnsmsg"
	"github.com/dnscapd/dnscapd/internal/dnstext"
)

// Defaults stand in for the fields that a file lacks (RFC 8618 section 11.1).
type Defaults struct {
	Time  time.Time // where the block has no earliest time either
	Delay time.Duration

	Client, Server         Addresses
	ClientPort, ServerPort uint16
	IPv6                   bool
	Transport              dnsmsg.Transport
	HopLimit               uint8
	// Query and Response say what an item stands for if nothing in it tells.
	Query, Response bool

	ID, Rcode uint16
	Opcode    uint8
	Name      []byte
	Type      dnsmsg.Type
	Class     uint16
	TTL       uint32
	UDPSize   uint16
}

// Addresses holds one address for each IP version.
type Addresses struct{ IPv4, IPv6 netip.Addr }

// NewDefaults returns the usual defaults. Their addresses are reserved for
// documentation, so they are never mistaken for real ones.
func NewDefaults() Defaults {
	return Defaults{
		Time:       time.Unix(0, 0),
		Client:     Addresses{netip.MustParseAddr("192.0.2.1"), netip.MustParseAddr("2001:db8::1")},
		Server:     Addresses{netip.MustParseAddr("192.0.2.53"), netip.MustParseAddr("2001:db8::53")},
		ClientPort: 49152, ServerPort: 53, HopLimit: 64,
		Query: true, Name: rootName, Type: 1, Class: 1, UDPSize: 1232,
	}
}

// Set takes an assignment such as "server_port=5353".
func (d *Defaults) Set(assignment string) error {
	setters := map[string]func(string) error{
		"time":           into(&d.Time, func(text string) (time.Time, error) { return dnstext.ParseTime(text, time.Now()) }),
		"response_delay": into(&d.Delay, time.ParseDuration),
		"client_address": d.Client.set,
		"server_address": d.Server.set,
		"client_port":    into(&d.ClientPort, number[uint16]),
		"server_port":    into(&d.ServerPort, number[uint16]),
		"ip_version":     into(&d.IPv6, oneOf(map[string]bool{"4": false, "6": true})),
		"transport":      into(&d.Transport, oneOf(map[string]dnsmsg.Transport{"udp": dnsmsg.UDP, "tcp": dnsmsg.TCP})),
		"hop_limit":      into(&d.HopLimit, number[uint8]),
		"messages":       d.setMessages,
		"id":             into(&d.ID, number[uint16]),
		"opcode":         into(&d.Opcode, code[uint8](dnstext.Opcodes)),
		"rcode":          into(&d.Rcode, dnstext.Rcodes.Parse),
		"qname":          into(&d.Name, dnstext.ParseName),
		"qtype":          into(&d.Type, code[dnsmsg.Type](dnstext.Types)),
		"qclass":         into(&d.Class, dnstext.Classes.Parse),
		"ttl":            into(&d.TTL, number[uint32]),
		"edns_udp_size":  into(&d.UDPSize, number[uint16]),
	}
	name, value, _ := strings.Cut(assignment, "=")
	set, err := oneOf(setters)(name)
	if err != nil {
		return err
	}
	return set(value)
}

func (d *Defaults) setMessages(text string) error {
	both, err := oneOf(map[string][2]bool{"query": {true, false}, "response": {false, true}, "both": {true, true}})(text)
	d.Query, d.Response = both[0], both[1]
	return err
}

func (a *Addresses) set(text string) error {
	switch address, err := netip.ParseAddr(text); {
	case err != nil:
		return errors.New("not an IP address")
	case address.Is4():
		a.IPv4 = address
	default:
		a.IPv6 = address
	}
	return nil
}

// or returns an address of the IP version: the given one if it is valid.
func (a *Addresses) or(given netip.Addr, ipv6 bool) netip.Addr {
	switch {
	case given.IsValid() && ipv6:
		return netip.AddrFrom16(given.As16())
	case given.IsValid():
		return given
	case ipv6:
		return a.IPv6
	}
	return a.IPv4
}

func into[T any](field *T, parse func(string) (T, error)) func(string) error {
	return func(text string) (err error) {
		*field, err = parse(text)
		return err
	}
}

func number[T uint8 | uint16 | uint32](text string) (T, error) {
	value, err := strconv.ParseUint(text, 10, 64)
	if err != nil || value > uint64(^T(0)) {
		return 0, fmt.Errorf("%q is not a number from 0 to %d", text, ^T(0))
	}
	return T(value), nil
}

func code[T ~uint8 | ~uint16](registry *dnstext.Registry) func(string) (T, error) {
	return func(text string) (T, error) {
		value, err := registry.Parse(text)
		return T(value), err
	}
}

func oneOf[T any](choices map[string]T) func(string) (T, error) {
	return func(text string) (T, error) {
		choice, ok := choices[text]
		if !ok {
			return choice, fmt.Errorf("%q is not one of %s", text, strings.Join(slices.Sorted(maps.Keys(choices)), ", "))
		}
		return choice, nil
	}
}
