//go:build linux

package main

import (
	"errors"
	"fmt"
	"net/http"
	"net/http/httputil"
	"net/url"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/johannesboyne/gofakes3"
	"github.com/johannesboyne/gofakes3/backend/s3mem"
	"github.com/miekg/dns"

	"github.com/dnscapd/dnscapd/cdnswriter"
	"github.com/dnscapd/dnscapd/internal/testkit/mmdb"
	"github.com/dnscapd/dnscapd/internal/testkit/need"
	"github.com/dnscapd/dnscapd/internal/testkit/netns"
	"github.com/dnscapd/dnscapd/internal/testkit/stored"
)

const (
	itemsInFile = 300
	awsSecret   = "an-aws-secret"
)

// A fleet is a namespace, with no way out, that has both destinations.
type fleet struct {
	t              *testing.T
	ns             *netns.Namespace
	shards         []*shard
	bucket         *s3mem.Backend
	s3, clickhouse *front
	// kept has a copy of each file that is to arrive.
	kept  string
	files int
	geoip string
}

// The shards' directories must be made before the fleet, so that they outlive its processes.
func newFleet(t *testing.T, startShards func(*netns.Namespace) []*shard) *fleet {
	f := &fleet{t: t, kept: t.TempDir(), ns: netns.New(t), bucket: s3mem.New()}
	f.geoip = stored.Write(t, t.TempDir(), "country.mmdb", mmdb.Bytes(4, map[string]mmdb.Map{"192.0.2.0/24": mmdb.Country("NL")}))
	f.shards = startShards(f.ns)
	if err := f.bucket.CreateBucket("dns"); err != nil {
		t.Fatal(err)
	}
	proxy := httputil.NewSingleHostReverseProxy(&url.URL{Scheme: "http", Host: "127.0.0.1:8121"})
	proxy.Transport = f.ns.HTTPClient().Transport
	f.clickhouse = newFront(t, f.ns, "127.0.0.1:8443", proxy)
	f.s3 = newFront(t, f.ns, "127.0.0.1:9443", gofakes3.New(f.bucket).Server())
	return f
}

// closeFile puts a new file of host into dir, as a daemon would. Many of its
// items are equal in every field, and some names try to be SQL.
func (f *fleet) closeFile(dir, host string) string {
	names := []string{"example.org.", `a'\)\;DROP\032TABLE\032items\;--.example.`, `\009\010\\N.\255\000.`}
	var exchanges []stored.Exchange
	for i := range itemsInFile {
		after := time.Duration(f.files)*50*time.Second + time.Duration(i/30)*5001*time.Millisecond
		e := stored.Pair(after, names[i%3], []uint16{dns.TypeA, 65280}[i%2], []int{dns.RcodeSuccess, dns.RcodeNameError}[i/7%2])
		if i%11 == 0 {
			e.Response = nil
		}
		exchanges = append(exchanges, e)
	}
	options := cdnswriter.DefaultOptions()
	options.Parameters.Collection.HostID, options.Parameters.Storage.MaxBlockItems = host, 128
	data, name := stored.Bytes(f.t, options, exchanges...), fmt.Sprintf("%03d_%s.cdns", f.files, host)
	f.files++
	stored.Write(f.t, f.kept, name, data)
	path := filepath.Join(dir, name)
	if err := os.Rename(stored.Write(f.t, dir, name+".part", data), path); err != nil {
		f.t.Fatal(err)
	}
	return path
}

func (f *fleet) command(dir string, args ...string) *exec.Cmd {
	cmd := f.ns.Command("dnscapd", slices.Concat([]string{"ship"}, set(
		"cdns.directory="+dir,
		"ship.metrics_listen=127.0.0.1:9553",
		"ship.geoip="+f.geoip,
		"ship.s3.url=https://127.0.0.1:9443/dns/raw",
		"ship.s3.ca_file="+f.s3.caFile,
		"ship.clickhouse.url=https://shipper@127.0.0.1:8443",
		"ship.clickhouse.ca_file="+f.clickhouse.caFile,
		"ship.clickhouse.password_file="+writeFile(f.t, filepath.Join(f.t.TempDir(), "password"), shipperPassword+"\n"),
	), args)...)
	cmd.Env = append(slices.DeleteFunc(os.Environ(), func(v string) bool { return strings.HasPrefix(v, "AWS_") }),
		"AWS_EC2_METADATA_DISABLED=true", "AWS_ACCESS_KEY_ID=id", "AWS_SECRET_ACCESS_KEY="+awsSecret, "AWS_REGION=us-east-1",
		"GORACE=atexit_sleep_ms=0")
	return cmd
}

func (f *fleet) start(dir string, args ...string) *liveDaemon {
	f.t.Helper()
	d := &liveDaemon{t: f.t, dir: dir, client: f.ns.HTTPClient(), cmd: f.command(dir, args...)}
	d.cmd.Stderr = d
	if err := d.cmd.Start(); err != nil {
		f.t.Fatal(err)
	}
	f.t.Cleanup(func() {
		if log := d.logged(); f.t.Failed() || strings.Contains(log, shipperPassword) || strings.Contains(log, awsSecret) {
			f.t.Error("the shipper's log:\n" + log)
		}
	})
	d.awaitLog("shipping")
	return d
}

func (f *fleet) once(dir string, wantStatus int, want string, args ...string) {
	f.t.Helper()
	cmd := f.command(dir, append(args, "--once")...)
	out, err := cmd.CombinedOutput()
	if _, exited := errors.AsType[*exec.ExitError](err); err != nil && !exited {
		f.t.Fatal(err)
	}
	if cmd.ProcessState.ExitCode() != wantStatus || !strings.Contains(string(out), want) {
		f.t.Fatalf("ship --once: %v, want status %d and %q:\n%s", err, wantStatus, want, out)
	}
}

func TestShipsEveryItemOnce(t *testing.T) {
	t.Parallel()
	ns1, ns2, ns3 := t.TempDir(), t.TempDir(), t.TempDir()
	need.Program(t, "clickhouse-server", "clickhouse-server")
	first, second := t.TempDir(), t.TempDir()
	f := newFleet(t, func(ns *netns.Namespace) []*shard {
		return []*shard{newShard(t, ns, 1, first), newShard(t, ns, 2, second)}
	})
	f.crashUnanswered(ns1)
	f.loseDestinations(ns2)
	f.skipAndDelete(ns3)

	// With their records lost, the shippers send everything again.
	for _, dir := range []string{ns1, ns2} {
		for _, name := range []string{".dnscapd-ship-s3", ".dnscapd-ship-clickhouse"} {
			if err := os.Remove(filepath.Join(dir, name)); err != nil {
				t.Fatal(err)
			}
		}
	}
	f.once(ns2, 0, "delivered")
	f.once(ns1, 0, "delivered", set("ship.s3.url=")...)
	f.checkBucket()
	if all := f.shards[0].query("SELECT sum(items) FROM dnscapd.items_per_minute"); all == fmt.Sprint(f.files*itemsInFile) {
		t.Error("no repeat reached the sums, so this test shows nothing")
	}
	f.checkTables("FINAL")
	f.runManualQueries()
	for _, s := range f.shards {
		s.query("SYSTEM START MERGES")
		s.query("OPTIMIZE TABLE dnscapd.items_local FINAL")
		s.query("OPTIMIZE TABLE dnscapd.items_per_minute_local FINAL")
	}
	f.checkTables("")
}

// crashUnanswered kills the shipper when both destinations have a file but have
// not said so. on_close then compresses that file.
func (f *fleet) crashUnanswered(dir string) {
	first := f.closeFile(dir, "ns1")
	inserted, put := f.clickhouse.withholdAnswer(), f.s3.withholdAnswer()
	d := f.start(dir)
	eventually(f.t, "both have the file", func() bool { return inserted() && put() })
	f.once(dir, 1, "another dnscapd ship")
	d.kill()
	output(f.t, need.Program(f.t, "gzip", "gzip"), first)

	second := f.closeFile(dir, "ns1")
	f.clickhouse.cutRequest()
	d = f.start(dir)
	d.signal(syscall.SIGHUP)
	d.awaitMetric("ship_files_total", 4)
	d.awaitMetric(`ship_errors_total{destination="clickhouse"`, 1)

	output(f.t, "gzip", second)
	f.closeFile(dir, "ns1")
	d.awaitMetric("ship_items_total", 6*itemsInFile)
	d.awaitMetric("ship_backlog_", 0)
	d.awaitMetric("ship_skipped_files_total", 0)
	d.awaitMetric("ship_files_total", 6)
	f.checkManualHasMetrics(d)
	d.signal(syscall.SIGTERM)
	if err := d.cmd.Wait(); err != nil {
		f.t.Error(err)
	}
}

// loseDestinations stops each destination while the other must go on.
func (f *fleet) loseDestinations(dir string) {
	d := f.start(dir)
	f.shards[1].kill()
	for range 12 { // enough for both shards to be due some
		f.closeFile(dir, "ns2")
	}
	d.awaitMetric(`ship_files_total{destination="s3"`, 12)
	eventually(f.t, "the shipper is unhealthy", func() bool {
		status, body := d.get("/healthz")
		return status == http.StatusServiceUnavailable && strings.HasPrefix(body, "clickhouse: ")
	})
	if d.metric(`ship_backlog_oldest_timestamp_seconds{destination="clickhouse"`) == 0 {
		f.t.Error("no backlog with a shard down")
	}
	f.s3.stop()
	f.shards[1].start()
	f.closeFile(dir, "ns2")
	d.awaitMetric(`ship_files_total{destination="clickhouse"`, 13)
	d.awaitMetric(`ship_backlog_files{destination="s3"`, 1)
	d.kill()
	f.once(dir, 1, "s3: files not delivered: 1 waiting")
	f.s3.start()
	f.once(dir, 0, "delivered")
}

// skipAndDelete has ship.delete meet files that cannot be delivered.
func (f *fleet) skipAndDelete(dir string) {
	deleting := set("ship.delete=true", "cdns.host_id=ns3", "cdns.file_name=%j_{host}.cdns")
	good, cut, expired := f.closeFile(dir, "ns3"), f.closeFile(dir, "ns3"), f.closeFile(dir, "ns3")
	err := errors.Join(os.Truncate(cut, 1000),
		os.Remove(filepath.Join(f.kept, filepath.Base(cut))), os.Remove(filepath.Join(f.kept, filepath.Base(expired))))
	f.files -= 2
	f.s3.stop()
	f.clickhouse.stop()
	f.once(dir, 1, "not delivered", deleting...)
	if err := errors.Join(err, os.Remove(expired)); err != nil {
		f.t.Fatal(err)
	}
	f.s3.start()
	f.once(dir, 1, "deleted before it could be delivered", deleting...)
	if _, err := os.Stat(good); err != nil {
		f.t.Fatal("deleted before ClickHouse had it:", err)
	}
	f.clickhouse.start()
	f.once(dir, 1, "clickhouse: files not delivered: 0 waiting, 1 damaged", deleting...)
	if left, _ := filepath.Glob(filepath.Join(dir, "[^.]*")); !slices.Equal(left, []string{cut}) {
		f.t.Errorf("left: %v, want only the damaged file", left)
	}
}
