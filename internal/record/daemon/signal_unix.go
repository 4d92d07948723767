//go:build unix

package daemon

import "syscall"

const rotateSignal = syscall.SIGUSR1
