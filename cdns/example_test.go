package cdns_test

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"log"
	"os"

	"github.com/dnscapd/dnscapd/cdns"
)

func Example() {
	file, err := os.Open("testdata/example.cdns")
	if err != nil {
		log.Fatal(err)
	}
	r, err := cdns.NewReader(file)
	if err != nil {
		log.Fatal(err)
	}
	defer file.Close()
	for {
		block, err := r.Next()
		if errors.Is(err, io.EOF) {
			break
		} else if err != nil {
			fmt.Println("damaged:", err)
			break
		}
		for it := range block.Items() {
			// Quote names: they are whatever a client chose to send.
			fmt.Printf("%v asked for %q, type %d", it.Client, it.Name, it.Type)
			if it.Present.Has(cdns.ResponseDelay) {
				fmt.Printf(", and got rcode %d after %v", it.ResponseRcode, it.Delay)
			}
			fmt.Println()
		}
	}
	// Output:
	// 192.0.2.1 asked for "\x03www\aexample\x03org\x00", type 28, and got rcode 0 after 250µs
	// 192.0.2.2 asked for "\x03www\aexample\x03org\x00", type 28
}

// A file that was never closed is made whole by copying its whole blocks.
func ExampleReader_Header() {
	stored, err := os.ReadFile("testdata/example.cdns")
	if err != nil {
		log.Fatal(err)
	}
	r, err := cdns.NewReader(bytes.NewReader(stored[:len(stored)-1]))
	if err != nil {
		log.Fatal(err)
	}
	whole := bytes.Clone(r.Header())
	block, err := r.Next()
	for ; err == nil; block, err = r.Next() {
		whole = append(whole, block.Raw()...)
	}
	whole = append(whole, 0xff)
	fmt.Println(errors.Is(err, io.ErrUnexpectedEOF), bytes.Equal(whole, stored))
	// Output: true true
}
