//go:build linux

package main

import (
	"errors"
	"fmt"
	"math"
	"os"
	"os/exec"
	"regexp"
	"runtime"
	"strconv"
	"strings"
	"time"

	"golang.org/x/sys/unix"
)

const (
	// maxRate bounds the load when the server's highest rate is looked for.
	maxRate = 2_000_000
	// ringSize, in KiB, is dnscapd's default, which tcpdump gets too.
	ringSize = 64 << 10
)

const nsdConfig = `
server:
  ip-address: 127.0.0.1
  server-count: %[1]d
  reuseport: yes
  username: ""
  database: ""
  pidfile: ""
  zonelistfile: "%[2]s/zone.list"
  xfrdfile: ""
  xfrdir: "%[2]s"
  rrl-ratelimit: 0
  rrl-whitelist-ratelimit: 0
remote-control:
  control-enable: no
zone:
  name: example
  zonefile: "%[2]s/example.zone"
`

// A neighbour is a program that captures beside the name server.
type neighbour struct {
	name  string
	args  []string // none if the server is alone
	ready string   // what it says once it captures
}

// serverCost has the best of several runs.
type serverCost struct {
	highestRate          float64
	server, neighbourCPU float64 // microseconds for a query at the fixed rate
}

// compareServer measures what capturing costs NSD. All runs in a network
// namespace that has only its loopback interface.
func (b *bench) compareServer() error {
	for _, program := range []string{"nsd", "dnsperf", "tcpdump", "ip"} {
		if _, err := exec.LookPath(program); err != nil {
			return fmt.Errorf("the table server: %w", err)
		}
	}
	if err := b.writeServerFiles(); err != nil {
		return err
	}
	result := make(chan error)
	go func() {
		// The thread ends with the goroutine. The programs that it starts inherit its namespace.
		runtime.LockOSThread()
		if err := unix.Unshare(unix.CLONE_NEWNET); err != nil {
			result <- fmt.Errorf("the table server needs root, for a network namespace: %w", err)
			return
		}
		result <- b.printServerTable()
	}()
	return <-result
}

// writeServerFiles writes a zone of delegations, and queries of which a quarter
// are for names that it lacks.
func (b *bench) writeServerFiles() error {
	var zone, names strings.Builder
	zone.WriteString("$ORIGIN example.\n$TTL 86400\n@ SOA ns admin 1 1800 900 604800 86400\n@ NS ns\nns A 127.0.0.1\n")
	for z := range zones {
		for i := range 4 {
			fmt.Fprintf(&zone, "zone%[1]d NS ns%[2]d.zone%[1]d\nns%[2]d.zone%[1]d A 203.0.113.%[2]d\n", z, i)
		}
	}
	for i := range 100_000 {
		fmt.Fprintf(&names, "host%d.zone%d.example A\n", i, i%(zones*4/3))
	}
	return errors.Join(
		os.WriteFile(b.path("nsd.conf"), fmt.Appendf(nil, nsdConfig, b.serverThreads(), b.dir), 0o600),
		os.WriteFile(b.path("example.zone"), []byte(zone.String()), 0o600),
		os.WriteFile(b.path("queries"), []byte(names.String()), 0o600))
}

// serverThreads leaves as many cores to dnsperf.
func (*bench) serverThreads() int { return max(runtime.NumCPU()/2, 1) }

func (b *bench) printServerTable() (err error) {
	if _, err := output("", "ip", "link", "set", "lo", "up"); err != nil {
		return err
	}
	nsd, err := b.start("nsd started", "nsd", "-d", "-c", b.path("nsd.conf"))
	if err != nil {
		return err
	}
	defer nsd.stop()

	neighbours := []neighbour{
		{name: "Alone"},
		{"Beside `dnscapd run`", []string{b.path(current), "run", "-i", "lo", "-o", b.path("captured")}, "capturing"},
		{"Beside `tcpdump -w`", []string{"tcpdump", "-i", "lo", "-Z", "root", "-B", strconv.Itoa(ringSize), "-w", b.path("captured"), "port 53"}, "listening on"},
	}
	costs := make([]serverCost, len(neighbours))
	for i := range costs {
		costs[i] = serverCost{server: math.Inf(1), neighbourCPU: math.Inf(1)}
	}
	for range b.runs { // in turns, so that a busy spell does not fall on one row
		for i, n := range neighbours {
			if err := b.measureBeside(nsd, n, &costs[i]); err != nil {
				return err
			}
		}
	}

	fmt.Printf("\n| NSD | Most queries a second | Against alone | NSD's CPU µs for a query, at %d a second | Against alone | The capture's own CPU µs |\n", b.rate)
	fmt.Println("| --- | ---: | ---: | ---: | ---: | ---: |")
	for i, c := range costs {
		fmt.Printf("| %s | %.0f | %.2f | %.1f | %.2f | %.1f |\n",
			neighbours[i].name, c.highestRate, c.highestRate/costs[0].highestRate, c.server, c.server/costs[0].server, c.neighbourCPU)
	}
	return nil
}

func (b *bench) measureBeside(nsd *service, n neighbour, best *serverCost) (err error) {
	var capture *service
	if n.args != nil {
		defer os.RemoveAll(b.path("captured"))
		if capture, err = b.start(n.ready, n.args...); err != nil {
			return err
		}
		defer capture.stop()
	}
	serverBefore, captureBefore := nsd.cpu(), capture.cpu()
	answered, _, err := b.load(b.rate)
	if err != nil {
		return err
	}
	best.server = min(best.server, float64((nsd.cpu()-serverBefore).Microseconds())/answered)
	best.neighbourCPU = min(best.neighbourCPU, float64((capture.cpu()-captureBefore).Microseconds())/answered)

	_, rate, err := b.load(maxRate)
	best.highestRate = max(best.highestRate, rate)
	return err
}

var dnsperfTotals = regexp.MustCompile(`(?s)Queries completed:\s+([1-9][0-9]*).*Queries per second:\s+([0-9.]+)`)

// load has dnsperf ask the server, at most limit times a second.
func (b *bench) load(limit int) (answered, rate float64, err error) {
	threads := b.serverThreads()
	report, err := output("", "dnsperf", "-s", "127.0.0.1", "-d", b.path("queries"), "-e", "-t", "1",
		"-T", strconv.Itoa(threads), "-c", strconv.Itoa(8*threads), "-Q", strconv.Itoa(limit), "-l", strconv.Itoa(int(b.duration/time.Second)))
	if err != nil {
		return 0, 0, err
	}
	totals := dnsperfTotals.FindSubmatch(report)
	if totals == nil {
		return 0, 0, fmt.Errorf("dnsperf got no answers:\n%s", report)
	}
	_, err = fmt.Sscan(string(totals[1])+" "+string(totals[2]), &answered, &rate)
	return answered, rate, err
}
