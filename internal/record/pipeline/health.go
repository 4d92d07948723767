package pipeline

import (
	"errors"
	"fmt"
	"time"

	"github.com/dnscapd/dnscapd/capture"
)

// stuckAfter is far longer than any stage should hold up the sequencer, which
// gets a batch several times a second even when there is no traffic.
const stuckAfter = 15 * time.Second

// Stuck returns an error if batches have stopped going through the stages. A
// full or stalled disk does not stop them, and a restart would not cure it.
func (l *Live) Stuck() error {
	if _, _, progress := l.board.read(); time.Since(progress) > stuckAfter {
		return fmt.Errorf("the pipeline has made no progress for %v", time.Since(progress).Round(time.Second))
	}
	return nil
}

// Health returns what keeps traffic from the disk at present, or nil.
func (l *Live) Health() error {
	faults := []error{l.Stuck()}
	if err := l.cdns.Err(); err != nil {
		faults = append(faults, fmt.Errorf("cdns: %w", err))
	}
	if l.pcapng != nil {
		if err := l.pcapng.Err(); err != nil {
			faults = append(faults, fmt.Errorf("pcapng: %w", err))
		}
	}
	return errors.Join(faults...)
}

// Stats returns the counters of all stages.
func (l *Live) Stats() Stats {
	s := Stats{Interfaces: l.interfaceStats(), CDNS: l.cdns.Stats()}
	s.Traffic, s.Blocks, _ = l.board.read()
	if l.duties.server != nil {
		s.Dnstap = l.duties.server.Stats()
	}
	if l.pcapng != nil {
		s.PCAPNG, s.PacketsNotLogged = l.pcapng.Stats(), l.duties.packetLog.lost.Load()
	}
	return s
}

func (l *Live) interfaceStats() []capture.InterfaceStats {
	if l.interfaces == nil {
		return nil
	}
	return l.interfaces.Stats()
}
