// Package systemd tells the service manager how a service is doing, by
// sd_notify(3). Without a manager it does nothing.
package systemd

import (
	"time"

	"github.com/coreos/go-systemd/v22/daemon"
)

// Ready says that start-up, or a reload, is over.
func Ready() { notify(daemon.SdNotifyReady) }

// Reloading says that a reload has begun. Ready must follow, also if it fails.
func Reloading() { notify(daemon.SdNotifyReloading + "\n" + daemon.SdNotifyMonotonicUsec()) }

// Stopping says that the service is on its way out.
func Stopping() { notify(daemon.SdNotifyStopping) }

// notify has no error to return: a manager that does not hear acts on that itself.
func notify(state string) { _, _ = daemon.SdNotify(false, state) }

// A Watchdog restarts the service unless it is fed.
type Watchdog struct{ due <-chan time.Time }

// NewWatchdog returns the watchdog that the unit asks for.
func NewWatchdog() Watchdog {
	timeout, err := daemon.SdWatchdogEnabled(false)
	if err != nil || timeout == 0 {
		return Watchdog{}
	}
	return Watchdog{time.Tick(timeout / 3)}
}

// Due signals when to feed the watchdog, and never if there is none.
func (w Watchdog) Due() <-chan time.Time { return w.due }

// Feed says that the service is making progress.
func (Watchdog) Feed() { notify(daemon.SdNotifyWatchdog) }
