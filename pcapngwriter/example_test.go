package pcapngwriter_test

import (
	"bytes"
	"fmt"
	"log"
	"time"

	"github.com/dnscapd/dnscapd/capture"
	"github.com/dnscapd/dnscapd/pcapngwriter"
)

func Example() {
	var file bytes.Buffer
	w := pcapngwriter.NewWriter(&file, pcapngwriter.Options{Application: "example"})
	now := time.Now().UnixNano()
	eth0 := &capture.Interface{Name: "eth0", LinkType: capture.LinkEthernet}
	frame := capture.Frame{Time: now, Data: make([]byte, 60), Length: 60, Interface: eth0, Direction: capture.Inbound}
	if err := w.WriteFrame(&frame); err != nil {
		log.Fatal(err)
	}
	if err := w.WriteStatistics("eth0", now, 1, 0); err != nil {
		log.Fatal(err)
	}
	fmt.Println(file.Len(), "bytes")
	// Output: 240 bytes
}
