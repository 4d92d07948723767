package hint

import (
	"regexp"
	"slices"
	"strings"
)

var (
	filterStart = regexp.MustCompile(`^[(! ]*(port|portrange|host|net|src|dst|udp|tcp|ip|ip6|vlan|ether|not)($|[ \[])`)
	filterPort  = regexp.MustCompile(`\bport (\d+)`)
	onlyPorts   = regexp.MustCompile(`^port (\d+|domain)( or port (\d+|domain))*$`)
)

// splitFilter takes a pcap-filter(7) expression off the end of arguments, and appends it to earlier.
func splitFilter(arguments []string, earlier ...string) (rest, filter []string) {
	i := slices.IndexFunc(arguments, func(word string) bool { return filterStart.MatchString(word) && !exists(word) })
	if i < 0 {
		return arguments, earlier
	}
	return arguments[:i], slices.Concat(earlier, arguments[i:])
}

// filterFlags returns the flags that stand for an expression. Its ports must be
// named apart, as capture.filter only narrows what capture.ports lets through.
func filterFlags(filter []string, hasPortFlag bool) (words []string) {
	expression := strings.Join(filter, " ")
	var ports []string
	if !strings.Contains(expression, "not") && !strings.Contains(expression, "!") {
		for _, match := range filterPort.FindAllStringSubmatch(strings.ReplaceAll(expression, "port domain", "port 53"), -1) {
			ports = append(ports, match[1])
		}
	}
	switch list := strings.Join(ports, ","); {
	case list == "":
	case hasPortFlag:
		words = []string{"--port", list}
	default:
		words = []string{"--set", "capture.ports=[" + list + "]"}
	}
	if expression != "" && !onlyPorts.MatchString(expression) {
		words = append(words, "--set", "capture.filter="+expression)
	}
	return words
}
