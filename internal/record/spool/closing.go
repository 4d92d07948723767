package spool

import (
	"os"
	"time"
)

// syncPart makes the open part durable, and counts what is new in it.
func (d *disk) syncPart() (ok bool) {
	p := d.part
	var contents Contents
	if p.dirty {
		var err error
		if contents, err = p.sync(); err != nil {
			d.fail(err, contents)
			return false
		}
	}
	if grown := p.size() - p.counted; grown > 0 {
		p.counted += grown
		d.status.count(func(s *Stats) {
			s.Written.add(contents)
			s.WrittenBytes += uint64(grown)
			s.LastWrite = time.Now()
		})
	}
	return true
}

func (d *disk) dropVanishedPart() {
	if p := d.part; p != nil {
		if err := p.checkPresent(); err != nil {
			d.fail(err, p.unsynced)
			d.endPart()
		}
	}
}

func (d *disk) closePart() {
	d.dropVanishedPart()
	if d.part != nil {
		d.part.appendFooter()
		d.syncPart()
		d.endPart()
	}
}

// endPart gives a synced part its closed name, and leaves a broken one to recovery.
func (d *disk) endPart() {
	p := d.part
	d.part, d.retired = nil, p
	closed := d.report(p.file.Close())
	// While a stale side file is there, recovery would store its block again.
	retired := d.report(d.finishRetiring())
	published := retired && closed && !p.broken && d.report(d.maintenance.publish(d.dir.names, p.path))
	p.lock.Release()
	if !retired {
		return
	}
	if published {
		d.status.count(func(s *Stats) { s.Files++ })
	} else if d.status.final {
		os.Remove(p.path) // or recovery would pass it off as whole
	}
	d.maintenance.setActive("")
	if !published {
		d.maintenance.recovery.notify()
	}
}

func (d *disk) finishRetiring() error {
	if d.retired == nil {
		return nil
	}
	if err := d.retired.side.remove(); err != nil {
		return err
	}
	d.retired.side.close()
	d.retired = nil
	return nil
}

// discardPart removes the open part, which must not pass for a whole file.
func (d *disk) discardPart() {
	if p := d.part; p != nil {
		d.status.lose(reasonFor(d.trouble), p.unsynced)
		p.discard()
		d.dir.names.RemoveEmptyFolders(p.path)
	}
}
