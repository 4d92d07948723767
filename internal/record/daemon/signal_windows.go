package daemon

import "syscall"

// rotateSignal is one that never comes, as Windows has no SIGUSR1.
const rotateSignal = syscall.Signal(0)
