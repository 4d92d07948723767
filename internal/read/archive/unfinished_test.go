package archive

import (
	"bytes"
	"testing"
	"time"

	"github.com/miekg/dns"

	"github.com/dnscapd/dnscapd/cdnswriter"
	"github.com/dnscapd/dnscapd/internal/testkit/stored"
)

func TestDaemonsOfOneNameAreFollowedApart(t *testing.T) {
	u := unfinishedBlocks{}
	// The blocks of both have the same header and start, and grow in turn.
	for size := 1; size <= 3; size++ {
		for _, first := range []time.Duration{time.Second, 2 * time.Second} {
			var exchanges []stored.Exchange
			for i := range size {
				exchanges = append(exchanges, stored.Pair(first+time.Duration(i)*time.Minute, "a.test.", dns.TypeA, dns.RcodeSuccess))
			}
			set, err := Open(t.Context(), []string{"-"}, Options{Stdin: bytes.NewReader(stored.Bytes(t, cdnswriter.DefaultOptions(), exchanges...))})
			if err != nil {
				t.Fatal(err)
			}
			fresh := 0
			for b := range set.Blocks(t.Context(), Request{}) {
				b.Start = stored.Start
				u.trim(b, true)
				fresh += b.NumItems()
			}
			if fresh != 1 {
				t.Errorf("%d of a block's %d items are new", fresh, size)
			}
		}
	}
}
