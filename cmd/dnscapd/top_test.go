//go:build linux

package main

import (
	"encoding/json"
	"fmt"
	"net"
	"net/netip"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/miekg/dns"

	"github.com/dnscapd/dnscapd/cdnswriter"
	"github.com/dnscapd/dnscapd/internal/testkit/netns"
	"github.com/dnscapd/dnscapd/internal/testkit/packets"
	"github.com/dnscapd/dnscapd/internal/testkit/servers"
	"github.com/dnscapd/dnscapd/internal/testkit/stored"
	"github.com/dnscapd/dnscapd/internal/testkit/terminal"
)

// askForEach sends one query for each name, and waits for each response.
func askForEach(t *testing.T, ns *netns.Namespace, client string, server *servers.Server, names ...string) {
	t.Helper()
	conn := ns.ListenPacket("udp", client+":0")
	response := make([]byte, dns.MaxMsgSize)
	for i, name := range names {
		_ = conn.SetDeadline(time.Now().Add(patience)) // a closed socket fails below
		_, err := conn.WriteTo(packets.Query(uint16(i), name, dns.TypeA), net.UDPAddrFromAddrPort(server.Address))
		if err == nil {
			_, _, err = conn.ReadFrom(response)
		}
		if err != nil {
			t.Fatal(err)
		}
	}
}

func floodNames(n int) (names []string) {
	for i := range n {
		names = append(names, fmt.Sprintf("r%08x.%s", uint32(i)*2654435761, servers.Zone))
	}
	return names
}

func startNSD(t *testing.T, ns *netns.Namespace) *servers.Server {
	return servers.Start(t, servers.NSD, servers.Options{Network: ns, Address: netip.MustParseAddrPort("127.0.0.1:53")})
}

func TestTopFindsAFlood(t *testing.T) {
	t.Parallel()
	ns, dir := newHost(t), t.TempDir()
	server := startNSD(t, ns)
	startDaemon(t, ns, dir, append(set("capture.buffer_size=16MiB", "cdns.flush_interval=1s"), "-i", "lo")...)
	screen := terminal.Start(t, "dnscapd", "top", dir, "--window", "5m")
	screen.Await("Enter narrow")

	askForEach(t, ns, "192.0.2.7", server, "www.example.net.", "www.example.net.", "www.example.net.")
	screen.Await(`example\.net\. +3 +100% +192\.0\.2\.7 +3 `, `data \d+s old`)
	askForEach(t, ns, "198.51.100.66", server, floodNames(1500)...)
	screen.Await(`Random-subdomain flood on example\.org\.`, `came from 198\.51\.100\.0/24`, `Such as r[0-9a-f]{8}\.example\.org\.`,
		`^example\.org\. +1,500 .* 198\.51\.100\.66 +1,500 `)

	screen.Press("Enter")
	text := screen.Await(`^Only example\.org\.`, `198\.51\.100\.66 +1,500 +100%`, `--name example\.org\.`,
		`^[\d:.]+ +198\.51\.100\.66 +A +NXDOMAIN .* r[0-9a-f]{8}\.example\.org\.$`)
	if strings.Contains(text, "192.0.2.7") {
		t.Errorf("another zone's client is still shown:\n%s", text)
	}
	screen.Press("x", "Enter")
	screen.Await(`one exchange`, `all 1$`)
	screen.Press("Escape")
	screen.Await(`^Only example\.org\.$`)
	screen.Press("q")
	command := regexp.MustCompile(`(?m)^dnscapd dump .*`).FindString(screen.AwaitRestored(0))
	if lines := output(t, "sh", "-c", command); strings.Count(lines, "\n") != 1500 || strings.Count(lines, ".example.org. ") != 1500 {
		t.Errorf("%q gives %d lines", command, strings.Count(lines, "\n"))
	}
	if text := output(t, "dnscapd", "top", dir, "--window", "5m"); !strings.Contains(text, "Queries   1,503,") {
		t.Errorf("into a pipe, it printed:\n%s", text)
	}
}

func TestTopCapturesByItself(t *testing.T) {
	t.Parallel()
	ns, dir := newHost(t), t.TempDir()
	server := startNSD(t, ns)
	configuration := writeFile(t, filepath.Join(t.TempDir(), "dnscapd.yaml"), fmt.Sprintf(
		"{capture: {dnstap_socket: %s/socket}, cdns: {directory: %[1]s}, pcapng: {enabled: true}}", dir))
	screen := terminal.Start(t, ns.Command("dnscapd", "top", "-i", "lo", "-c", configuration, "--window", "5m").Args...)
	screen.Await("Enter narrow")
	askForEach(t, ns, "192.0.2.7", server, "www.example.net.")
	askForEach(t, ns, "198.51.100.66", server, floodNames(600)...)
	screen.Await(`^example\.org\. +600 `, `^example\.net\. +1 `)
	screen.Press("Down", "Enter")
	screen.Await(`^Only example\.net\.`, `192\.0\.2\.7 +A +REFUSED .* www\.example\.net\.$`)
	if entries, err := os.ReadDir(dir); err != nil || len(entries) > 0 {
		t.Errorf("it wrote %v: %v", entries, err)
	}
	screen.Press("q")
	screen.AwaitRestored(0)

	var (
		printed []byte
		err     error
	)
	ended := make(chan struct{})
	go func() {
		defer close(ended)
		printed, err = ns.Command("dnscapd", "top", "-i", "lo", "--json", "--window", "1s").Output()
	}()
	eventually(t, "top --json has ended", func() bool {
		askForEach(t, ns, "192.0.2.7", server, "www.example.net.")
		select {
		case <-ended:
			return true
		default:
			return false
		}
	})
	if err != nil || !json.Valid(printed) || !strings.Contains(string(printed), `"zones":[{"value":"example.net."`) {
		t.Errorf("%v: %s", err, printed)
	}
}

// hostileNames would set the title, clear the screen, reverse text, and end a shell's quotes.
var hostileNames = []string{
	`\027]0\;owned\007.\027[2J.test.`, `\155\0507m\226\128\174.example.`, `a'b"$\(touch\ x\)` + "`y`" + `!.\\\..`, `*.star.`, `-n.--all.`,
}

func hostileFile(t *testing.T) string {
	var exchanges []stored.Exchange
	for i, name := range hostileNames {
		exchanges = append(exchanges, stored.Pair(time.Duration(i)*time.Second, name, dns.TypeA, dns.RcodeNameError))
	}
	return stored.Write(t, t.TempDir(), "hostile.cdns", stored.Bytes(t, cdnswriter.DefaultOptions(), exchanges...))
}

func TestTopRestoresTheTerminal(t *testing.T) {
	t.Parallel()
	file := hostileFile(t)
	for name, end := range map[string]func(*terminal.Terminal){
		"q":      func(m *terminal.Terminal) { m.Press("q") },
		"Ctrl-C": func(m *terminal.Terminal) { m.Press("C-c") },
		"INT":    func(m *terminal.Terminal) { m.Signal(syscall.SIGINT) },
		"TERM":   func(m *terminal.Terminal) { m.Signal(syscall.SIGTERM) },
		"HUP":    func(m *terminal.Terminal) { m.Signal(syscall.SIGHUP) },
		"QUIT":   func(m *terminal.Terminal) { m.Signal(syscall.SIGQUIT) },
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			screen := terminal.Start(t, "dnscapd", "top", file)
			screen.Await("Zones ─")
			end(screen)
			screen.AwaitRestored(0)
		})
	}
}

func TestTopInATerminal(t *testing.T) {
	t.Parallel()
	file, colour := hostileFile(t), regexp.MustCompile(`\x1b\[([\d;]*;)?(3[0-8]|4[0-8]|9[0-7])[;m]`)
	screen := terminal.Start(t, "dnscapd", "top", file)
	title := screen.Variable("host")
	if text := screen.Await(`\\027\[2j\.test\.`, `q quit\n\z`); strings.Contains(text, "Unanswered names") || !colour.MatchString(screen.Styled()) {
		t.Errorf("it shows too much, or has no colour:\n%s", screen.Styled())
	}
	screen.Resize(160, 50)
	screen.Await("Unanswered names", `\\027\]0\\059owned\\007\.\\027\[2J\.test\.$`, `\\15527m\\226\\128\\174\.example\.$`, `^.{154}q quit\n\z`)
	if now := screen.Variable("pane_title"); now != title {
		t.Errorf("the title has become %q", now)
	}
	screen.Resize(40, 12)
	screen.Await(`^.{34}q quit\n\z`)

	screen = terminal.Start(t, "env", "NO_COLOR=1", "LC_ALL=C", "dnscapd", "top", file)
	text := screen.Await("Zones [-q]{5}")
	if styled := screen.Styled(); colour.MatchString(styled) || !strings.Contains(styled, "7m") || strings.Contains(text, "?") {
		t.Errorf("it has colour, no cursor, or a character that ASCII lacks:\n%s", styled)
	}
	for _, flag := range []string{"--once", "--json"} {
		if text := output(t, "dnscapd", "top", file, flag); !regexp.MustCompile(`^[ -~\nµ]+$`).MatchString(text) {
			t.Errorf("%s printed %q", flag, text)
		}
	}
}
