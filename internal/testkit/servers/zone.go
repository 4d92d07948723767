//go:build linux

package servers

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/dnscapd/dnscapd/internal/testkit/need"
)

// Zone is the name of the zone that every server has.
const Zone = "example.org."

const signedFile = "zone.signed"

// zoneText has the shapes that make servers differ: aliases, wildcards, glue
// inside and outside a delegation, and names deep in RDATA.
var zoneText = `$ORIGIN ` + Zone + `
$TTL 3600
@ SOA ns1 hostmaster.admin 1 7200 3600 1209600 300
@ NS ns1
@ NS ns2.dns
@ NS a.ns.example.net.
@ NS b.ns.example.net.
@ MX 10 mx1.mail
@ MX 20 mx2.mail
@ MX 30 backup.mail.example.net.
@ A 192.0.2.1
@ TXT "v=spf1 -all"
@ CAA 0 issue "ca.example.net"
ns1 A 192.0.2.53
ns1 AAAA 2001:db8::53
ns2.dns A 192.0.2.54
mx1.mail A 192.0.2.25
mx1.mail AAAA 2001:db8::25
mx2.mail A 192.0.2.26
www A 192.0.2.80
www A 192.0.2.81
www AAAA 2001:db8::80
www HTTPS 1 . alpn=h2
alias CNAME www
chain CNAME alias
away CNAME edge.cdn.example.net.
old DNAME mail
*.wild A 192.0.2.99
*.wild MX 10 mx1.mail
a.b.c.deep A 192.0.2.7
a.b.c.deep PTR x.y.c.deep
_sip._tcp SRV 0 5 5060 sip.voice
_sip._tcp SRV 1 5 5060 www
sip.voice A 192.0.2.60
sip.voice NAPTR 10 10 "s" "SIP+D2T" "" _sip._tcp
secure NS ns1.secure
secure NS ns2.secure
secure DS 12345 13 2 ` + strings.Repeat("ab", 32) + `
ns1.secure A 192.0.2.101
ns1.secure AAAA 2001:db8::101
ns2.secure A 192.0.2.102
insecure NS ns1.secure
insecure NS a.ns.example.net.
insecure NS ns.insecure
ns.insecure A 192.0.2.103
` + largeSet()

// largeSet does not fit a datagram.
func largeSet() string {
	var records strings.Builder
	for i := range 12 {
		fmt.Fprintf(&records, "large TXT \"%d %s\"\n", i, strings.Repeat("x", 200))
	}
	return records.String()
}

// Names returns names to ask about: those of the zone, and some that are below
// its delegations, match its wildcard, or do not exist.
func Names() []string {
	names := []string{Zone}
	for name := range strings.FieldsSeq(`ns1 ns2.dns mx1.mail mail www alias chain away old mx1.old x.wild x.y.wild
		a.b.c.deep c.deep _sip._tcp sip.voice secure www.secure ns1.secure insecure a.b.insecure large
		missing a.b.missing zzz x.www`) {
		names = append(names, name+"."+Zone)
	}
	return names
}

func writeSignedZone(t testing.TB, dir string) {
	t.Helper()
	ldns := func(program string, args ...string) string {
		cmd := exec.Command(need.Program(t, program, "ldnsutils"), args...)
		cmd.Dir = dir
		out, err := cmd.CombinedOutput()
		if err != nil {
			t.Fatalf("%s: %v\n%s", program, err, out)
		}
		return strings.TrimSpace(string(out))
	}
	check(t, os.WriteFile(filepath.Join(dir, "zone"), []byte(zoneText), 0o600))
	key := ldns("ldns-keygen", "-a", "ECDSAP256SHA256", "-k", Zone)
	ldns("ldns-signzone", "-f", signedFile, "zone", key)
}
