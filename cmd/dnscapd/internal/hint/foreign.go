package hint

import (
	"path/filepath"
	"regexp"
	"slices"
	"strings"

	"github.com/spf13/cobra"
)

// A commandLine is read as tcpdump or compactor would read it.
type commandLine struct {
	cmd        *cobra.Command
	read       []string // -r
	output     string   // -w or -o
	interfaces []string
	config     string
	filter     []string
	arguments  []string // all other words that are no flags
	carried    []string // the names of the flags above, as they were given
	others     []string // long flags that a translation leaves out
	// borrowed says that one of those flags was given, and cmd does not have it.
	borrowed bool
}

// valueLetters are the short flags of tcpdump that take a value, and compactor's -o and -f.
const valueLetters = "BcCfFGiorswWyzZ"

func scan(cmd *cobra.Command, words []string) *commandLine {
	l := &commandLine{cmd: cmd}
	words = slices.Clone(words)
	if i := slices.Index(words, cmd.Name()); i >= 0 && cmd.HasParent() {
		words = slices.Delete(words, i, i+1)
	}
	for i := 0; i < len(words); i++ {
		if len(words[i]) < 2 || words[i][0] != '-' {
			l.arguments = append(l.arguments, words[i])
			continue
		}
		name, value, needsValue := l.splitFlag(words[i])
		// In compactor, unlike tcpdump, -n and -t take a value.
		if i+1 < len(words) && (needsValue || compactorValue.MatchString(words[i]+" "+words[i+1])) {
			i++
			value = words[i]
		}
		l.note(name, value)
		if len(name) > 1 && !slices.Contains(l.carried, name) && !slices.Contains(l.others, "--"+name) {
			l.others = append(l.others, "--"+name)
		}
	}
	l.arguments, l.filter = splitFilter(l.arguments, l.filter...)
	return l
}

var compactorValue = regexp.MustCompile(`^(-n (all|(query|response)-[a-z]+)|-t \d+)$`)

// splitFlag takes --name, --name=value, or letters such as -nni and -s0.
func (l *commandLine) splitFlag(word string) (name, value string, needsValue bool) {
	if long, ok := strings.CutPrefix(word, "--"); ok {
		name, value, hasValue := strings.Cut(long, "=")
		if flag := l.cmd.Flags().Lookup(name); flag != nil {
			return name, value, !hasValue && flag.NoOptDefVal == ""
		}
		return name, value, !hasValue && slices.Contains(longValueFlags, name)
	}
	i := strings.IndexAny(word, valueLetters)
	if i < 0 {
		return "", "", false
	}
	name, value = word[i:i+1], word[i+1:]
	own := l.cmd.Flags().ShorthandLookup(name)
	return name, value, value == "" && (own == nil || own.NoOptDefVal == "")
}

var longValueFlags = []string{
	"output", "interface", "config", "configfile", "filter", "read", "input", "write", "capture-file",
	"include", "port", "dns-port", "rotation-period", "snaplen", "set",
}

func (l *commandLine) note(flag, value string) {
	if value == "" {
		return
	}
	switch flag {
	case "r", "read", "input", "capture-file":
		l.read = append(l.read, value)
	case "w", "o", "write", "output":
		l.output = value
	case "i", "interface":
		l.interfaces = append(l.interfaces, value)
	case "f", "filter":
		l.filter = append(l.filter, value)
	case "port", "dns-port":
		if len(l.filter) > 0 || l.cmd.Flags().Lookup(flag) != nil || l.cmd.Flags().Lookup("where") != nil {
			return
		}
		l.filter = []string{"port", value}
	case "c", "config":
		if !isConfiguration(value) {
			return
		}
		l.config = value
	default:
		return
	}
	l.carried = append(l.carried, flag)
	hasShorthand := len(flag) == 1 && l.cmd.Flags().ShorthandLookup(flag) != nil
	l.borrowed = l.borrowed || !hasShorthand && l.cmd.Flags().Lookup(flag) == nil
}

// isForeign reports whether the line asks for something that another command line does.
func (l *commandLine) isForeign() bool {
	switch {
	case l.cmd.HasParent() && l.cmd.Name() != "run":
		return l.borrowed
	case slices.ContainsFunc(l.arguments, isData):
		return l.cmd.HasParent() || isData(l.arguments[0])
	case !l.cmd.HasParent() && len(l.arguments) > 0:
		return false // it may be a mistyped command
	}
	return l.borrowed || len(l.filter) > 0
}

func isData(path string) bool { return isCDNS(path) || isCapture(path) }

func (l *commandLine) translate() []string {
	inputs := slices.Concat(l.read, l.arguments)
	if len(l.interfaces) > 0 || len(inputs) == 0 && (!l.cmd.HasParent() || l.cmd.Name() == "run") {
		return l.translateCapture()
	}
	if len(inputs) == 0 {
		inputs = []string{"FILE"}
	}
	var steps []step
	switch fromCapture := isCapture(inputs[0]); {
	case l.output != "" && !fromCapture && writerOf(l.output) == "":
		return []string{"try: " + command(l.reader(), inputs...) + " > " + quote([]string{l.output})}
	case l.output != "":
		steps = conversion(inputs, l.output)
	case fromCapture && l.cmd.Name() == "convert":
		steps = conversion(inputs, cdnsName(inputs[0]))
	case fromCapture:
		between := cdnsName(inputs[0])
		steps = append(conversion(inputs, between), step{l.reader(), []string{between}})
	default:
		steps = []step{{l.reader(), inputs}}
	}
	if steps[0].name == "convert" {
		steps[0].words = append(steps[0].words, l.settings()...)
	} else if len(l.filter) > 0 {
		return []string{"try: " + sequence(steps), selectingHint}
	}
	return []string{"try: " + sequence(steps)}
}

// leftOut keeps a pasted command from silently losing a selection or a privacy setting.
func (l *commandLine) leftOut() []string {
	if len(l.others) == 0 {
		return nil
	}
	return []string{"that leaves out " + quote(l.others) + ": add what you need"}
}

// reader returns the command that was typed if that prints, and otherwise dump.
func (l *commandLine) reader() string {
	if slices.Contains([]string{"info", "stats", "top", "verify"}, l.cmd.Name()) {
		return l.cmd.Name()
	}
	return "dump"
}

func (l *commandLine) translateCapture() []string {
	var interfaces []string
	for _, name := range l.interfaces {
		interfaces = append(interfaces, "-i", name)
	}
	words := slices.Concat(interfaces, l.settings())
	if l.output != "" && l.output != "-" {
		directory := l.output
		if kindOf(directory) != "" || strings.Contains(directory, "%") {
			directory = filepath.Dir(directory)
		}
		words = append(words, "-o", directory)
	}
	if isNamedLikeCapture(l.output) {
		words = append(words, "--set", "pcapng.enabled=true")
	}
	hints := []string{"to record into a directory: " + command("run", words...)}
	if l.output == "" && len(interfaces) > 0 && l.cmd.Name() != "run" {
		hints = append(hints, "to watch the traffic: "+command("top", slices.Concat(interfaces, filterFlags(l.filter, false))...))
	}
	return hints
}

// settings returns the flags that run and convert share.
func (l *commandLine) settings() (words []string) {
	if l.config != "" {
		words = []string{"-c", l.config}
	}
	return append(words, filterFlags(l.filter, true)...)
}
