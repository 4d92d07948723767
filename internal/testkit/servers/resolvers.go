//go:build linux

package servers

import (
	"net"
	"testing"
	"time"

	"github.com/miekg/dns"

	"github.com/dnscapd/dnscapd/internal/testkit/netns"
)

// The software in this file asks the root of [StartRoot], and runs only in its
// namespace. Each has its trust anchors, update checks and security polls off.

const (
	rootAddress = "198.51.100.1"
	rootHints   = ". 3600 NS ns.root.\nns.root. 3600 A " + rootAddress + "\n"
	// rootDelay lets the queries of concurrent clients overlap upstream.
	rootDelay = 20 * time.Millisecond
)

// RecursiveBIND is BIND as a resolver.
var RecursiveBIND = Software{Name: "BIND", program: "named", debianPackage: "bind9", flags: []string{"-g", "-n", "2", "-4"}, config: `
options {
  directory "{dir}";
  pid-file none;
  session-keyfile none;
  listen-on port {port} { {ip}; };
  listen-on-v6 { none; };
  dnssec-validation no;
  {nested}
};
controls { };
zone "." { type hint; file "{dir}/hints"; };
`}

// RecursiveUnbound is Unbound as a resolver.
var RecursiveUnbound = Software{Name: "Unbound", program: "unbound", debianPackage: "unbound", flags: []string{"-d"}, config: `
server:
  interface: {ip}@{port}
  num-threads: 2
  username: ""
  chroot: ""
  directory: "{dir}"
  pidfile: ""
  use-syslog: no
  module-config: "iterator"
  do-ip6: no
  infra-cache-min-rtt: 2000
  root-hints: "{dir}/hints"
remote-control:
  control-enable: no
`}

// KnotResolver is kresd.
var KnotResolver = Software{Name: "Knot Resolver", program: "kresd", debianPackage: "knot-resolver", flags: []string{"-n", "."}, config: `
net.listen('{ip}', {port})
net.ipv6 = false
trust_anchors.remove('.')
for _, name in ipairs({'ta_update', 'ta_signal_query', 'priming', 'detect_time_skew'}) do
  pcall(modules.unload, name)
end
cache.size = 10 * MB
modules.load('hints')
hints.root_file('{dir}/hints')
`}

// PowerDNSRecursor takes its Lua configuration from [Options.Nested].
var PowerDNSRecursor = Software{
	Name: "PowerDNS Recursor", program: "pdns_recursor", debianPackage: "pdns-recursor",
	configFile: "recursor.conf", flags: []string{"--config-dir=."}, config: `
local-address={ip}:{port}
socket-dir={dir}
hint-file={dir}/hints
lua-config-file={dir}/nested
security-poll-suffix=
dnssec=off
dont-query=
disable-syslog=yes
`}

// Dnsdist has the root as its backend, and a cache.
var Dnsdist = Software{
	Name: "dnsdist", program: "dnsdist", debianPackage: "dnsdist",
	configFile: "dnsdist.conf", flags: []string{"--supervised", "--disable-syslog", "-C", "dnsdist.conf"}, config: `
setSecurityPollSuffix("")
setLocal("{ip}:{port}")
newServer("` + rootAddress + `"):setUp()
getPool(""):setCache(newPacketCache(1000))
`}

// StartRoot runs a made-up root server in ns, which gives every name an address.
func StartRoot(t testing.TB, ns *netns.Namespace) {
	t.Helper()
	ns.IP("address add " + rootAddress + "/32 dev lo")
	var listener net.Listener
	check(t, ns.Do(func() (err error) {
		listener, err = net.Listen("tcp", rootAddress+":53")
		return err
	}))
	t.Cleanup(func() { listener.Close() })
	for _, server := range []*dns.Server{{Listener: listener}, {PacketConn: ns.ListenPacket("udp", rootAddress+":53")}} {
		server.Handler = dns.HandlerFunc(answerAsRoot)
		go func() { _ = server.ActivateAndServe() }() // until its socket is closed
	}
}

func answerAsRoot(w dns.ResponseWriter, query *dns.Msg) {
	response, q := new(dns.Msg).SetReply(query), query.Question[0]
	response.Authoritative = true
	header := func(name string, rrType uint16) dns.RR_Header {
		return dns.RR_Header{Name: name, Rrtype: rrType, Class: dns.ClassINET, Ttl: 3600}
	}
	address := func(name string) []dns.RR {
		return []dns.RR{&dns.A{Hdr: header(name, dns.TypeA), A: net.ParseIP(rootAddress)}}
	}
	switch {
	case q.Qtype == dns.TypeA:
		response.Answer = address(q.Name)
	case q.Qtype == dns.TypeNS && q.Name == ".":
		response.Answer, response.Extra = []dns.RR{&dns.NS{Hdr: header(".", dns.TypeNS), Ns: "ns.root."}}, address("ns.root.")
	default:
		response.Ns = []dns.RR{&dns.SOA{Hdr: header(".", dns.TypeSOA), Ns: "ns.root.", Mbox: "root.", Minttl: 3600}}
	}
	if query.IsEdns0() != nil {
		response.SetEdns0(1232, false)
	}
	time.Sleep(rootDelay)
	_ = w.WriteMsg(response) // the resolver may be gone
}
