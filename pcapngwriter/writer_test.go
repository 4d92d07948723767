package pcapngwriter_test

import (
	"bytes"
	"errors"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/dnscapd/dnscapd/capture"
	"github.com/dnscapd/dnscapd/internal/testkit/need"
	"github.com/dnscapd/dnscapd/pcapngwriter"
)

const epoch = 1_700_000_000_123_456_789

var (
	eth0 = &capture.Interface{Name: "eth0", LinkType: capture.LinkEthernet}
	tun  = &capture.Interface{Name: "tunnel7", LinkType: capture.LinkIPv4}
)

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// inspect runs a program with the path of a copy of file as its last argument.
func inspect(t *testing.T, file []byte, program string, args ...string) string {
	t.Helper()
	path := filepath.Join(t.TempDir(), "out.pcapng")
	must(t, os.WriteFile(path, file, 0o600))
	var stderr bytes.Buffer
	cmd := exec.CommandContext(t.Context(), program, append(args, path)...)
	cmd.Stderr = &stderr
	out, err := cmd.Output()
	if err != nil {
		t.Fatalf("%s: %v\n%s", program, err, &stderr)
	}
	return string(out)
}

func TestWiresharkReadsFramesWithASectionLeftOut(t *testing.T) {
	tshark := need.Program(t, "tshark", "tshark")
	var file bytes.Buffer
	w := pcapngwriter.NewWriter(&file, pcapngwriter.Options{})
	must(t, w.WriteFrame(&capture.Frame{Time: epoch, Data: make([]byte, 61), Length: 61, Interface: eth0, Direction: capture.Inbound}))
	w.Reset(io.Discard)
	must(t, w.WriteFrame(&capture.Frame{Time: epoch + 1, Data: make([]byte, 20), Interface: tun}))
	w.Reset(&file)
	must(t, w.WriteFrame(&capture.Frame{Time: epoch + 2, Data: make([]byte, 22), Length: 90, Interface: tun, Direction: capture.Outbound}))
	must(t, w.WriteFrame(&capture.Frame{Time: epoch + 3, Data: make([]byte, 300_000), Interface: eth0}))

	got := inspect(t, file.Bytes(), tshark, "-Tfields", "-Eseparator=,", "-eframe.time_epoch", "-eframe.interface_id",
		"-eframe.encap_type", "-eframe.cap_len", "-eframe.len", "-eframe.packet_flags_direction", "-r")
	const want = `1700000000.123456789,0,1,61,61,0x00000001
1700000000.123456791,0,129,22,90,0x00000002
1700000000.123456792,1,1,262144,300000,
`
	if got != want {
		t.Errorf("tshark found\n%swant\n%s", got, want)
	}
}

func TestStatistics(t *testing.T) {
	tshark, tcpdump := need.Program(t, "tshark", "tshark"), need.Program(t, "tcpdump", "tcpdump")
	var file bytes.Buffer
	w := pcapngwriter.NewWriter(&file, pcapngwriter.Options{})
	must(t, w.WriteFrame(&capture.Frame{Time: epoch, Data: make([]byte, 20), Interface: tun}))
	must(t, w.WriteStatistics("any", epoch, 1<<40, 7))
	must(t, w.WriteStatistics(tun.Name, epoch, 5, 0))

	got := inspect(t, file.Bytes(), tshark, "-Xread_format:MIME Files Format", "-Tfields",
		"-epcapng.options.option.data.interface.name", "-epcapng.interface_id",
		"-epcapng.options.option.data.interface.received", "-epcapng.options.option.data.interface.dropped", "-r")
	if want := "tunnel7,any\t0,1,0\t1099511627776,5\t7,0\n"; got != want {
		t.Errorf("tshark found %q, want %q", got, want)
	}
	if got := inspect(t, file.Bytes(), tcpdump, "--count", "-r"); got != "1 packet\n" {
		t.Errorf("tcpdump found %q", got)
	}
}

func TestEmptyFile(t *testing.T) {
	capinfos := need.Program(t, "capinfos", "wireshark-common")
	var file bytes.Buffer
	w := pcapngwriter.NewWriter(&file, pcapngwriter.Options{Application: "writer 1.0", Comment: "quiet"})
	must(t, w.WriteHeader())
	got := inspect(t, file.Bytes(), capinfos)
	for _, want := range []string{"writer 1.0", "quiet"} {
		if !strings.Contains(got, want) {
			t.Errorf("capinfos does not show %q:\n%s", want, got)
		}
	}
}

func TestFailureLastsUntilReset(t *testing.T) {
	reader, broken := io.Pipe()
	reader.Close()
	w := pcapngwriter.NewWriter(broken, pcapngwriter.Options{})
	frame := &capture.Frame{Interface: eth0}
	for _, err := range []error{w.WriteFrame(frame), w.WriteHeader()} {
		if !errors.Is(err, io.ErrClosedPipe) {
			t.Errorf("got %v, want the pipe's error", err)
		}
	}
	w.Reset(io.Discard)
	must(t, w.WriteFrame(frame))
}

func TestNoAllocation(t *testing.T) {
	w := pcapngwriter.NewWriter(io.Discard, pcapngwriter.Options{Application: "writer"})
	frames := []capture.Frame{{Data: make([]byte, 99), Interface: eth0}, {Data: make([]byte, 1500), Interface: tun}}
	allocations := testing.AllocsPerRun(100, func() {
		w.Reset(io.Discard)
		must(t, w.WriteFrame(&frames[0]))
		must(t, w.WriteFrame(&frames[1]))
	})
	if allocations != 0 {
		t.Errorf("%v allocations for each section", allocations)
	}
}
