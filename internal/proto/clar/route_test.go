package clar

import (
	"slices"
	"strings"
	"testing"
	"time"

	core "antrouted/internal/core/node"
	"antrouted/internal/proto"
	"antrouted/internal/testkit/prototest"
)

// twoClusters has the heads h and k, five hops apart, with the gateways g and j between them.
const twoClusters = "s-h-c-g-j-e-k-d h-p h-q h-r h-u h-v k-w k-x k-y k-z k-t"

var twoClustersNodes = strings.Fields("c d e g h j k p q r s t u v w x y z")

const diamond = "a-b-d a-c-d"

func senders(messages []prototest.Message) (names []string) {
	for _, msg := range messages {
		names = append(names, msg.From)
	}
	return slices.Compact(names)
}

func TestChain(t *testing.T) {
	eachMode(t, func(t *testing.T, opts ...prototest.Option) {
		m := prototest.New(t, Spec, "a-b-c-d-e", opts...)
		first := m.Flow("a", "e", 1000, 50*time.Millisecond, 64)
		if !m.RunUntil(formed, func() bool { return first.Delivered() > 0 }) {
			t.Fatal("nothing arrived")
		}
		m.Send("a", "e", 100).WantAll()
		m.Send("e", "a", 100).WantAll()
	})
}

func TestRequestGoesFromHeadToGatewayToGatewayToHead(t *testing.T) {
	m := prototest.New(t, Spec, twoClusters, prototest.Set("shortcuts=off", "wide_search=off"))
	m.Run(formed)
	m.ClearAir()
	m.Send("s", "d", 1).WantAll()
	if got := senders(m.Control(typeRouteRequest)); strings.Join(got, "") != "shcgjek" {
		t.Errorf("the request was sent by %v", got)
	}
	if got := senders(m.Control(typeRouteAck)); strings.Join(got, "") != "dkejgch" {
		t.Errorf("the ACK was sent by %v", got)
	}
}

func TestRequestStaysInTheClusterOfItsDestination(t *testing.T) {
	m := prototest.New(t, Spec, twoClusters)
	m.Run(formed)
	m.ClearAir()
	m.Send("s", "g", 1).WantAll()
	if got := senders(m.Control(typeRouteRequest)); strings.Join(got, "") != "shc" {
		t.Errorf("the request was sent by %v", got)
	}
}

func TestHeadsAndGatewaysFindEveryNode(t *testing.T) {
	topology, names := grid(6)
	m := prototest.New(t, Spec, topology, prototest.Set("wide_search=off"))
	m.Run(formed)
	for _, name := range names[1:] {
		m.Send("1", name, 1).WantAll()
	}
	m.WantCount(proto.Discoveries, len(names)-1)
}

func TestWideSearchGetsPastADeafGateway(t *testing.T) {
	for setting, want := range map[string]int{"wide_search=on": 1, "wide_search=off": 0} {
		m := prototest.New(t, Spec, twoClusters, prototest.Set(setting))
		m.Run(formed)
		m.Lose(func(msg prototest.Message) bool {
			return msg.To == "g" && len(msg.Body) > 1 && msg.Body[0] == typeRouteRequest && leg(msg.Body[1]) == legOut
		})
		if got := m.Send("s", "d", 1).Delivered(); got != want {
			t.Errorf("%s: %d delivered", setting, got)
		}
	}
}

func TestRedAndBlueAntsSpreadLoad(t *testing.T) {
	eachMode(t, func(t *testing.T, opts ...prototest.Option) {
		m := prototest.New(t, Spec, diamond, opts...)
		m.Run(formed)
		m.Send("a", "d", 1).WantAll()
		m.ClearAir()
		flow := m.Send("a", "d", 200).WantAll()
		if b := flow.Via("b"); b < 80 || b > 120 {
			t.Errorf("the packets took %v", flow.Paths())
		}
		colors := map[color]int{}
		for _, msg := range m.Stamped() {
			if s, _ := decodeStamp(msg.Packet.Stamp); msg.From == "a" && len(msg.Packet.Payload) > 0 {
				colors[s.color]++
			}
		}
		if colors[red] < 95 || colors[blue] < 95 {
			t.Errorf("the ants were %v", colors)
		}
		hops := prototest.Protocol[*node](m, "a").Routes()[0].Hops
		if len(hops) != 2 || hops[0].Values["red"]+hops[0].Values["blue"] < 5 {
			t.Errorf("the route shows %+v", hops)
		}
	})
}

func TestBurstKeepsItsOrder(t *testing.T) {
	for setting, want := range map[string]bool{"bursts=on": true, "bursts=off": false} {
		m := prototest.New(t, Spec, diamond, prototest.Set(setting), prototest.Forward(core.Stamped))
		m.Delay("b", "d", 5*time.Millisecond)
		m.Run(formed)
		m.Send("a", "d", 5).WantAll()
		if got := m.Flow("a", "d", 1000, 2*time.Millisecond, 64).Wait().WantAll().InOrder(); got != want {
			t.Errorf("%s: in order is %v", setting, got)
		}
	}
}

func TestLossyShortcutIsAvoided(t *testing.T) {
	m := prototest.New(t, Spec, "a-b-c-d-e a-c e>c")
	m.Loss("a", "c", 0.24)
	m.Send("a", "e", 100)
	if flow := m.Send("a", "e", 300).WantAll(); flow.Via("b") < 240 {
		t.Errorf("the packets took %v", flow.Paths())
	}
}

func TestBrokenLinkIsRepaired(t *testing.T) {
	for seed := range uint64(8) {
		m := prototest.New(t, Spec, "s-a-b-d s-x-y-z-d", prototest.Seed(seed))
		m.Run(formed)
		flow := m.Flow("s", "d", 400, 10*time.Millisecond, 512)
		m.After(2*time.Second, func() { m.Cut("a", "b") })
		if outage := flow.Wait().WantAll().Outage(); outage > 400*time.Millisecond {
			t.Errorf("seed %d: the flow stood still for %v", seed, outage)
		}
	}
}

func TestRefreshFindsANewShortcut(t *testing.T) {
	for setting, want := range map[string]string{"refresh=on": "a-b-f-g", "refresh=off": "a-b-c-d-e-f-g"} {
		m := prototest.New(t, Spec, "a-b-c-d-e-f-g", prototest.Set(setting))
		m.Run(formed)
		m.Send("a", "g", 10)
		m.Connect("b", "f")
		if flow := m.Send("a", "g", 450).WantAll(); flow.Packets[449].Path != want {
			t.Errorf("%s: the packets took %v", setting, flow.Paths())
		}
	}
}

func TestLoopIsBroken(t *testing.T) {
	m := prototest.New(t, Spec, "a-b-c-a c-x-y-d")
	m.Run(formed)
	for name, next := range map[string]string{"a": "b", "b": "c", "c": "a"} {
		m.Do(name, func(_ proto.Host, p proto.Protocol) {
			p.(*node).routing.learn(m.ID("d"), m.ID(next), label{prototest.Protocol[*node](m, "d").routing.generation, 1})
		})
	}
	m.Send("a", "d", 1).WantAll()
	if m.Count("loops") != 1 {
		t.Errorf("%d loops were counted", m.Count("loops"))
	}
}

func TestRelayRestarts(t *testing.T) {
	for _, name := range []string{"b", "c", "d"} {
		m := prototest.New(t, Spec, "a-b-c-d")
		m.Run(formed)
		flow := m.Flow("a", "d", 100, 50*time.Millisecond, 64)
		m.After(time.Second, func() { m.Restart(name) })
		if outage := flow.Wait().WantAtLeast(98).Outage(); outage > time.Second {
			t.Errorf("after %s restarted the flow stood still for %v", name, outage)
		}
	}
}

func TestLineOf64Hops(t *testing.T) {
	topology, _ := line(65)
	m := prototest.New(t, Spec, topology, prototest.Set("wide_search=off"))
	m.Run(formed)
	m.Send("1", "65", 20).WantAll()
}

func BenchmarkForward(b *testing.B) {
	m := prototest.New(b, Spec, diamond, prototest.Forward(core.Stamped))
	m.Run(formed)
	m.Send("a", "d", 5)
	step := forwarder(m)
	b.ReportAllocs()
	for b.Loop() {
		step()
	}
}

// still is a Host at which packets stay.
type still struct{ proto.Host }

func (still) Forward(*proto.Packet, proto.ID) {}

// forwarder returns what a does for one packet to d.
func forwarder(m *prototest.Mesh) func() {
	n := prototest.Protocol[*node](m, "a")
	n.host = still{n.host}
	p, feedback := &proto.Packet{}, make([]byte, 0, proto.MaxFeedback)
	p.Origin, p.Dest, p.Payload = n.id, m.ID("d"), make([]byte, 40)
	return func() {
		p.Stamp = p.Stamp[:0]
		n.Route(p)
		n.Acknowledged(p, m.ID("b"), label{n.routing.routes.Get(p.Dest).generation, 1}.Encode(n.Feedback(p.Dest, feedback)[:0]), 0)
	}
}

func TestForwardingAllocatesNothing(t *testing.T) {
	m := prototest.New(t, Spec, diamond)
	m.Run(formed)
	m.Send("a", "d", 5)
	if allocations := testing.AllocsPerRun(100, forwarder(m)); allocations != 0 {
		t.Errorf("%v allocations a packet", allocations)
	}
}

func FuzzProtocol(f *testing.F) { prototest.Fuzz(f, Spec) }

func TestShortcutsBypassTheHead(t *testing.T) {
	// The source's head, h, lies beside the shortest path.
	const topology = "s-h-g-c-e-f-d s-g h-p h-q h-r h-u h-v"
	for setting, want := range map[string]bool{"shortcuts=on": false, "shortcuts=off": true} {
		m := prototest.New(t, Spec, topology, prototest.Set(setting))
		m.Run(formed)
		m.Send("s", "d", 1)
		if flow := m.Send("s", "d", 10).WantAll(); (flow.Via("h") > 5) != want {
			t.Errorf("%s: the packets took %v", setting, flow.Paths())
		}
	}
}

func TestHeavyFlowTakesANewShortcutAtOnce(t *testing.T) {
	for setting, want := range map[string]bool{"short_ways=on": true, "short_ways=off": false} {
		for _, between := range []string{"b", "d", "n"} {
			m := prototest.New(t, Spec, "a-b-c-d-e c-n", prototest.Set(setting, "refresh=off"), prototest.Forward(core.Stamped))
			m.Run(formed)
			flow := m.Flow("a", "e", 4000, 2*time.Millisecond, 1000)
			m.Run(time.Second)
			m.Connect("a", between)
			m.Connect(between, "e")
			last := flow.Wait().Packets[3999]
			if got := last.Path == "a-"+between+"-e"; got != want {
				t.Errorf("%s: with a way over %s, the last packet took %s", setting, between, last.Path)
			}
		}
	}
}

func TestNeighborThatIsSoonBackHasNotMoved(t *testing.T) {
	m := prototest.New(t, Spec, "a-b-c")
	m.Run(formed)
	a := prototest.Protocol[*node](m, "a").neighborhood
	m.Do("a", func(_ proto.Host, p proto.Protocol) { p.LinkDown(m.ID("b")) })
	if m.RunUntil(formed, a.roams) || a.peers.Len() != 1 {
		t.Errorf("a roams is %v, with %d neighbours", a.roams(), a.peers.Len())
	}
	m.Connect("a", "c")
	if !m.RunUntil(formed, a.roams) {
		t.Error("a new neighbour is no movement")
	}
}
