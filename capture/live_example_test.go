package capture_test

import (
	"errors"
	"fmt"
	"io"
	"log"
	"time"

	"github.com/dnscapd/dnscapd/capture"
)

// Capture DNS for a minute. This needs CAP_NET_RAW.
func ExampleOpenLive() {
	live, err := capture.OpenLive(capture.LiveOptions{Interfaces: []string{"any"}, Ports: []uint16{53}})
	if err != nil {
		log.Fatal(err)
	}
	defer live.Close()
	time.AfterFunc(time.Minute, live.Stop)

	var batch capture.Batch
	for {
		if err := live.Read(&batch); err != nil {
			if !errors.Is(err, io.EOF) {
				log.Print(err)
			}
			return
		}
		for _, frame := range batch.Frames {
			fmt.Println(frame.Interface.Name, time.Unix(0, frame.Time), frame.Length)
		}
	}
}
