package cdnswriter_test

import (
	"bytes"
	"fmt"
	"log"
	"net/netip"
	"time"

	"github.com/dnscapd/dnscapd/cdns"
	"github.com/dnscapd/dnscapd/cdnswriter"
	"github.com/dnscapd/dnscapd/dnsmsg"
)

func Example() {
	query := dnsmsg.Message{
		Time: time.Now().UnixNano(),
		Flow: dnsmsg.NewFlow(netip.MustParseAddrPort("192.0.2.77:40000"), netip.MustParseAddrPort("198.51.100.53:53"), dnsmsg.UDP),
		Data: []byte("\x12\x34\x01\x00\x00\x01\x00\x00\x00\x00\x00\x00\x07example\x00\x00\x01\x00\x01"),
	}
	check(dnsmsg.NewParser().Parse(&query))

	options := cdnswriter.DefaultOptions()
	options.Parameters.Storage.ClientPrefixIPv4 = 24
	var file bytes.Buffer
	w, err := cdnswriter.NewWriter(&file, options)
	check(err)
	check(w.WriteExchange(&query, nil))
	check(w.Close())

	r, err := cdns.NewReader(&file)
	check(err)
	block, err := r.Next()
	check(err)
	for item := range block.Items() {
		fmt.Printf("%v asked for %q\n", item.Client, item.Name)
	}
	// Output: 192.0.2.0 asked for "\aexample\x00"
}

func check(err error) {
	if err != nil {
		log.Fatal(err)
	}
}
