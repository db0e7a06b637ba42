package clar

import (
	"math"
	"testing"
	"time"

	core "antrouted/internal/core/node"
	"antrouted/internal/proto"
	"antrouted/internal/testkit/prototest"
)

// antMesh has formed its clusters as in the paper, and every packet in it is an ant.
func antMesh(t *testing.T, topology string, prepare func(*prototest.Mesh), settings ...string) *prototest.Mesh {
	m := prototest.New(t, Spec, topology, prototest.Paper(), prototest.Set(settings...), prototest.Forward(core.Stamped))
	prepare(m)
	m.Run(formed)
	return m
}

// nearAndFar makes the link a-b cost 0.5 and a-c cost 2, and halves the battery of a.
func nearAndFar(m *prototest.Mesh) {
	for name, east := range map[string]float64{"a": 0, "b": 50, "c": 200, "d": 250} {
		m.Place(name, east, 0)
	}
	m.Battery("a", 0.5)
}

// levels returns red and blue on a link from a toward d, as `antrouted routes` shows them.
func levels(t *testing.T, m *prototest.Mesh, via string) [2]float64 {
	t.Helper()
	var routes []proto.RouteInfo
	m.Do("a", func(_ proto.Host, p proto.Protocol) { routes = p.Routes() })
	for _, r := range routes {
		for _, hop := range r.Hops {
			if r.Dest == m.ID("d") && hop.Via == m.ID(via) {
				return [2]float64{red: hop.Values["red"], blue: hop.Values["blue"]}
			}
		}
	}
	t.Fatalf("a has no link over %s", via)
	return [2]float64{}
}

func wantNear(t *testing.T, what string, got, want float64) {
	t.Helper()
	if math.Abs(got-want) > 0.01 {
		t.Errorf("%s is %.3f, want %.3f", what, got, want)
	}
}

func TestDefinition4PheromoneStartsAtTheMerits(t *testing.T) {
	m := antMesh(t, diamond, nearAndFar, "deposit=0")
	m.Send("a", "d", 2).WantAll()
	wantNear(t, "red, as trust and battery,", levels(t, m, "b")[red], 1+0.5)
	wantNear(t, "blue, as degree and stability,", levels(t, m, "b")[blue], 2.0/6+1)
}

func TestStep3EachColonyKeepsToItsOwnLink(t *testing.T) {
	for _, source := range []string{"a", "s"} { // from s, a relay reads the colour from the stamp
		m := antMesh(t, "s-a "+diamond, nearAndFar)
		m.Send(source, "d", 2).WantAll()
		flow := m.Send(source, "d", 20).WantAll()
		for i, p := range flow.Packets[2:] {
			if p.Path != flow.Packets[i].Path || p.Path == flow.Packets[i+1].Path {
				t.Fatalf("from %s, ants %d to %d took %s, %s and %s", source, i, i+2, flow.Packets[i].Path, flow.Packets[i+1].Path, p.Path)
			}
		}
	}
}

func TestEquations47And48ACheapLinkGetsMorePheromone(t *testing.T) {
	m := antMesh(t, diamond, nearAndFar, "evaporation=0")
	m.Send("a", "d", 2).WantAll()
	before := map[string][2]float64{"b": levels(t, m, "b"), "c": levels(t, m, "c")}
	m.Send("a", "d", 10).WantAll()
	for via, cost := range map[string]float64{"b": 0.5, "c": 2} {
		after := levels(t, m, via)
		wantNear(t, "what five ants laid toward "+via, after[red]+after[blue]-before[via][red]-before[via][blue], 5*0.1/cost)
	}
}

func TestEquations49And410ACostlyLinkLosesMorePheromone(t *testing.T) {
	m := antMesh(t, diamond, nearAndFar, "deposit=10")
	m.Send("a", "d", 4).WantAll()
	if got := levels(t, m, "b"); max(got[red], got[blue]) > 1.5+4 {
		t.Errorf("a link has %v, which is over max_pheromone", got)
	}
	for via, cost := range map[string]float64{"b": 0.5, "c": 2} {
		before := levels(t, m, via)
		m.Run(3 * time.Second)
		after := levels(t, m, via)
		wantNear(t, "what evaporated toward "+via, max(before[red]-after[red], before[blue]-after[blue]), 3*0.1*cost)
	}
}

// Red has the greater share of the link to c. But what lies on the link to b is fresh, and so not yet in its phsum_prev.
func TestEquation43FreshPheromoneCountsMore(t *testing.T) {
	for wait, want := range map[time.Duration]string{0: "a-b-d", time.Minute: "a-c-d"} {
		m := antMesh(t, diamond+" a-e-d", func(*prototest.Mesh) {}, "deposit=0", "evaporation=0", "evaporation_interval=1m", "route_lifetime=1h")
		m.Send("a", "d", 2).WantAll()
		a := prototest.Protocol[*node](m, "a")
		a.routing.routes.Get(m.ID("d")).next = red
		trails := a.colony.trails
		trails.Get(m.ID("b")).laid = [2]float64{red: 8, blue: 7}
		trails.Get(m.ID("e")).laid = [2]float64{blue: 9}
		m.Run(wait)
		if got := m.Send("a", "d", 1).Packets[0].Path; got != want {
			t.Errorf("after %v the red ant took %s, want %s", wait, got, want)
		}
	}
}

func TestLossyLinkCostsAnAntMore(t *testing.T) {
	m := prototest.New(t, Spec, "a-d", prototest.Retries(0))
	m.Loss("a", "d", 0.1)
	m.Send("a", "d", 200)
	if got := prototest.Protocol[*node](m, "a").Routes()[0].Hops[0].Values["cost"]; got < 1.2 {
		t.Errorf("the link costs %v", got)
	}
}
