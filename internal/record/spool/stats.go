package spool

import (
	"errors"
	"time"

	"syscall"
)

// Contents counts what a chunk holds.
type Contents struct{ Items, Malformed, Events, Packets uint64 }

func (c *Contents) add(more Contents) {
	c.Items += more.Items
	c.Malformed += more.Malformed
	c.Events += more.Events
	c.Packets += more.Packets
}

func (c *Contents) subtract(less Contents) {
	c.Items -= min(less.Items, c.Items)
	c.Malformed -= min(less.Malformed, c.Malformed)
	c.Events -= min(less.Events, c.Events)
	c.Packets -= min(less.Packets, c.Packets)
}

// Reason says why a chunk was lost.
type Reason uint8

// The reasons.
const (
	DiskFull Reason = iota
	LowSpace
	WriteError
	Stalled
	NumReasons
)

// String returns the reason as a metric's label.
func (r Reason) String() string {
	return [...]string{"disk_full", "low_space", "write_error", "stalled"}[r]
}

func reasonFor(err error) Reason {
	switch {
	case errors.Is(err, syscall.ENOSPC), errors.Is(err, syscall.EDQUOT):
		return DiskFull
	case errors.Is(err, errLowSpace):
		return LowSpace
	}
	return WriteError
}

// Stats holds a spool's counters. Data counts as written once it is synced, so
// after a Flush has been served, each appended chunk is in Written or in Lost.
type Stats struct {
	Files        uint64 // closed, apart from the recovered ones
	WrittenBytes uint64
	WriteErrors  uint64
	LastWrite    time.Time
	Written      Contents
	Lost         [NumReasons]Contents

	RecoveredFiles uint64
	DeletedFiles   uint64 // by retention
	HookFailures   uint64 // runs that failed, took too long or were skipped
}
