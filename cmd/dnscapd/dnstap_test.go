//go:build linux

package main

import (
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/tls"
	"crypto/x509"
	"encoding/pem"
	"fmt"
	"maps"
	"math/big"
	"net/http"
	"net/netip"
	"path/filepath"
	"testing"
	"time"

	"github.com/miekg/dns"
	"golang.org/x/crypto/bcrypt"

	"github.com/dnscapd/dnscapd/cdns"
	"github.com/dnscapd/dnscapd/dnsmsg"
	"github.com/dnscapd/dnscapd/internal/testkit/servers"
)

// selfSigned returns the files of a certificate for localhost, and a client's
// configuration that trusts it.
func selfSigned(t *testing.T) (certFile, keyFile string, client *tls.Config) {
	t.Helper()
	check := func(err error) {
		if err != nil {
			t.Fatal(err)
		}
	}
	key, err := ecdsa.GenerateKey(elliptic.P256(), rand.Reader)
	check(err)
	template := &x509.Certificate{SerialNumber: big.NewInt(1), DNSNames: []string{"localhost"}, NotAfter: time.Now().Add(time.Hour)}
	cert, err := x509.CreateCertificate(rand.Reader, template, template, key.Public(), key)
	check(err)
	private, err := x509.MarshalPKCS8PrivateKey(key)
	check(err)
	dir, certPEM := t.TempDir(), pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: cert})
	client = &tls.Config{RootCAs: x509.NewCertPool(), ServerName: "localhost"}
	client.RootCAs.AppendCertsFromPEM(certPEM)
	return writeFile(t, filepath.Join(dir, "cert.pem"), string(certPEM)),
		writeFile(t, filepath.Join(dir, "key.pem"), string(pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: private}))), client
}

func TestRecordsUnboundThroughDnstap(t *testing.T) {
	t.Parallel()
	ns, socket := newHost(t), filepath.Join(t.TempDir(), "s")
	certFile, keyFile, trust := selfSigned(t)
	args := set("capture.interfaces=[]", "capture.dnstap_socket="+socket)
	d := startDaemon(t, ns, t.TempDir(), args...)
	servers.Start(t, servers.Unbound, servers.Options{Network: ns, Address: netip.MustParseAddrPort("127.0.0.1:53"), Config: fmt.Sprintf(`
server:
  interface: 127.0.0.1@853
  tls-service-pem: %q
  tls-service-key: %q
dnstap:
  dnstap-enable: yes
  dnstap-socket-path: %q
  dnstap-log-client-query-messages: yes
  dnstap-log-client-response-messages: yes
`, certFile, keyFile, socket)})

	// The second round shows that the server finds its way back after a restart.
	for round := range 2 {
		d.awaitMetric("dnstap_connections", 1)
		want := map[uint16]dnsmsg.Transport{}
		for transport, conn := range map[dnsmsg.Transport]dns.Conn{
			dnsmsg.UDP: {Conn: ns.Dial("udp", "127.0.0.1:53")},
			dnsmsg.TCP: {Conn: ns.Dial("tcp", "127.0.0.1:53")},
			dnsmsg.TLS: {Conn: tls.Client(ns.Dial("tcp", "127.0.0.1:853"), trust)},
		} {
			query := new(dns.Msg).SetQuestion(servers.Zone, dns.TypeMX)
			query.Id = uint16(len(want))
			if _, _, err := (&dns.Client{Timeout: patience}).ExchangeWithConn(query, &conn); err != nil {
				t.Fatal(err)
			}
			want[query.Id] = transport
		}
		eventually(t, "Unbound has reported all", func() bool {
			return d.metric(`queries_total{type="MX"`) == 3 && d.metric("responses_total") == d.metric("queries_total")
		})
		content, got := d.stop(), map[uint16]dnsmsg.Transport{}
		for _, it := range content.Items {
			if it.Type == dnsmsg.Type(dns.TypeMX) && it.Role == dnsmsg.RoleClient && len(it.Response.Answer) > 0 && it.Client.IsLoopback() {
				got[it.ID] = it.Transport
			}
		}
		if hints := content.Parameters[0].Storage.Hints; !maps.Equal(got, want) || !hints.Has(cdns.QRType) || hints.Has(cdns.ClientHopLimit) {
			t.Fatalf("round %d: got %v, want %v; hints %v", round, got, want, hints)
		}
		if round == 0 {
			d = startDaemon(t, ns, t.TempDir(), args...)
		}
	}
}

func TestMetricsBehindTLSAndAPassword(t *testing.T) {
	t.Parallel()
	ns := newHost(t)
	certFile, keyFile, trust := selfSigned(t)
	hash, err := bcrypt.GenerateFromPassword([]byte("secret"), bcrypt.MinCost)
	if err != nil {
		t.Fatal(err)
	}
	webConfig := writeFile(t, filepath.Join(t.TempDir(), "web.yaml"),
		fmt.Sprintf("tls_server_config: {cert_file: %q, key_file: %q}\nbasic_auth_users: {scraper: %q}", certFile, keyFile, hash))
	d := startDaemon(t, ns, t.TempDir(), set("capture.buffer_size=1MiB", "metrics.web_config_file="+webConfig)...)
	client := http.Client{Transport: &http.Transport{DialContext: ns.DialContext, TLSClientConfig: trust}}
	for url, want := range map[string]int{
		"https://scraper:secret@127.0.0.1:9553/metrics": http.StatusOK,
		"https://scraper:wrong@127.0.0.1:9553/metrics":  http.StatusUnauthorized,
		"http://127.0.0.1:9553/metrics":                 http.StatusBadRequest,
	} {
		response, err := client.Get(url)
		if err != nil {
			t.Fatal(err)
		}
		if response.Body.Close(); response.StatusCode != want {
			t.Errorf("%s: status %d, want %d", url, response.StatusCode, want)
		}
	}
	d.stop()
}
