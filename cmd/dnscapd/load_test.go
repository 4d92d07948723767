package main

import (
	"crypto/sha256"
	"fmt"
	"io"
	"strconv"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/miekg/dns"

	"github.com/dnscapd/dnscapd/cdns"
	"github.com/dnscapd/dnscapd/internal/testkit/packets"
	"github.com/dnscapd/dnscapd/internal/testkit/records"
)

// exchangeFrames returns the query and the response of the exchange with a
// serial number. The name starts with the number, and compresses badly.
func exchangeFrames(serial int) (query, response []byte) {
	name := fmt.Sprintf("%d.%.16x.example.", serial, sha256.Sum256(fmt.Append(nil, serial)))
	message := packets.Query(uint16(serial), name, dns.TypeA)
	return packets.Ethernet(packets.UDP(packets.Client4, packets.Server4, message)),
		packets.Ethernet(packets.UDP(packets.Server4, packets.Client4, packets.Response(message)))
}

func serialOf(t *testing.T, it *cdns.Item) int {
	t.Helper()
	serial, err := strconv.Atoi(string(it.Name[1 : 1+it.Name[0]]))
	if err != nil {
		t.Fatal(err)
	}
	return serial
}

// A load sends numbered exchanges.
type load struct {
	t    *testing.T
	wire io.Writer
	sent atomic.Int64
}

func (l *load) send(exchanges int) {
	for range exchanges {
		query, response := exchangeFrames(int(l.sent.Load()))
		for _, frame := range [][]byte{query, response} {
			if _, err := l.wire.Write(frame); err != nil {
				l.t.Error(err)
				return
			}
		}
		l.sent.Add(1)
	}
}

// start sends up to 2,000 exchanges a second until stop, for two minutes at most.
func (l *load) start() (stop func()) {
	var (
		running sync.WaitGroup
		stopped atomic.Bool
	)
	running.Go(func() {
		for i := 0; i < 12_000 && !stopped.Load(); i++ {
			l.send(20)
			time.Sleep(10 * time.Millisecond)
		}
	})
	stop = func() {
		stopped.Store(true)
		running.Wait()
	}
	l.t.Cleanup(stop)
	return stop
}

func (l *load) count() int { return int(l.sent.Load()) }

// checkAllPaired checks that content is exactly what was sent, in order.
func (l *load) checkAllPaired(content *records.Content) {
	l.t.Helper()
	for i := range content.Items {
		if it := &content.Items[i]; serialOf(l.t, it) != i || !it.Present.Has(cdns.ResponseDelay) {
			l.t.Fatalf("item %d is %q with flags %b", i, it.Name, it.Flags)
		}
	}
	if len(content.Items) != l.count() {
		l.t.Fatalf("%d items for %d exchanges", len(content.Items), l.count())
	}
}
