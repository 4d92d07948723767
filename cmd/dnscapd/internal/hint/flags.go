package hint

import (
	"slices"
	"strings"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/dnscapd/dnscapd/cmd/dnscapd/internal/complete"
	"github.com/dnscapd/dnscapd/internal/suggest"
)

// equivalents has the flags of other programs. A row holds for the commands that
// have the flag that it needs, and the first that holds counts.
var equivalents = []struct{ flags, needs, hint string }{
	{"n N", "", "leave out -n: addresses are never looked up, and all sections are stored"},
	{"include", "", "leave out --include: all sections are stored, but for those in cdns.omit"},
	{"s snaplen snapshot-length", "", "leave out the snap length: whole packets are captured"},
	{"D list-interfaces", "", "'ip link' lists the interfaces, and -i any captures on all"},
	{"V version", "", "try: dnscapd version"},
	{"Z relinquish-privileges", "", "start dnscapd as that user, with the capability CAP_NET_RAW"},
	{"v X A verbose", "full", "use --wide for flags, or --full for whole messages"},
	{"count limit head", "top", "use --top N"},
	{"count limit head", "full", "pipe the output through head"},
	{"json", "format", "use --format json"},
	{"csv", "format", "use --format csv"},
	{"csv format", "full", "use --json, or: dnscapd export FILE -o - --format csv"},
	{"from start after", "since", "use --since TIME"},
	{"last", "since", "use --since with a duration, such as --since 5m"},
	{"to end before", "until", "use --until TIME"},
	{"host ip src address", "client", "use --client ADDRESS or --server ADDRESS"},
	{"zone domain", "name", "use --name SUFFIX"},
	{"anonymize anonymise", "once", "to hide the clients, first make a copy: " + hidingCommand + " -o shared.cdns.zst"},
	{"anonymize anonymise", "set", "use " + hidingFlags},
	{"set anonymize anonymise", "where", "this command has no settings; to hide the clients, give it - as its file, after: " + hidingCommand + " -o - |"},
	{"filter", "where", "use --where EXPRESSION"},
	{"port", "where", "use --where 'server_port == 53'"},
	{"role", "where", `use --where 'role == "resolver"'`},
	{"tcp transport protocol", "where", `use --where 'transport == "tcp"'`},
	{"udp", "where", `use --where 'transport == "udp"'`},
	{"dns-port", "port", "use --port PORT"},
	{"interfaces", "interface", "use -i INTERFACE"},
	{"ports", "port", "use --port PORT"},
	{"c configfile", "config", "use dnscapd run -c FILE, with a configuration in YAML"},
	{"dnstap", "set", "convert finds out by itself that a file is dnstap; for a socket, use --set capture.dnstap_socket=PATH"},
	{"v verbose debug", "set", "use --set log.level=debug"},
	{"G t rotation-period", "set", "use --set cdns.rotate_interval=5m"},
	{"C max-output-size", "set", "use --set cdns.rotate_size=100MB"},
	{"W", "set", "use --set cdns.keep_for=7d or --set cdns.keep_size=10GB"},
	{"B", "set", "use --set capture.buffer_size=64MiB"},
	{"p promiscuous-mode", "set", "promiscuous mode is off, unless you use --set capture.promiscuous=true"},
	{"x xz-output", "set", "use --set cdns.compression=xz"},
	{"z gzip-output", "set", "use --set cdns.compression=gzip, or --set cdns.on_close=PROGRAM to run a program on each file"},
	{"raw-pcap ignored-pcap", "set", "use --set pcapng.enabled=true"},
	{"vlan-id", "set", "use --set capture.vlans=ID"},
	{"server-address-hint", "set", "use --set capture.server_addresses=ADDRESS"},
	{"max-block-items", "set", "use --set cdns.block_items=N"},
	{"sampling-rate", "set", "use --set cdns.sample=N"},
}

// forFlag is for a flag that cmd does not have. Its name has no dashes in front.
func forFlag(cmd *cobra.Command, name string) []string {
	if !cmd.HasParent() {
		// Without a command, the flags are most likely meant for a capture.
		cmd, _, _ = cmd.Find([]string{"run"}) // it is always there
	}
	flags := cmd.Flags()
	if flags.Lookup(name) != nil {
		return []string{"a command comes first, such as: dnscapd run --" + name}
	}
	for _, e := range equivalents {
		if slices.Contains(strings.Fields(e.flags), name) && (e.needs == "" || flags.Lookup(e.needs) != nil) {
			return []string{e.hint}
		}
	}
	if len(name) == 1 {
		return nil
	}
	if flags.Lookup("set") != nil {
		for _, key := range complete.Keys() {
			if strings.HasSuffix("."+key, "."+strings.ReplaceAll(name, "-", "_")) {
				return []string{"use --set " + key + "=VALUE"}
			}
		}
	}
	var names []string
	flags.VisitAll(func(flag *pflag.Flag) { names = append(names, flag.Name) })
	if nearest := suggest.Nearest(name, names); nearest != "" {
		return []string{"did you mean --" + nearest + "?"}
	}
	return nil
}
