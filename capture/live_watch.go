//go:build linux

package capture

import (
	"errors"
	"fmt"
	"log/slog"
	"os"
	"runtime"
	"sync"
	"time"

	"golang.org/x/sys/unix"
)

const (
	threadNamespace = "/proc/thread-self/ns/net"
	// changeInterval keeps a storm of changes from occupying a core.
	changeInterval = 5 * time.Millisecond
	// listInterval finds the changes that have no event, such as a new XDP program.
	listInterval = 5 * time.Second
)

// A watcher follows the interfaces of one network namespace.
type watcher struct {
	events  *os.File // a netlink socket that hears of each change to a link
	running sync.WaitGroup
}

func newWatcher() (*watcher, error) {
	fd, err := unix.Socket(unix.AF_NETLINK, unix.SOCK_RAW|unix.SOCK_CLOEXEC|unix.SOCK_NONBLOCK, unix.NETLINK_ROUTE)
	if err != nil {
		return nil, fmt.Errorf("watch interfaces: open netlink socket: %w", err)
	}
	if err := unix.Bind(fd, &unix.SockaddrNetlink{Family: unix.AF_NETLINK, Groups: unix.RTMGRP_LINK}); err != nil {
		unix.Close(fd)
		return nil, fmt.Errorf("watch interfaces: bind netlink socket: %w", err)
	}
	return &watcher{events: os.NewFile(uintptr(fd), "netlink")}, nil
}

// start has a goroutine in the caller's namespace call visit after each change,
// and at least once a second.
func (w *watcher) start(visit func(topology), logger *slog.Logger) error {
	namespace, err := os.Open(threadNamespace)
	if err == nil { // without /proc, take it that the process has one namespace
		defer namespace.Close()
	}
	entered := make(chan error)
	w.running.Go(func() {
		err := enterNamespace(namespace)
		entered <- err
		if err == nil {
			w.run(visit, logger)
		}
	})
	return <-entered
}

// enterNamespace moves the goroutine there for life, unless it is there already.
func enterNamespace(namespace *os.File) error {
	wanted, err := namespace.Stat()
	current, _ := os.Stat(threadNamespace)
	if err != nil || os.SameFile(wanted, current) {
		return nil
	}
	runtime.LockOSThread()
	if err := unix.Setns(int(namespace.Fd()), unix.CLONE_NEWNET); err != nil {
		return fmt.Errorf("watch interfaces: enter network namespace: %w", err)
	}
	return nil
}

func (w *watcher) run(visit func(topology), logger *slog.Logger) {
	var links topology // nil while out of date
	var listed time.Time
	for {
		changed, open := w.await(time.Second)
		if !open {
			return
		}
		if changed || links == nil || time.Since(listed) >= listInterval {
			listed = time.Now()
			var err error
			if links, err = listLinks(); err != nil {
				logger.Warn("cannot follow changes to interfaces", "error", err)
			}
		}
		if links != nil {
			visit(links)
		}
		if changed {
			time.Sleep(changeInterval)
		}
	}
}

// await discards the events that are queued, or else waits for one. Their
// content does not matter, nor does an overflow: the links are listed anew.
func (w *watcher) await(timeout time.Duration) (changed, open bool) {
	socket, err := w.events.SyscallConn()
	if err != nil || w.events.SetReadDeadline(time.Now().Add(timeout)) != nil {
		return false, false
	}
	err = socket.Read(func(fd uintptr) bool {
		for {
			var event [1]byte
			if _, err := unix.Read(int(fd), event[:]); err != nil && !errors.Is(err, unix.ENOBUFS) {
				return changed
			}
			changed = true
		}
	})
	return changed, err == nil || errors.Is(err, os.ErrDeadlineExceeded)
}

func (w *watcher) stop() {
	w.events.Close()
	w.running.Wait()
}
