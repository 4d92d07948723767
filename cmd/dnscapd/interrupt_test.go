//go:build linux

package main

import (
	"os"
	"os/exec"
	"path/filepath"
	"testing"
	"time"

	"github.com/dnscapd/dnscapd/internal/testkit/packets"
	"github.com/dnscapd/dnscapd/internal/testkit/records"
)

func TestInterruptedConversionPublishesOnlyWholeFiles(t *testing.T) {
	t.Parallel()
	const exchangesPerFile = 100
	var c packets.Capture
	for serial := range 2 * exchangesPerFile {
		if serial == exchangesPerFile {
			c.Wait(5 * time.Minute)
		}
		query, response := exchangeFrames(serial)
		c.AddFrame(query)
		c.AddFrame(response)
	}
	dir := t.TempDir()
	cmd := exec.Command("dnscapd", "convert", "-", "-o", dir, "--set", "cdns.block_items=10")
	stdin, err := cmd.StdinPipe()
	if err != nil {
		t.Fatal(err)
	}
	defer stdin.Close()
	if err := cmd.Start(); err != nil {
		t.Fatal(err)
	}
	if _, err := stdin.Write(c.Pcap()); err != nil {
		t.Fatal(err)
	}
	eventually(t, "the second file is open", func() bool {
		open, _ := filepath.Glob(filepath.Join(dir, "*-120500_*.part"))
		return len(open) == 1
	})
	if err := cmd.Process.Signal(os.Interrupt); err != nil {
		t.Fatal(err)
	}
	if cmd.Wait() == nil {
		t.Error("the exit status is 0")
	}
	left, _ := filepath.Glob(filepath.Join(dir, "[^.]*"))
	if len(left) != 1 || len(records.OfFiles(t, left...).Items) != exchangesPerFile {
		t.Errorf("left %v, want only the first file, whole", left)
	}
}
