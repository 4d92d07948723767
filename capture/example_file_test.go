package capture_test

import (
	"errors"
	"fmt"
	"io"
	"log"
	"os"

	"github.com/dnscapd/dnscapd/capture"
)

func ExampleReader() {
	file, err := os.Open("../testdata/sample.pcap")
	if err != nil {
		log.Fatal(err)
	}
	defer file.Close()

	reader, err := capture.NewReader(file)
	var batch capture.Batch
	frames := 0
	for err == nil {
		err = reader.Read(&batch)
		frames += len(batch.Frames) // frames may come with an error
	}
	if !errors.Is(err, io.EOF) {
		fmt.Println(err)
	}
	fmt.Println(frames, "frames")
	// Output: 122 frames
}
