//go:build linux

// Package netns gives a test network namespaces of its own, which have no way
// out and vanish with it. Call its functions from the test's goroutine, unless
// they return an error: the others fail the test.
package netns

import (
	"context"
	"fmt"
	"net"
	"net/http"
	"os"
	"os/exec"
	"runtime"
	"strings"
	"testing"

	"golang.org/x/sys/unix"

	"github.com/dnscapd/dnscapd/internal/testkit/need"
)

const threadNamespace = "/proc/thread-self/ns/net"

// A Namespace is a network namespace.
type Namespace struct {
	t    testing.TB
	file *os.File
}

// New returns a namespace whose loopback interface is up and whose IPv6
// addresses are usable at once. Without root it skips the test.
func New(t testing.TB) *Namespace {
	t.Helper()
	need.Root(t)
	n := &Namespace{t: t}
	n.must(elsewhere(func() error { return unix.Unshare(unix.CLONE_NEWNET) }, func() (err error) {
		n.file, err = os.Open(threadNamespace)
		return err
	}))
	t.Cleanup(func() { n.file.Close() })
	n.Sysctl("net/ipv6/conf/default/accept_dad", "0")
	n.IP("link set lo up")
	return n
}

// elsewhere calls f between leaving the thread's namespace and returning to it.
func elsewhere(leave, f func() error) error {
	runtime.LockOSThread()
	defer runtime.UnlockOSThread()
	home, err := os.Open(threadNamespace)
	if err != nil {
		return err
	}
	defer home.Close()
	if err := leave(); err != nil {
		return fmt.Errorf("change network namespace: %w", err)
	}
	defer func() {
		if err := unix.Setns(int(home.Fd()), unix.CLONE_NEWNET); err != nil {
			panic(err) // or other goroutines would run in the wrong namespace
		}
	}()
	return f()
}

func (n *Namespace) must(err error) {
	n.t.Helper()
	if err != nil {
		n.t.Fatal(err)
	}
}

// Do calls f in the namespace and returns its error. The sockets that f opens
// and the processes that it starts stay there; its goroutines are never there.
func (n *Namespace) Do(f func() error) error {
	return elsewhere(func() error { return unix.Setns(int(n.file.Fd()), unix.CLONE_NEWNET) }, f)
}

// Path names the namespace to other programs, as in "ip link set x netns PATH".
func (n *Namespace) Path() string {
	return fmt.Sprintf("/proc/%d/fd/%d", os.Getpid(), n.file.Fd())
}

// Command returns a command that runs in the namespace, and is killed when the
// test ends. Its process is the program's own, so signals reach it.
func (n *Namespace) Command(program string, args ...string) *exec.Cmd {
	n.t.Helper()
	nsenter := need.Program(n.t, "nsenter", "util-linux")
	return exec.CommandContext(n.t.Context(), nsenter, append([]string{"--net=" + n.Path(), "--", program}, args...)...)
}

// IP runs ip(8) commands, such as "link set eth0 down", and returns the output.
func (n *Namespace) IP(commands ...string) string {
	n.t.Helper()
	out, err := n.TryIP(commands...)
	n.must(err)
	return out
}

// TryIP is IP for commands that may fail.
func (n *Namespace) TryIP(commands ...string) (string, error) {
	cmd := n.Command(need.Program(n.t, "ip", "iproute2"), "-batch", "-")
	cmd.Stdin = strings.NewReader(strings.Join(commands, "\n") + "\n")
	out, err := cmd.CombinedOutput()
	if err != nil {
		return "", fmt.Errorf("ip %q: %w: %s", commands, err, out)
	}
	return string(out), nil
}

// Sysctl sets a key such as "net/ipv4/ip_forward".
func (n *Namespace) Sysctl(key, value string) {
	n.t.Helper()
	n.must(n.Do(func() error { return os.WriteFile("/proc/sys/"+key, []byte(value), 0) }))
}

// DialContext connects from the namespace to a numeric address.
func (n *Namespace) DialContext(ctx context.Context, network, address string) (conn net.Conn, err error) {
	err = n.Do(func() error {
		conn, err = new(net.Dialer).DialContext(ctx, network, address)
		return err
	})
	return conn, err
}

// Dial is DialContext with a connection that is closed when the test ends.
func (n *Namespace) Dial(network, address string) net.Conn {
	n.t.Helper()
	conn, err := n.DialContext(n.t.Context(), network, address)
	n.must(err)
	n.t.Cleanup(func() { conn.Close() })
	return conn
}

// ListenPacket returns a socket that is closed when the test ends.
func (n *Namespace) ListenPacket(network, address string) (conn net.PacketConn) {
	n.t.Helper()
	n.must(n.Do(func() (err error) {
		conn, err = net.ListenPacket(network, address)
		return err
	}))
	n.t.Cleanup(func() { conn.Close() })
	return conn
}

// HTTPClient returns a client for servers in the namespace.
func (n *Namespace) HTTPClient() *http.Client {
	return &http.Client{Transport: &http.Transport{DialContext: n.DialContext, DisableKeepAlives: true}}
}
