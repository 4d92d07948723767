package screen

import (
	"strings"
	"unicode"
	"unicode/utf8"

	"github.com/gdamore/tcell/v2"
)

// The styles use the terminal's own first colours, and mean the same without
// any: tcell leaves colours out if NO_COLOR is set.
var (
	plain   = tcell.StyleDefault
	strong  = plain.Bold(true)
	faint   = plain.Dim(true)
	inverse = plain.Reverse(true)
	accent  = plain.Foreground(tcell.ColorTeal)
	heading = accent.Bold(true)
	caution = plain.Foreground(tcell.ColorOlive)
	alarm   = strong.Foreground(tcell.ColorMaroon)
)

// asciiFor serves a terminal whose locale is not UTF-8.
var asciiFor = map[rune]string{
	'▁': "_", '▂': "_", '▃': ".", '▄': "-", '▅': "=", '▆': "=", '▇': "#", '█': "#",
	'≈': "~", '≥': ">", 'µ': "u", '…': "~", '›': ">", '─': "-", '↑': "^", '↓': "v", '←': "<", '→': ">",
}

// An area is a rectangle of the terminal. Nothing is drawn outside it.
type area struct {
	terminal            tcell.Screen
	x, y, width, height int
}

// cutTop takes up to n lines off the area, and returns them.
func (a *area) cutTop(n int) area {
	part := *a
	part.height = max(min(n, a.height), 0)
	a.y, a.height = a.y+part.height, a.height-part.height
	return part
}

func (a *area) cutBottom(n int) area {
	part := *a
	*a = part.cutTop(a.height - n)
	return part
}

func (a *area) cutLeft(n int) area {
	part := *a
	part.width = max(min(n, a.width), 0)
	a.x, a.width = a.x+part.width, a.width-part.width
	return part
}

func (a *area) cutRight(n int) area {
	part := *a
	*a = part.cutLeft(a.width - n)
	return part
}

// write draws text at the left of the first line, and takes that room off the area.
func (a *area) write(style tcell.Style, text string) {
	part := a.cutLeft(width(text))
	for i, r := range []rune(keepStart(text, part.width)) {
		// Text is escaped where it is made. This holds even if some was missed.
		if !unicode.IsPrint(r) {
			r = '?'
		}
		if a.height > 0 {
			a.terminal.SetContent(part.x+i, part.y, r, nil, style)
		}
	}
}

// writeRight is like write, at the other end.
func (a *area) writeRight(style tcell.Style, text string) {
	part := a.cutRight(width(text))
	part.write(style, text)
}

// fill repeats a character along the first line.
func (a area) fill(style tcell.Style, character string) {
	a.write(style, strings.Repeat(character, a.width))
}

func width(text string) int { return utf8.RuneCountInString(text) }

// keepStart shortens text to n columns.
func keepStart(text string, n int) string {
	switch {
	case width(text) <= n:
		return text
	case n <= 0:
		return ""
	}
	return string([]rune(text)[:n-1]) + "…"
}

// keepEnd is keepStart for a name, whose end tells its zone.
func keepEnd(text string, n int) string {
	if runes := []rune(text); len(runes) > n && n > 0 {
		return "…" + string(runes[len(runes)-n+1:])
	}
	return text
}

// wrapCommand breaks a command before its flags, in such a way that a shell
// takes the lines as one. A flag that is longer than a line is left as it is.
func wrapCommand(command string, n int) (lines []string) {
	const more = ` \`
	for width(command) > n {
		end, quoted := 0, false
		for i := 0; i < len(command) && (end == 0 || i <= n-len(more)); i++ {
			switch {
			case command[i] == '\\' && !quoted:
				i++
			case command[i] == '\'':
				quoted = !quoted
			case !quoted && i > 1 && strings.HasPrefix(command[i:], " --"):
				end = i
			}
		}
		if end == 0 {
			break
		}
		lines, command = append(lines, command[:end]+more), " "+command[end:]
	}
	return append(lines, command)
}
