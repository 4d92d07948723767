//go:build linux

package capture

import (
	"math"
	"slices"

	"golang.org/x/sys/unix"
)

// Offsets with a special meaning to a load; see linux/filter.h.
const (
	ancillary     = 1<<32 - 0x1000 // SKF_AD_OFF
	skbProtocol   = ancillary + 0
	skbPacketType = ancillary + 4
	skbInterface  = ancillary + 8
	skbHardware   = ancillary + 28
	skbVLANTag    = ancillary + 44
	skbHasVLANTag = ancillary + 48
	networkHeader = 1<<32 - 0x100000 // SKF_NET_OFF
)

// A label is a place in a program, further on than any jump to it.
type label int

// An assembler builds a classic BPF program, whose registers are A and X.
type assembler struct {
	steps  []step
	labels int
}

// A step is an instruction, or else the place of a label.
type step struct {
	unix.SockFilter
	target, place label
	negated       bool // jump if the condition fails
}

func (a *assembler) label() label {
	a.labels++
	return label(a.labels)
}

func (a *assembler) place(l label) { a.steps = append(a.steps, step{place: l}) }

func (a *assembler) emit(code uint16, k uint32) { a.branch(code, k, 0, false) }

func (a *assembler) branch(code uint16, k uint32, to label, negated bool) {
	a.steps = append(a.steps, step{SockFilter: unix.SockFilter{Code: code, K: k}, target: to, negated: negated})
}

// load sets A to an ancillary value.
func (a *assembler) load(value uint32) { a.emit(unix.BPF_LD|unix.BPF_W|unix.BPF_ABS, value) }

// loadByte and loadHalf set A to what is at X+offset in the packet. Beyond its
// end, they reject it.
func (a *assembler) loadByte(offset uint32) { a.emit(unix.BPF_LD|unix.BPF_B|unix.BPF_IND, offset) }
func (a *assembler) loadHalf(offset uint32) { a.emit(unix.BPF_LD|unix.BPF_H|unix.BPF_IND, offset) }

func (a *assembler) compute(operation uint16, k uint32) { a.emit(unix.BPF_ALU|operation, k) }
func (a *assembler) setX(k uint32)                      { a.emit(unix.BPF_LDX|unix.BPF_IMM, k) }
func (a *assembler) save()                              { a.emit(unix.BPF_ST, 0) }
func (a *assembler) restore()                           { a.emit(unix.BPF_LD|unix.BPF_MEM, 0) }

// skipA adds A to X.
func (a *assembler) skipA() {
	a.compute(unix.BPF_ADD|unix.BPF_X, 0)
	a.emit(unix.BPF_MISC|unix.BPF_TAX, 0)
}

// skip adds n to X, and spoils A.
func (a *assembler) skip(n uint32) {
	a.emit(unix.BPF_LD|unix.BPF_IMM, n)
	a.skipA()
}

func (a *assembler) jump(to label) { a.branch(unix.BPF_JMP|unix.BPF_JA, 0, to, false) }

func (a *assembler) jumpIf(test uint16, k uint32, to label) {
	a.branch(unix.BPF_JMP|test, k, to, false)
}

func (a *assembler) jumpUnless(test uint16, k uint32, to label) {
	a.branch(unix.BPF_JMP|test, k, to, true)
}

// jumpIfIn jumps if A is one of values.
func (a *assembler) jumpIfIn(to label, values ...uint32) {
	for _, k := range values {
		a.jumpIf(unix.BPF_JEQ, k, to)
	}
}

// assemble works backwards, so that each jump knows its distance. A conditional
// one reaches 255 instructions; further than that it goes by way of a plain one.
func (a *assembler) assemble() (program []unix.SockFilter) {
	fromEnd := make([]int, a.labels+1)
	for _, s := range slices.Backward(a.steps) {
		distance := len(program) - fromEnd[s.target]
		switch {
		case s.place != 0:
			fromEnd[s.place] = len(program)
			continue
		case s.target == 0:
		case s.Code == unix.BPF_JMP|unix.BPF_JA:
			s.K = uint32(distance)
		case distance <= math.MaxUint8:
			s.Jt = uint8(distance)
		default:
			program = append(program, unix.SockFilter{Code: unix.BPF_JMP | unix.BPF_JA, K: uint32(distance)})
			s.Jf = 1
		}
		if s.negated {
			s.Jt, s.Jf = s.Jf, s.Jt
		}
		program = append(program, s.SockFilter)
	}
	slices.Reverse(program)
	return program
}
