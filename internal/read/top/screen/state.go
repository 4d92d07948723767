package screen

import (
	"slices"

	"github.com/gdamore/tcell/v2"

	"github.com/dnscapd/dnscapd/internal/read/top"
)

// exchanges is the panel that follows those of the rankings.
const (
	exchanges = top.Kinds
	panels    = exchanges + 1
)

// state is all that the screen shows. It knows nothing of the terminal's size.
type state struct {
	title string
	// levels has the first view, and then each that the user has narrowed it to.
	levels   []*level
	upstream bool
	paused   bool
	// held is the latest snapshot that came during the pause.
	held    *top.Snapshot
	problem string // with the last key
	quit    bool
}

// A level is one view, and the user's place in it.
type level struct {
	view     top.View
	snapshot *top.Snapshot // nil until the first has come
	focus    top.Kind
	ranking  top.Kind // the one that last had the focus
	row      int
	// moved says that the user has picked a row, which the cursor then stays on.
	moved  bool
	zoomed bool
}

func newState(title string, view top.View) *state {
	return &state{title: title, levels: []*level{{view: view}}}
}

func (s *state) level() *level { return s.levels[len(s.levels)-1] }

// side returns nil until there is a snapshot.
func (s *state) side() *top.Side {
	switch snapshot := s.level().snapshot; {
	case snapshot == nil:
		return nil
	case s.upstream || snapshot.Sides[0].Queries == 0:
		return snapshot.Sides[len(snapshot.Sides)-1]
	default:
		return snapshot.Sides[0]
	}
}

// rows returns how many the panel with the focus has.
func (s *state) rows() int {
	switch side, focus := s.side(), s.level().focus; {
	case side == nil:
		return 0
	case focus == exchanges:
		return len(side.Exchanges)
	default:
		return len(side.Rankings[focus])
	}
}

func (s *state) take(next *top.Snapshot) {
	l, before := s.level(), s.side()
	isWhole := l.snapshot != nil && !l.snapshot.Reading
	switch {
	case isWhole && next.Reading:
		// On the way back, an older whole says more than a new part.
		return
	case isWhole && s.paused:
		s.held = next
		return
	}
	hadRow := l.row < s.rows()
	l.snapshot = next
	if hadRow && l.moved && l.focus != exchanges {
		value := before.Rankings[l.focus][l.row].Value
		if i := slices.IndexFunc(s.side().Rankings[l.focus], func(r top.Row) bool { return r.Value == value }); i >= 0 {
			l.row = i
		}
	}
	s.moveTo(l.row)
}

func (s *state) moveTo(row int) { s.level().row = max(min(row, s.rows()-1), 0) }

func (s *state) move(by int) {
	l := s.level()
	s.moveTo(l.row + by)
	l.moved = true
	// The exchanges would run away under the cursor.
	if l.focus == exchanges && l.snapshot != nil && l.snapshot.Live {
		s.paused = true
	}
}

func (l *level) focusOn(panel top.Kind) {
	l.focus, l.row, l.moved = (panel+panels)%panels, 0, false
	if l.focus != exchanges {
		l.ranking = l.focus
	}
}

// letterFor has the keys that do what a letter does.
var letterFor = map[tcell.Key]rune{
	tcell.KeyCtrlC: 'q', tcell.KeyUp: 'k', tcell.KeyDown: 'j', tcell.KeyLeft: 'h', tcell.KeyRight: 'l',
	tcell.KeyBacktab: 'h', tcell.KeyTab: 'l', tcell.KeyHome: 'g', tcell.KeyEnd: 'G',
}

func (s *state) press(key *tcell.EventKey) {
	const page = 10
	s.problem = ""
	switch key.Key() {
	case tcell.KeyEnter:
		s.narrow()
	case tcell.KeyEscape, tcell.KeyBackspace, tcell.KeyBackspace2:
		s.back()
	case tcell.KeyPgUp:
		s.move(-page)
	case tcell.KeyPgDn:
		s.move(page)
	case tcell.KeyRune:
		s.pressLetter(key.Rune())
	default:
		s.pressLetter(letterFor[key.Key()])
	}
}

func (s *state) pressLetter(letter rune) {
	switch l := s.level(); letter {
	case 'q', 'Q':
		s.quit = true
	case 'k':
		s.move(-1)
	case 'j':
		s.move(1)
	case 'g':
		s.move(-s.rows())
	case 'G':
		s.move(s.rows())
	case 'h':
		l.focusOn(l.focus - 1)
	case 'l':
		l.focusOn(l.focus + 1)
	case 'z':
		l.zoomed = !l.zoomed
	case 'x':
		if l.focus == exchanges {
			l.focusOn(l.ranking)
		} else {
			l.focusOn(exchanges)
		}
		l.zoomed = l.focus == exchanges
	case 'u':
		s.upstream = !s.upstream
		s.moveTo(0)
	case 'p', ' ':
		held := s.held
		s.paused, s.held = !s.paused, nil
		if held != nil {
			s.take(held)
		}
	}
}

func (s *state) narrow() {
	if s.rows() == 0 {
		return
	}
	l, side, next := s.level(), s.side(), new(level)
	var err error
	if l.focus == exchanges {
		next.view, err = l.view.NarrowToExchange(side.Exchanges[l.row])
	} else {
		next.view, err = l.view.Narrow(l.focus, side.Rankings[l.focus][l.row].Value)
	}
	if err != nil {
		s.problem = err.Error()
		return
	}
	// The next question is who asks for a name, or what a client asks for.
	switch l.focus {
	case exchanges:
		next.focusOn(exchanges)
		next.zoomed = true
	case top.Clients:
		next.focusOn(top.Names)
	case top.Networks, top.Types, top.Servers:
		next.focusOn(top.Zones)
	default:
		next.focusOn(top.Clients)
	}
	s.levels, s.paused, s.held = append(s.levels, next), false, nil
}

func (s *state) back() {
	if len(s.levels) == 1 {
		s.level().zoomed = false
		return
	}
	s.levels, s.paused, s.held = slices.Delete(s.levels, len(s.levels)-1, len(s.levels)), false, nil
	s.moveTo(s.level().row)
}
