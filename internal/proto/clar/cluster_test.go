package clar

import (
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"antrouted/internal/proto"
	"antrouted/internal/testkit/prototest"
)

// formed is long enough for the first clusters, with -paper too.
const formed = 15 * time.Second

// wheel has the hub h, which is the heaviest node unless something is wrong with it.
const wheel = "a-b-c-d-e-f-a h-a h-b h-c h-d h-e h-f"

var wheelNodes = strings.Fields("a b c d e f h")

// eachMode runs a test with the defaults and with -paper, on a few seeds.
func eachMode(t *testing.T, test func(t *testing.T, opts ...prototest.Option)) {
	for seed := range uint64(3) {
		t.Run(fmt.Sprint("default/", seed), func(t *testing.T) { test(t, prototest.Seed(seed)) })
		t.Run(fmt.Sprint("paper/", seed), func(t *testing.T) { test(t, prototest.Seed(seed), prototest.Paper()) })
	}
}

func line(nodes int) (topology string, names []string) {
	for i := range nodes {
		names = append(names, fmt.Sprint(i+1))
	}
	return strings.Join(names, "-"), names
}

func grid(side int) (topology string, names []string) {
	for i := range side * side {
		names = append(names, fmt.Sprint(i+1))
		if i%side > 0 {
			topology += fmt.Sprintf(" %d-%d", i, i+1)
		}
		if i >= side {
			topology += fmt.Sprintf(" %d-%d", i+1-side, i+1)
		}
	}
	return topology, names
}

func cluster(m *prototest.Mesh, name string) *proto.ClusterInfo { return m.Node(name).Cluster() }

func withRole(m *prototest.Mesh, role string, names []string) []string {
	return slices.DeleteFunc(slices.Clone(names), func(name string) bool { return cluster(m, name).Role != role })
}

func wantRole(t *testing.T, m *prototest.Mesh, role string, names []string, want ...string) {
	t.Helper()
	if got := withRole(m, role, names); !slices.Equal(got, want) {
		t.Errorf("at %v the role %s is that of %v, want %v", m.Now(), role, got, want)
	}
}

func wantNeverHead(t *testing.T, m *prototest.Mesh, name string) {
	t.Helper()
	if m.RunUntil(time.Minute, func() bool { return cluster(m, name).Role == "head" }) {
		t.Errorf("at %v %s is head, with %v", m.Now(), name, cluster(m, name).Values)
	}
	if undecided := withRole(m, "undecided", wheelNodes); len(undecided) > 0 {
		t.Errorf("%v have no cluster", undecided)
	}
}

func TestHeaviestDominatingNodeIsHead(t *testing.T) {
	eachMode(t, func(t *testing.T, opts ...prototest.Option) {
		m := prototest.New(t, Spec, wheel, opts...)
		m.Run(formed)
		wantRole(t, m, "head", wheelNodes, "h")
		if h := cluster(m, "h"); len(h.Members) != 6 || h.Values["weight"] != 3.6 || h.Values["dominating"] != 1 {
			t.Errorf("the head shows %+v", h)
		}
		if a := cluster(m, "a"); a.Head != m.ID("h") || a.Values["dominating"] != 0 || len(a.Members) != 3 {
			t.Errorf("a member shows %+v", a)
		}
	})
}

// sink swallows the packets of other nodes, and passes on every control message.
type sink struct{ proto.Host }

func (s sink) Forward(p *proto.Packet, to proto.ID) {
	if p.Origin == s.ID() {
		s.Host.Forward(p, to)
	} else {
		s.Drop(p, proto.DeadEnd)
	}
}

func sinkAt(name string) prototest.Option {
	return prototest.Only(name, prototest.WrapHost(func(h proto.Host) proto.Host { return sink{h} }))
}

func TestRelayThatDropsIsNotTrusted(t *testing.T) {
	eachMode(t, func(t *testing.T, opts ...prototest.Option) {
		m := prototest.New(t, Spec, wheel, append(opts, sinkAt("h"))...)
		wantNeverHead(t, m, "h")
		if h, a := cluster(m, "h").Values["trust"], cluster(m, "a").Values["trust"]; h != 0 || a != 1 {
			t.Errorf("trust is %v for the sink and %v for an honest node", h, a)
		}
	})
}

func TestFlatBatteryIsNoHead(t *testing.T) {
	eachMode(t, func(t *testing.T, opts ...prototest.Option) {
		m := prototest.New(t, Spec, wheel, opts...)
		m.Battery("h", 0.05)
		wantNeverHead(t, m, "h")
	})
}

func TestHeadWhoseBatteryRunsDownIsReplaced(t *testing.T) {
	eachMode(t, func(t *testing.T, opts ...prototest.Option) {
		m := prototest.New(t, Spec, wheel, opts...)
		m.Run(3 * time.Minute)
		wantRole(t, m, "head", wheelNodes, "h")
		m.Battery("h", 0.05)
		m.Run(time.Minute)
		wantNeverHead(t, m, "h")
	})
}

func TestFastNodeIsNoHead(t *testing.T) {
	eachMode(t, func(t *testing.T, opts ...prototest.Option) {
		m := prototest.New(t, Spec, wheel, opts...)
		for i, name := range wheelNodes {
			m.Place(name, float64(10*i), 0)
		}
		m.Move("h", 10, 0)
		wantNeverHead(t, m, "h")
		if got := cluster(m, "h").Values["stability"]; got < 0.22 || got > 0.28 {
			t.Errorf("stability is %v, want 0.25: six neighbours at 10 m/s", got)
		}
	})
}

func TestTurnoverStandsInForPositions(t *testing.T) {
	topology, names := line(24)
	m := prototest.New(t, Spec, topology+" h-1 h-2 h-3")
	var rover, still float64
	for step := range 2 * len(names) {
		m.Cut("h", names[step%len(names)])
		m.Connect("h", names[(step+3)%len(names)])
		m.Run(2 * time.Second)
		rover, still = rover+cluster(m, "h").Values["stability"], still+cluster(m, "12").Values["stability"]
	}
	if rover > 0.8*still {
		t.Errorf("the rover has %.2f of a still node's stability", rover/still)
	}
}

func TestMembersAreWithinRadius(t *testing.T) {
	topology, names := grid(6)
	for radius := 1; radius <= 3; radius++ {
		eachMode(t, func(t *testing.T, opts ...prototest.Option) {
			m := prototest.New(t, Spec, topology, append(opts, prototest.Set(fmt.Sprint("radius=", radius)))...)
			m.Run(2 * formed)
			if !m.RunUntil(formed, func() bool { return len(withRole(m, "undecided", names)) == 0 }) {
				t.Fatalf("%v have no cluster", withRole(m, "undecided", names))
			}
			farthest := 0
			for _, name := range names {
				c := cluster(m, name)
				farthest = max(farthest, m.Hops(name, m.Name(c.Head)))
				for _, member := range c.Members {
					if hops := m.Hops(m.Name(c.Head), m.Name(member.ID)); hops > radius {
						t.Errorf("%s lists %v, %d hops from the head", name, member.ID, hops)
					}
				}
			}
			if farthest != radius {
				t.Errorf("members are up to %d hops from their heads, want %d", farthest, radius)
			}
		})
	}
}

func TestGatewayInEachSector(t *testing.T) {
	names := strings.Fields("ne1 ne2 nw1 nw2 se1 se2 sw1 sw2")
	eachMode(t, func(t *testing.T, opts ...prototest.Option) {
		m := prototest.New(t, Spec, "h-"+strings.Join(names, " h-"), opts...)
		m.Place("h", 500, 500)
		side := map[byte]float64{'n': 550, 's': 450, 'e': 550, 'w': 450}
		for _, name := range names {
			m.Place(name, side[name[1]], side[name[0]])
		}
		for _, name := range []string{"ne1", "nw2", "se2", "sw1"} {
			m.Battery(name, 0.5)
		}
		m.Run(formed)
		wantRole(t, m, "gateway", names, "ne2", "nw1", "se1", "sw2")
	})
}

func TestGatewaysJoinAdjacentClustersWithoutPositions(t *testing.T) {
	m := prototest.New(t, Spec, twoClusters)
	m.Run(formed)
	wantRole(t, m, "head", twoClustersNodes, "h", "k")
	wantRole(t, m, "gateway", twoClustersNodes, "g", "j")
}

func TestHeavierNewcomerTakesOver(t *testing.T) {
	eachMode(t, func(t *testing.T, opts ...prototest.Option) {
		// With so long a term, no re-forming can make the newcomer head.
		m := prototest.New(t, Spec, wheel, append(opts, prototest.Off("h"), prototest.Set("contention_interval=5m"))...)
		for _, name := range wheelNodes[:6] {
			m.Battery(name, 0.6)
		}
		m.Run(2 * formed)
		elections := m.Count("elections")
		m.ClearAir()
		m.Start("h")
		m.Run(formed)
		wantRole(t, m, "head", wheelNodes, "h")
		m.WantCount("takeovers", 1, "h")
		m.WantCount("elections", elections)
		if !slices.ContainsFunc(m.Control(typeHandover), func(msg prototest.Message) bool { return msg.To == "h" }) {
			t.Error("the old head did not hand over its lists")
		}
	})
}

func TestMonitorIntroducesANewcomer(t *testing.T) {
	m := prototest.New(t, Spec, wheel+" a-n", prototest.Off("n"))
	m.Run(formed)
	m.Lose(func(msg prototest.Message) bool {
		return msg.From == "n" && len(msg.Body) > 0 && msg.Body[0] == typeReport
	})
	m.Start("n")
	if !m.RunUntil(2*time.Second, func() bool { return len(cluster(m, "h").Members) == 7 && cluster(m, "n").Head == m.ID("h") }) {
		t.Errorf("the head shows %+v, and the newcomer %+v", cluster(m, "h"), cluster(m, "n"))
	}
}

func TestClusterOutlivesItsHead(t *testing.T) {
	eachMode(t, func(t *testing.T, opts ...prototest.Option) {
		m := prototest.New(t, Spec, wheel, opts...)
		m.Run(2 * time.Minute)
		m.Stop("h")
		if !m.RunUntil(2*formed, func() bool {
			return !slices.ContainsFunc(wheelNodes[:6], func(name string) bool { return cluster(m, name).Head == 0 || cluster(m, name).Head == m.ID("h") })
		}) {
			t.Error("some nodes have no living head")
		}
	})
}

func TestReformingLosesNoPackets(t *testing.T) {
	topology, names := grid(5)
	eachMode(t, func(t *testing.T, opts ...prototest.Option) {
		m := prototest.New(t, Spec, topology, append(opts, prototest.Set("adaptive=off"))...)
		m.Run(formed)
		flow := m.Flow("1", "25", 1200, 50*time.Millisecond, 64)
		for range 3 {
			heads := withRole(m, "head", names)
			for _, name := range heads {
				m.Battery(name, 0.1)
			}
			m.Run(20 * time.Second)
			if slices.Equal(heads, withRole(m, "head", names)) {
				t.Fatalf("the heads are still %v", heads)
			}
		}
		if outage := flow.Wait().WantAll().Outage(); outage > 100*time.Millisecond {
			t.Errorf("the flow stood still for %v", outage)
		}
	})
}

func TestStillMeshGoesQuiet(t *testing.T) {
	topology, names := grid(5)
	frames := func(opts ...prototest.Option) float64 {
		m := prototest.New(t, Spec, topology, opts...)
		m.Run(2 * time.Minute)
		heads := withRole(m, "head", names)
		m.ClearAir()
		m.Run(80 * time.Second)
		wantRole(t, m, "head", names, heads...)
		return float64(m.Air().Frames) / 80 / float64(len(names))
	}
	if quiet, busy := frames(), frames(prototest.Set("adaptive=off")); quiet > 1.2 || quiet > busy/4 {
		t.Errorf("a node sends %.2f frames a second, and %.2f without adaptive", quiet, busy)
	}
}

func TestClustersOfMovingNodesCostLittle(t *testing.T) {
	if got := prototest.Scenario(t, Spec, "clar"); got.Run.ControlBytes > 1_100_000 || got.OfReachable < 0.995 {
		t.Error(got)
	}
}

func TestHeavierMemberCutsALongTermShort(t *testing.T) {
	m := prototest.New(t, Spec, wheel, prototest.Set("max_interval=10m"))
	m.Run(11 * time.Minute)
	m.Battery("h", 0.05)
	m.Do("h", func(_ proto.Host, p proto.Protocol) { p.(*node).weighing.askMonitor() })
	m.Run(formed)
	if cluster(m, "h").Role == "head" {
		t.Error("h is still head")
	}
}

func TestLargeClusterKeepsItsHeadAgainstASlightlyHeavierOne(t *testing.T) {
	var topology string
	for i := range plenty - 2 {
		topology += fmt.Sprintf(" h-h%d k-k%d", i, i)
	}
	for setting, want := range map[string]string{"steady_heads=on": "h", "steady_heads=off": "k"} {
		m := prototest.New(t, Spec, "h-x h-y h-z"+topology, prototest.Set(setting))
		m.Battery("h", 0.85)
		m.Run(formed)
		m.Connect("h", "k")
		m.RunUntil(formed, func() bool { return len(withRole(m, "head", []string{"h", "k"})) == 1 })
		wantRole(t, m, "head", []string{"h", "k"}, want)
	}
}
