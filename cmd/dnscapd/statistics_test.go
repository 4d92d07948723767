//go:build linux

package main

import (
	"fmt"
	"maps"
	"math/rand/v2"
	"net/netip"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/miekg/dns"
	"gopkg.in/yaml.v3"

	"github.com/dnscapd/dnscapd/internal/testkit/need"
	"github.com/dnscapd/dnscapd/internal/testkit/packets"
)

const madeExchanges = 600

// madeTraffic has three exchanges a second. Each is given to one of the hosts as well.
func madeTraffic(start time.Time) (all *packets.Capture, hosts [3]packets.Capture) {
	random := rand.New(rand.NewPCG(1, 2))
	all = new(packets.Capture)
	for i := range madeExchanges {
		address, server := netip.AddrFrom4([4]byte{192, 0, 2, byte(random.IntN(200))}), packets.Server4
		if i%3 == 0 {
			address, server = netip.MustParseAddr(fmt.Sprintf("2001:db8:0:%x::%x", random.IntN(20), random.IntN(9))), packets.Server6
		}
		client := netip.AddrPortFrom(address, uint16(2000+i))
		name := strings.Repeat("label.", random.IntN(30)) + "example."
		query := packets.Query(uint16(i), name, dns.TypeA)
		response := packets.Response(query, slices.Repeat([]string{name + " 60 IN A 192.0.2.1"}, random.IntN(4))...)
		ips := [][]byte{packets.UDP(client, server, query), packets.UDP(server, client, response)}
		if i%7 == 0 {
			ips = (&packets.Session{Client: client, Server: server}).Exchange(query, response)
		} else if i%10 == 0 {
			ips = ips[:1]
		}
		for _, c := range []*packets.Capture{all, &hosts[random.IntN(len(hosts))]} {
			// At each whole second, a query comes just before it and the response just after.
			c.Now = start.Add(time.Duration(i)*time.Second/3 - packets.Step/2)
			c.Add(ips...)
		}
	}
	return all, hosts
}

func pcapFile(t *testing.T, c *packets.Capture) string {
	return writeFile(t, filepath.Join(t.TempDir(), "in.pcap"), string(c.Pcap()))
}

func convertFor(t *testing.T, c *packets.Capture, settings ...string) string {
	path := filepath.Join(t.TempDir(), "out.cdns")
	output(t, "dnscapd", append([]string{"convert", pcapFile(t, c), "-o", path}, set(settings...)...)...)
	return path
}

func contents(t *testing.T, directory, pattern string) map[string]string {
	paths, _ := filepath.Glob(filepath.Join(directory, pattern))
	found := map[string]string{}
	for _, path := range paths {
		content, err := os.ReadFile(path)
		if err != nil {
			t.Fatal(err)
		}
		found[filepath.Base(path)] = string(content)
	}
	return found
}

func exportRSSAC(t *testing.T, args ...string) (files map[string]string, warnings string) {
	dir := t.TempDir()
	out, err := exec.Command("dnscapd", append([]string{"export", "--format", "rssac002", "--service", "x.example", "-o", dir}, args...)...).CombinedOutput()
	if err != nil {
		t.Fatalf("%v: %s", err, out)
	}
	return contents(t, dir, "*/*/*/*.yaml"), string(out)
}

func TestRSSACEqualsDnscap(t *testing.T) {
	t.Parallel()
	dnscap := need.Program(t, "dnscap", "dnscap")
	plugins, _ := filepath.Glob("/usr/lib/*/dnscap/rssm.so")
	if len(plugins) == 0 {
		t.Skip("needs the rssm plugin of the Debian package dnscap")
	}
	all, _ := madeTraffic(packets.Start.Add(time.Second))
	dir := t.TempDir()
	output(t, dnscap, "-N", "-T", "-r", pcapFile(t, all), "-P", plugins[0], "-D", "-Y", "-n", "x.example", "-w", filepath.Join(dir, "rssm"))
	figures := func(files map[string]string) map[string]string {
		byMetric := map[string]string{}
		for _, text := range files {
			for decoder := yaml.NewDecoder(strings.NewReader(text)); ; {
				var document map[string]any
				if decoder.Decode(&document) != nil {
					break
				}
				delete(document, "version")
				delete(document, "start-period")
				byMetric[fmt.Sprint(document["metric"])] = fmt.Sprint(document)
			}
		}
		return byMetric
	}
	ours, _ := exportRSSAC(t, convertFor(t, all))
	if got, want := figures(ours), figures(contents(t, dir, "rssm*")); len(want) != 4 || !maps.Equal(got, want) {
		t.Errorf("got    %v\ndnscap %v", got, want)
	}
}

func TestSplitFilesGiveTheFiguresOfOne(t *testing.T) {
	t.Parallel()
	all, hosts := madeTraffic(packets.Start.Add(12*time.Hour - 100*time.Second))
	want, _ := exportRSSAC(t, convertFor(t, all))
	random := rand.New(rand.NewPCG(3, 4))
	for range 3 {
		var paths []string
		for i, host := range hosts {
			// A cut may part a query from its response.
			for rest := host.Records; len(rest) > 0; {
				n := min(1+random.IntN(len(host.Records)), len(rest))
				paths = append(paths, convertFor(t, &packets.Capture{Records: rest[:n]}, fmt.Sprint("cdns.host_id=ns", i)))
				rest = rest[n:]
			}
		}
		random.Shuffle(len(paths), func(i, j int) { paths[i], paths[j] = paths[j], paths[i] })
		if got, _ := exportRSSAC(t, paths...); len(want) != 8 || !maps.Equal(got, want) {
			t.Fatalf("got  %v\nwant %v", got, want)
		}
		got, _ := exportRSSAC(t, append(paths, "--until", "2025-06-02")...)
		second, _ := exportRSSAC(t, append(paths, "--since", "2025-06-02")...)
		if maps.Copy(got, second); len(second) != 4 || !maps.Equal(got, want) {
			t.Fatalf("day by day: got %v\nwant %v", got, want)
		}
	}
}

func TestRSSACSaysWhatIsWrong(t *testing.T) {
	t.Parallel()
	_, hosts := madeTraffic(packets.Start.Add(time.Second))
	key := func(digit string) string {
		return "privacy.pseudonym_key_file=" + writeFile(t, filepath.Join(t.TempDir(), "key"), strings.Repeat(digit+"123", 16))
	}
	const sources, plain = "x.example-20250601-unique-sources.yaml", "cdns.sample=1"
	export := func(first, second string) (map[string]string, string) {
		return exportRSSAC(t, convertFor(t, &hosts[0], "cdns.host_id=ns1", first), convertFor(t, &hosts[1], "cdns.host_id=ns2", second))
	}
	whole, _ := export(plain, plain)
	if got, warnings := export(key("a"), key("a")); !maps.Equal(got, whole) || !strings.Contains(warnings, "host ns1: a part day") {
		t.Errorf("with one key: %v\n%s", got, warnings)
	}
	for _, c := range [][3]string{
		{key("a"), key("b"), "(host ns2) has pseudonyms of the key"},
		{plain, key("b"), "(host ns1) has real addresses"},
		{plain, "privacy.client_prefix_ipv4=24", "(host ns2) stores only prefixes"},
	} {
		if got, warnings := export(c[0], c[1]); len(got) != 3 || got[sources] != "" || !strings.Contains(warnings, c[2]) {
			t.Errorf("%q: %d files\n%s", c, len(got), warnings)
		}
	}
	if _, warnings := export(plain, "cdns.sample=2"); !strings.Contains(warnings, "host ns2: only a sample was stored from 2025-06-01T12:00:") {
		t.Error(warnings)
	}
	// With this role and address, all the exchanges over IPv4 are the server's own.
	got, _ := exportRSSAC(t, convertFor(t, &hosts[0], "capture.role=authoritative", "capture.own_addresses=[192.0.2.0/24, 2001:db8:5::53]"))
	if !strings.Contains(got[sources], "ipv4: 0\n") || strings.Contains(got[sources], "ipv6: 0\n") {
		t.Error(got[sources])
	}
}

// The recipe runs on each file as the daemon would run it, and once more as after a crash.
func TestDSCFromOnClose(t *testing.T) {
	t.Parallel()
	recipe := regexp.MustCompile(`on_close: \[(.*), /\S+\]`).FindStringSubmatch(readDoc(t, "docs/statistics.md"))
	command := strings.Split(recipe[1], ", ")
	all, _ := madeTraffic(packets.Start.Add(10 * time.Second))
	sums := func(dir string) map[string]int {
		sums := map[string]int{}
		for _, text := range contents(t, dir, "*.dscdata.xml") {
			for _, m := range regexp.MustCompile(`<((?:Rcode|Opcode|ReplyLen|QnameLen) val="\d+") count="(\d+)"`).FindAllStringSubmatch(text, -1) {
				n, _ := strconv.Atoi(m[2]) // the pattern has only digits
				sums[m[1]] += n
			}
		}
		return sums
	}
	whole := t.TempDir()
	output(t, "dnscapd", "export", convertFor(t, all), "--format", "dsc", "-o", whole)
	for interval, wantStops := range map[string][]int64{"1m": {60, 120, 180, 209}, "90s": {60, 90, 120, 180, 209}} {
		captures, dir := t.TempDir(), t.TempDir()
		output(t, "dnscapd", append([]string{"convert", pcapFile(t, all), "-o", captures}, set("cdns.rotate_interval="+interval)...)...)
		closed, _ := filepath.Glob(filepath.Join(captures, "*.cdns.zst"))
		for _, path := range append(closed, closed[1]) {
			output(t, command[0], slices.Concat(command[1:], []string{dir, path})...)
		}
		var want []string
		for _, stop := range wantStops {
			want = append(want, fmt.Sprint(packets.Start.Unix()+stop, ".dscdata.xml"))
		}
		if got := slices.Sorted(maps.Keys(contents(t, dir, "*"))); !slices.Equal(got, want) {
			t.Errorf("%s: got %v, want %v", interval, got, want)
		}
		if got := sums(dir); got[`Opcode val="0"`] != madeExchanges || !maps.Equal(got, sums(whole)) {
			t.Errorf("%s: got %v\nwant %v", interval, got, sums(whole))
		}
	}
}
