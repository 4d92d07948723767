//go:build !linux

package capture

import "errors"

var errNeedsLinux = errors.New("live capture needs Linux")

// Live captures from network interfaces, on Linux only.
type Live struct{}

// OpenLive fails on this system.
func OpenLive(LiveOptions) (*Live, error) { return nil, errNeedsLinux }

// Read fails on this system.
func (*Live) Read(*Batch) error { return errNeedsLinux }

// Select fails on this system.
func (*Live) Select([]uint16, bool) error { return errNeedsLinux }

// Stats returns nothing on this system.
func (*Live) Stats() []InterfaceStats { return nil }

// Stop does nothing on this system.
func (*Live) Stop() {}

// Close does nothing on this system.
func (*Live) Close() error { return nil }

// XDPInterfaces returns none.
func (*Live) XDPInterfaces() []string { return nil }
