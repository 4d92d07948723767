//go:build linux

package main

import (
	"context"
	"encoding/pem"
	"fmt"
	"io"
	"log"
	"net"
	"net/http"
	"net/http/httptest"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/dnscapd/dnscapd/internal/testkit/need"
	"github.com/dnscapd/dnscapd/internal/testkit/netns"
)

const shipperPassword = "a secret & more"

const shardConfig = `<yandex>
  <logger><level>warning</level><log>%[1]s/log</log></logger>
  <listen_host>127.0.0.1</listen_host>
  <http_port>812%[2]d</http_port>
  <tcp_port>900%[2]d</tcp_port>
  <path>%[1]s/</path>
  <mark_cache_size>16000000</mark_cache_size>
  <users_config>%[1]s/config.xml</users_config>
  <remote_servers><dnscapd>
    <shard><replica><host>127.0.0.1</host><port>9001</port></replica></shard>
    <shard><replica><host>127.0.0.1</host><port>9002</port></replica></shard>
  </dnscapd></remote_servers>
  <profiles><default/></profiles>
  <quotas><default/></quotas>
  <users>
    <default><password/>%[3]s</default>
    <shipper><password>a secret &amp; more</password>%[3]s</shipper>
  </users>
</yandex>`

const shardUser = "<networks><ip>127.0.0.1</ip></networks><profile>default</profile><quota>default</quota>"

// A shard is one of the two ClickHouse servers of a cluster.
type shard struct {
	t   *testing.T
	ns  *netns.Namespace
	dir string
	url string
	cmd *exec.Cmd
}

// newShard starts server 1 or 2, with the tables of deploy/clickhouse.
func newShard(t *testing.T, ns *netns.Namespace, number int, dir string) *shard {
	t.Helper()
	s := &shard{t: t, ns: ns, dir: dir, url: fmt.Sprintf("http://127.0.0.1:812%d", number)}
	writeFile(t, filepath.Join(s.dir, "config.xml"), fmt.Sprintf(shardConfig, s.dir, number, shardUser))
	s.start()
	s.createTables("schema-18.sql")
	return s
}

func (s *shard) createTables(schemaName string) {
	schema, err := os.ReadFile("../../deploy/clickhouse/" + schemaName)
	if err != nil {
		s.t.Fatal(err)
	}
	for statement := range strings.SplitSeq(strings.TrimSpace(string(schema)), ";\n") {
		s.query(statement)
	}
}

func (s *shard) start() {
	s.t.Helper()
	s.cmd = s.ns.Command(need.Program(s.t, "clickhouse-server", "clickhouse-server"), "--config-file="+filepath.Join(s.dir, "config.xml"))
	s.cmd.Dir = s.dir
	s.run()
	// Merges would hide the repeats that FINAL is to deal with.
	s.query("SYSTEM STOP MERGES")
}

func (s *shard) run() {
	s.t.Helper()
	if err := s.cmd.Start(); err != nil {
		s.t.Fatal(err)
	}
	eventually(s.t, "ClickHouse answers", func() bool {
		_, err := s.try("SELECT 1")
		return err == nil
	})
}

func (s *shard) kill() {
	s.t.Helper()
	if err := s.cmd.Process.Kill(); err != nil {
		s.t.Fatal(err)
	}
	_ = s.cmd.Wait() // it tells of the kill
}

func (s *shard) try(query string) (string, error) {
	response, err := s.ns.HTTPClient().Post(s.url, "text/plain", strings.NewReader(query))
	if err != nil {
		return "", err
	}
	defer response.Body.Close()
	answer, err := io.ReadAll(response.Body)
	if response.StatusCode != http.StatusOK {
		err = fmt.Errorf("%s: %s", query, answer)
	}
	return strings.TrimSuffix(string(answer), "\n"), err
}

func (s *shard) query(query string) string {
	s.t.Helper()
	answer, err := s.try(query)
	if err != nil {
		s.t.Fatal(err)
	}
	return answer
}

// A front serves a destination over TLS, and can have a request go wrong.
type front struct {
	t       *testing.T
	ns      *netns.Namespace
	address string
	handler http.Handler
	server  *httptest.Server
	caFile  string
	// mishap, if set, takes the next request in the handler's place.
	mishap atomic.Pointer[http.HandlerFunc]
}

func newFront(t *testing.T, ns *netns.Namespace, address string, handler http.Handler) *front {
	f := &front{t: t, ns: ns, address: address, handler: handler}
	f.start()
	t.Cleanup(f.stop)
	certificate := pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: f.server.Certificate().Raw})
	f.caFile = writeFile(t, filepath.Join(t.TempDir(), "ca.pem"), string(certificate))
	return f
}

func (f *front) start() {
	f.t.Helper()
	f.server = &httptest.Server{Config: &http.Server{Handler: f, ErrorLog: log.New(io.Discard, "", 0)}}
	if err := f.ns.Do(func() (err error) {
		f.server.Listener, err = net.Listen("tcp", f.address)
		return err
	}); err != nil {
		f.t.Fatal(err)
	}
	f.server.StartTLS()
}

func (f *front) stop() {
	f.server.CloseClientConnections()
	f.server.Close()
}

func (f *front) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	if mishap := f.mishap.Swap(nil); mishap != nil {
		(*mishap)(w, r)
		return
	}
	f.handler.ServeHTTP(w, r)
}

// withholdAnswer has the next request carried out, but never answered. The
// result reports whether that has happened.
func (f *front) withholdAnswer() (happened func() bool) {
	var done atomic.Bool
	f.mishap.Store(new(http.HandlerFunc(func(_ http.ResponseWriter, r *http.Request) {
		f.handler.ServeHTTP(httptest.NewRecorder(), r)
		done.Store(true)
		<-r.Context().Done()
	})))
	return done.Load
}

// cutRequest has only half of the next request arrive, as if it were all.
func (f *front) cutRequest() {
	f.mishap.Store(new(http.HandlerFunc(func(_ http.ResponseWriter, r *http.Request) {
		half := r.Clone(context.WithoutCancel(r.Context()))
		half.ContentLength /= 2
		half.Body = io.NopCloser(io.LimitReader(r.Body, half.ContentLength))
		f.handler.ServeHTTP(httptest.NewRecorder(), half)
		panic(http.ErrAbortHandler)
	})))
}
