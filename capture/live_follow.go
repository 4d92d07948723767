//go:build linux

package capture

import (
	"cmp"
	"fmt"
	"reflect"
	"slices"
	"sync"
)

// maintain is called by the watcher after each change, and once a second.
func (l *Live) maintain(links topology) {
	l.control.Lock()
	defer l.control.Unlock()
	if !l.stopped {
		_ = l.follow(links, false)
	}
}

// follow brings the taps in line with the interfaces that exist. It fails only
// when starting; later it logs, and tries again at the next call.
func (l *Live) follow(links topology, starting bool) error {
	var stack stacking
	if l.targets[0].Name == anyInterface {
		stack = links.stacking()
	}
	l.mu.Lock()
	l.count() // often enough that the kernel's 32 bits never wrap
	l.devices.update(links, stack.tags)
	for _, t := range l.taps {
		t.device = nil
	}
	l.mu.Unlock()

	for _, target := range l.targets {
		err := l.followTarget(target, links, stack.muting)
		if err != nil && starting {
			return fmt.Errorf("capture on %s: %w", target.Name, err)
		}
		l.report(target, links, err)
	}
	return nil
}

func (l *Live) followTarget(target *target, links topology, m muting) error {
	sites := l.sites(target, links, m)
	size := l.options.BufferSize / max(len(sites), 1)
	l.retireOthers(target, sites)
	var first error
	for _, at := range sites {
		first = cmp.Or(first, l.followSite(at, size, links, m))
	}
	return first
}

// sites lists where a target needs taps. Rings need one site. Libpcap tells
// neither the interface nor the direction of an Ethernet frame, so it needs one
// for each of both.
func (l *Live) sites(target *target, links topology, m muting) (sites []site) {
	all := target.Name == anyInterface
	if all && !l.options.Libpcap {
		return []site{{target: target}}
	}
	for _, index := range links.indexes() {
		switch link := links[index]; {
		case !all && link.name != target.Name:
		case !l.options.Libpcap:
			sites = append(sites, site{target: target, index: index})
		default:
			if !m.inbound.contains(index) {
				sites = append(sites, site{target, index, Inbound})
			}
			if !m.outbound.contains(index) && !link.loopback() {
				sites = append(sites, site{target, index, Outbound})
			}
		}
	}
	return sites
}

func (l *Live) followSite(at site, size int, links topology, m muting) error {
	isHere := func(t *tap) bool { return t.site == at && !t.retired() }
	if !slices.ContainsFunc(l.taps, isHere) {
		if l.options.Libpcap && !links[at.index].enabled() {
			return nil // libpcap opens no interface that is down
		}
		if err := l.openSite(at, size, m, links); err != nil {
			return err
		}
	}
	for _, t := range l.taps {
		if isHere(t) && !reflect.DeepEqual(t.muting, m) {
			if err := t.setFilter(l.selection, m, l.limited); err != nil {
				return err
			}
		}
	}
	if l.options.Promiscuous {
		return l.taps[slices.IndexFunc(l.taps, isHere)].makePromiscuous(links)
	}
	return nil
}

// retireOthers retires the target's taps that are not at one of sites, and
// closes the drained ones. While Read stalls none drains, so beyond one
// buffer's worth the oldest are closed too, and their packets count as dropped.
func (l *Live) retireOthers(target *target, sites []site) {
	l.mu.Lock()
	room := l.options.BufferSize
	for _, t := range slices.Backward(l.taps) {
		if t.target != target || t.drained {
			continue
		}
		if !t.retired() && (!slices.Contains(sites, t.site) || !t.socket.boundTo(t.index)) {
			t.retire()
		}
		if t.retired() {
			if room -= t.size; room < 0 {
				t.drained = true
			}
		}
	}
	l.mu.Unlock()
	l.remove(func(t *tap) bool { return t.drained })
}

// remove closes the taps that match. The caller holds control.
func (l *Live) remove(match func(*tap) bool) {
	var closing sync.WaitGroup // in parallel, as the kernel takes its time over each
	l.mu.Lock()
	l.count()
	l.taps = slices.DeleteFunc(l.taps, func(t *tap) bool {
		if !match(t) {
			return false
		}
		l.abandon(t)
		closing.Go(t.backEnd.close)
		return true
	})
	l.mu.Unlock()
	closing.Wait()
}

// report publishes whether a target is being captured, and logs each change.
func (l *Live) report(target *target, links topology, err error) {
	var trouble string
	switch link := links.named(target.Name); {
	case err != nil:
		trouble = err.Error()
	case target.Name == anyInterface:
	case link == nil:
		trouble = "it does not exist"
	case !link.running():
		trouble = "it is down"
	}
	switch trouble {
	case target.trouble:
	case "":
		l.options.Logger.Info("capturing on interface again", "interface", target.Name)
	default:
		l.options.Logger.Warn("waiting for interface", "interface", target.Name, "reason", trouble)
	}
	target.trouble = trouble
	xdp := links.xdpLink(target.Name)
	l.mu.Lock()
	target.Up, target.xdp = trouble == "", xdp
	l.mu.Unlock()
}
