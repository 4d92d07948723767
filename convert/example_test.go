package convert_test

import (
	"bytes"
	"context"
	"fmt"
	"log"
	"os"

	"github.com/dnscapd/dnscapd/config"
	"github.com/dnscapd/dnscapd/convert"
)

func ExampleCapture() {
	pcap, err := os.Open("../testdata/sample.pcap")
	if err != nil {
		log.Fatal(err)
	}
	defer pcap.Close()

	cfg := config.Default()
	cfg.CDNS.HostID = "ns1"
	var file bytes.Buffer
	summary, err := convert.Capture(context.Background(), &file, pcap, cfg)
	if err != nil {
		fmt.Println(err)
	}
	fmt.Println(summary.Packets, "packets gave", summary.Items, "items")
	// Output: 122 packets gave 43 items
}
