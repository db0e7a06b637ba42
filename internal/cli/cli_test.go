package cli

import (
	"bytes"
	"encoding/json"
	"net/netip"
	"os"
	"regexp"
	"strings"
	"testing"

	"antrouted/internal/base/param"
	"antrouted/internal/core/node"
	"antrouted/internal/daemon/control"
	"antrouted/internal/proto"
	"antrouted/internal/proto/all"
)

func execute(args ...string) (status int, stdout, stderr string) {
	var out, errs bytes.Buffer
	status = run(args, &out, &errs)
	return status, out.String(), errs.String()
}

func output(t *testing.T, args string) string {
	t.Helper()
	status, out, errs := execute(strings.Fields(args)...)
	if status != 0 || errs != "" {
		t.Fatalf("%s: status %d: %s", args, status, errs)
	}
	return out
}

func contains(t *testing.T, text string, parts ...string) {
	t.Helper()
	text = regexp.MustCompile(` +`).ReplaceAllString(text, " ")
	for _, part := range parts {
		if !strings.Contains(text, part) {
			t.Errorf("no %q in\n%s", part, text)
		}
	}
}

// None of these names an interface that could be used, so none can start a daemon.
func TestBadInputGetsOneLine(t *testing.T) {
	for args, want := range map[string]string{
		"":                         "-iface wlan0",
		"-prot ara":                "did you mean -proto?",
		"-proto":                   "needs an argument",
		"-proto aodv":              "choose one of ara",
		"-paper yes":               `unexpected argument "yes"`,
		"stats":                    "did you mean status?",
		"status -jsno":             "did you mean -json?",
		"keygen file":              "unexpected argument",
		"-set wait":                "write name=value",
		"-set wiat=1s":             "did you mean wait?",
		"-set wait=-1s":            "give a duration from",
		"-forward fast":            "choose auto, stamped or kernel",
		"-iface ../all":            "cannot name an interface",
		"-iface a\x1b[2J":          "cannot name an interface",
		"-iface 0123456789abcdef":  "1 to 15 characters",
		"-iface a,b":               "each interface by itself",
		"-iface a,metric=0":        "from 0.1 to 100",
		"-iface a,metric=NaN":      "from 0.1 to 100",
		"-address 10.0.0.1":        "like 10.77.0.1/16",
		"-address fd00::1/64":      "not an IPv4 address",
		"-address 10.1.0.0/16":     "give a host's",
		"-address 10.1.255.255/16": "give a host's",
		"-address 10.0.0.1/8 -announce 10.1.0.0/16": "overlaps the mesh",
		"-tun a/b":                         "-tun: ",
		"-announce 192.168.1.1/24":         "write 192.168.1.0/24",
		"-announce 192.168.1.0":            "not a prefix",
		"-announce ::ffff:1.2.3.0/120":     "not a prefix",
		"-announce ::/0":                   "-gateway",
		"-announce 224.0.0.0/4":            "not routable",
		"-announce fe80::/64":              "not routable",
		"-import fd00::1/8":                "host bits",
		"-gateway -gateway-probe host":     "not a routable IP address",
		"-gateway-probe 192.0.2.1":         "only a gateway",
		"-key-file=":                       "the path is empty",
		"-key-file no\x1bfile":             "no?file",
		"-metrics 9477":                    "not HOST:PORT",
		"-gpsd host":                       "-gpsd: ",
		"-position 91,0":                   "-position: ",
		"-log-level loud":                  "choose debug",
		"-config missing.toml":             "missing.toml",
		"check-config":                     "give a configuration file",
		"check-config cli.go":              "cli.go:1: ",
		"params -proto ara -set nothing=1": "unknown parameter",
	} {
		status, out, errs := execute(strings.Fields(args)...)
		if status != exitUsage || out != "" || strings.Count(errs, "\n") != 1 || !strings.Contains(errs, want) {
			t.Errorf("%q: status %d, %q, %q; want %q", args, status, out, errs, want)
		}
	}
}

func TestCommandsThatNeedNoDaemon(t *testing.T) {
	manual, _ := os.ReadFile("../../docs/configuration.md")
	for _, c := range commands {
		contains(t, output(t, c.name+" -h"), c.summary, "-iface NAME[,metric=N]")
		contains(t, string(manual), "| `"+c.name)
	}
	contains(t, output(t, "-version"), "antrouted "+Version())
	contains(t, output(t, "check-config ../daemon/config/reference.toml"), "is valid", "needs -iface")
	if key := output(t, "keygen"); !regexp.MustCompile(`^[0-9a-f]{64}\n$`).MatchString(key) {
		t.Error(key)
	}
	for _, spec := range all.Specs {
		contains(t, output(t, "help"), spec.Summary)
		contains(t, output(t, "params "+spec.Name+" -set wait=7s"), "\nwait 7s ")
		var params []param.Param
		if err := json.Unmarshal([]byte(output(t, "params -paper -json -proto "+spec.Name)), &params); err != nil || len(params) == 0 {
			t.Fatal(params, err)
		}
		for _, p := range params {
			if p.Value != p.Paper {
				t.Errorf("%s: %s is %s with -paper", spec.Name, p.Name, p.Value)
			}
		}
	}
}

func TestAParameterWithoutEffectIsMarkedAndWarnedOf(t *testing.T) {
	contains(t, output(t, "params -paper"), "\nheavy_rate 300 300 [no effect, because forwarding is stamped] packets")
	contains(t, output(t, "params -json -multicast off"), `"no_effect": "multicast is off"`)
	const check, warning = "check-config -set heavy_rate=20 -forward ", "warning: parameter heavy_rate has no effect, because forwarding is kernel"
	contains(t, output(t, check+"kernel"), warning, "is valid")
	if out := output(t, check+"auto"); strings.Contains(out, "no effect") {
		t.Error(out)
	}
}

func TestTables(t *testing.T) {
	const a, b, c proto.ID = 0x0a000001, 0x0a000002, 0x0a000003
	var out bytes.Buffer
	_ = writeRoutes(&out, []node.RouteInfo{
		{Prefix: netip.MustParsePrefix("10.0.0.3/32"), Lane: node.Kernel, Kernel: []node.NextHop{{Via: b, Weight: 8}}, RouteInfo: proto.RouteInfo{
			Dest: c, Values: map[string]float64{"altitude": 2}, Hops: []proto.HopInfo{
				{Via: b, Share: 0.75, Values: map[string]float64{"pheromone": 0.123456}}, {Via: a, Share: 0.25, Path: []proto.ID{a, c}}}}},
		{Prefix: netip.MustParsePrefix("0.0.0.0/0"), Lane: node.Stamped, RouteInfo: proto.RouteInfo{Dest: c}},
	})
	_ = writeCluster(&out, &proto.ClusterInfo{Role: "member", Head: b, Members: []proto.MemberInfo{{ID: c, Role: "gateway"}}})
	_ = writeNeighbors(&out, []node.NeighborInfo{{ID: b, Interface: "a\x1b\tb", State: "heard", Quality: 0.5, Cost: 3, Signal: -70}})
	_ = writeStatus(&out, control.Status{Gateway: true, Status: node.Status{ID: a, DuplicateAddress: true,
		Strangers: []node.Stranger{{ID: b, Differs: "key"}}, Counters: node.Counters{Drops: map[proto.Reason]uint64{"loop": 2, "ttl": 0}}}})
	contains(t, out.String(), "\n10.0.0.3 kernel 10.0.0.2*8 altitude=2 10.0.0.2 75% pheromone=0.1235\n 10.0.0.1 25% - path 10.0.0.1 10.0.0.3\n",
		"0.0.0.0/0 at 10.0.0.3 stamped - -", "head 10.0.0.2", "10.0.0.3 gateway", "a??b heard 50% 3.00 - -70 dBm",
		"CLAIMED BY ANOTHER", "has another key", "packet drops loop=2\n", "the uplink does not work")
}

func TestNetJSONHasTheBestUsableLinks(t *testing.T) {
	g := networkGraph(control.Status{Status: node.Status{ID: 1}}, []node.NeighborInfo{
		{ID: 2, State: "two-way", Cost: 3}, {ID: 2, State: "heard", Cost: 1}, {ID: 2, State: "two-way", Cost: 2}, {ID: 3, State: "one-way"}})
	text, _ := json.Marshal(g)
	contains(t, string(text), `"type":"NetworkGraph"`, `"nodes":[{"id":"0.0.0.1"},{"id":"0.0.0.2"}]`, `"source":"0.0.0.1","target":"0.0.0.2","cost":1,`)
	if len(g.Links) != 1 {
		t.Error(g.Links)
	}
}
