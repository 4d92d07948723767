package main

import (
	"bytes"
	"os"
	"testing"
)

func TestCommittedSampleIsCurrent(t *testing.T) {
	committed, err := os.ReadFile("../../testdata/sample.pcap")
	if err != nil {
		t.Fatal(err)
	}
	if !bytes.Equal(committed, sample()) {
		t.Error("testdata/sample.pcap is stale: run go generate ./tools/sample")
	}
}
