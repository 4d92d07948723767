//go:build linux

package main

import (
	"net"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"syscall"
	"testing"
	"time"
)

// A manager stands where systemd would, at the other end of sd_notify(3).
type manager struct {
	t    *testing.T
	conn net.PacketConn
}

func (m manager) next() string {
	m.t.Helper()
	message := make([]byte, 4096)
	_ = m.conn.SetReadDeadline(time.Now().Add(patience))
	n, _, err := m.conn.ReadFrom(message)
	if err != nil {
		m.t.Fatal(err)
	}
	return strings.TrimSpace(string(message[:n]))
}

// expect checks the next message, passing over others that feed the watchdog.
func (m manager) expect(pattern string) {
	m.t.Helper()
	want := regexp.MustCompile("^" + pattern + "$")
	eventually(m.t, "the manager hears "+pattern, func() bool {
		got := m.next()
		if !want.MatchString(got) && got != "WATCHDOG=1" {
			m.t.Fatalf("the manager heard %q, want %q", got, pattern)
		}
		return want.MatchString(got)
	})
}

func TestDaemonNotifiesSystemd(t *testing.T) {
	for kind, socket := range map[string]string{"path": filepath.Join(t.TempDir(), "notify"), "abstract": "@notify"} {
		t.Run(kind, func(t *testing.T) {
			ns, dir := newHost(t), t.TempDir()
			ns.Wire("eth0")
			m := manager{t, ns.ListenPacket("unixgram", socket)}
			t.Setenv("NOTIFY_SOCKET", socket)
			t.Setenv("WATCHDOG_USEC", "600000")
			inherited := filepath.Join(dir, "environment")
			config := writeFile(t, filepath.Join(dir, "dnscapd.yaml"), "cdns: {on_close: [sh, -c, 'env > "+inherited+"']}")
			d := startDaemon(t, ns, t.TempDir(), append(onEth0(), "-c", config)...)
			m.expect("READY=1")
			m.expect("WATCHDOG=1")

			// A reload must end in READY whether or not it works.
			for _, success := range []int{1, 0} {
				d.signal(syscall.SIGHUP)
				m.expect(`RELOADING=1\nMONOTONIC_USEC=\d+`)
				m.expect("READY=1")
				d.awaitMetric("config_reload_success", success)
				writeFile(t, config, "no such key: 1")
			}
			m.expect("WATCHDOG=1")
			d.stop()
			m.expect("STOPPING=1")

			environment, err := os.ReadFile(inherited)
			if err != nil {
				t.Fatal(err)
			}
			if leaked := regexp.MustCompile(`(?m)^(NOTIFY_SOCKET|WATCHDOG_\w+)=`).Find(environment); leaked != nil {
				t.Errorf("on_close inherited %s", leaked)
			}
		})
	}
}

func TestShipperNotifiesSystemd(t *testing.T) {
	t.Parallel()
	ns := newHost(t)
	m := manager{t, ns.ListenPacket("unixgram", "@notify")}
	shipper := startStrandedShipper(t, ns, t.TempDir(), "NOTIFY_SOCKET=@notify", "WATCHDOG_USEC=600000")
	m.expect("READY=1")
	m.expect("WATCHDOG=1")
	if err := shipper.Signal(syscall.SIGTERM); err != nil {
		t.Fatal(err)
	}
	m.expect("STOPPING=1")
}
