package service

import (
	"net"
	"os"
	"time"

	"github.com/coreos/go-systemd/v22/daemon"
)

// sendTimeout keeps a manager that does not read from holding up the service.
const sendTimeout = 250 * time.Millisecond

// The manager's variables are taken before any child can inherit them, and
// conclude that it is the service.
var socket, watchdogTimeout = takeEnvironment()

func takeEnvironment() (socket string, watchdogTimeout time.Duration) {
	socket = os.Getenv("NOTIFY_SOCKET")
	os.Unsetenv("NOTIFY_SOCKET")
	watchdogTimeout, _ = daemon.SdWatchdogEnabled(true) // a value that makes no sense gives 0
	return socket, watchdogTimeout
}

// Ready tells systemd that start-up, or a reload, is over. Like the other
// notifications, it does nothing without a service manager.
func Ready() { notify(daemon.SdNotifyReady) }

// Reloading says that a reload has begun. Ready must follow, also if it fails.
func Reloading() { notify(daemon.SdNotifyReloading + "\n" + daemon.SdNotifyMonotonicUsec()) }

// Stopping says that the service is on its way out.
func Stopping() { notify(daemon.SdNotifyStopping) }

// notify has no error to return: a manager that does not hear acts on that itself.
func notify(state string) {
	if socket == "" {
		return
	}
	conn, err := net.Dial("unixgram", socket)
	if err != nil {
		return
	}
	defer conn.Close()
	_ = conn.SetWriteDeadline(time.Now().Add(sendTimeout))
	_, _ = conn.Write([]byte(state))
}

// A Watchdog restarts the service unless it is fed.
type Watchdog struct{ due <-chan time.Time }

// NewWatchdog returns the watchdog that the unit asks for.
func NewWatchdog() Watchdog { return Watchdog{time.Tick(watchdogTimeout / 3)} }

// Due signals when to feed the watchdog, and never if there is none.
func (w Watchdog) Due() <-chan time.Time { return w.due }

// Feed says that the service is making progress.
func (Watchdog) Feed() { notify(daemon.SdNotifyWatchdog) }
