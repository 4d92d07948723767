//go:build linux

package servers

import (
	"fmt"
	"net/netip"
)

// Software is a name server that can be started.
type Software struct {
	Name string

	program, debianPackage string
	flags                  []string // to stay in the foreground
	config                 string
	// configFile is the name by which flags find the configuration. Empty: -c gives it.
	configFile string
}

// All lists every Software that serves the zone itself.
var All = []Software{NSD, Knot, BIND, Unbound}

// NSD has its rate limit off.
var NSD = Software{Name: "NSD", program: "nsd", debianPackage: "nsd", flags: []string{"-d"}, config: `
server:
  ip-address: {ip}@{port}
  username: ""
  database: ""
  pidfile: ""
  zonelistfile: "{dir}/zone.list"
  xfrdfile: ""
  xfrdir: "{dir}"
  rrl-ratelimit: 0
  rrl-whitelist-ratelimit: 0
remote-control:
  control-enable: no
zone:
  name: "{zone}"
  zonefile: "{file}"
  provide-xfr: {ip} NOKEY
`}

// Knot is Knot DNS.
var Knot = Software{Name: "Knot", program: "knotd", debianPackage: "knot", config: `
server:
  listen: {ip}@{port}
  rundir: "{dir}"
  udp-workers: 1
  tcp-workers: 1
  background-workers: 1
database:
  storage: "{dir}"
acl:
  - id: transfer
    address: {ip}
    action: transfer
zone:
  - domain: {zone}
    file: "{file}"
    acl: transfer
    zonefile-sync: -1
    journal-content: none
`}

// BIND is authoritative only.
var BIND = Software{Name: "BIND", program: "named", debianPackage: "bind9", flags: []string{"-g", "-n", "1"}, config: `
options {
  directory "{dir}";
  pid-file none;
  session-keyfile none;
  port {port};
  {listen}
  recursion no;
  notify no;
  dnssec-validation no;
  minimal-responses no;
  {nested}
};
controls { };
zone "{zone}" { type primary; file "{file}"; allow-transfer { {ip}; }; };
`}

func bindListen(ip netip.Addr) string {
	if ip.Is6() {
		return fmt.Sprintf("listen-on { none; }; listen-on-v6 { %v; };", ip)
	}
	return fmt.Sprintf("listen-on { %v; }; listen-on-v6 { none; };", ip)
}

// Unbound answers from its own copy of the zone, and refuses all other names.
var Unbound = Software{Name: "Unbound", program: "unbound", debianPackage: "unbound", flags: []string{"-d"}, config: `
server:
  interface: {ip}@{port}
  username: ""
  chroot: ""
  directory: "{dir}"
  pidfile: ""
  use-syslog: no
  module-config: "iterator"
  minimal-responses: no
  access-control: 0.0.0.0/0 allow
  access-control: ::/0 allow
  do-not-query-address: 0.0.0.0/0
  do-not-query-address: ::/0
  local-zone: "." refuse
  local-zone: "{zone}" transparent
remote-control:
  control-enable: no
auth-zone:
  name: "{zone}"
  zonefile: "{file}"
  for-downstream: yes
  for-upstream: no
`}
