package clar

import (
	"fmt"
	"slices"
	"testing"
	"time"

	core "antrouted/internal/core/node"
	"antrouted/internal/proto"
	"antrouted/internal/testkit/prototest"
)

// bypass has a short way over x, and one that is a hop longer.
const bypass = "s-a-x-b-d a-p-q-b"

func TestUnfitRelayIsBypassed(t *testing.T) {
	for setting, want := range map[string]int{"tolls=on": 0, "tolls=off": 20, "fit_relays=off": 20} {
		for seed := range uint64(3) {
			for _, fault := range []string{"drops", "weak"} {
				opts := []prototest.Option{prototest.Set(setting), prototest.Seed(seed), prototest.Forward(core.Stamped)}
				if fault == "drops" {
					opts = append(opts, sinkAt("x"))
				}
				m := prototest.New(t, Spec, bypass, opts...)
				if fault == "weak" {
					m.Battery("x", 0.2)
				}
				m.Run(formed)
				m.Send("s", "d", 2) // these come before the way round is known
				if flow := m.Send("s", "d", 20); 20-flow.Via("p") != want {
					t.Errorf("%s, seed %d, x %s: the packets took %v", setting, seed, fault, flow.Paths())
				}
			}
		}
	}
}

func TestFlowLeavesARelayWhoseBatteryRunsDown(t *testing.T) {
	m := prototest.New(t, Spec, bypass)
	m.Run(formed)
	if flow := m.Send("s", "d", 20).WantAll(); flow.Via("x") != 20 {
		t.Errorf("at first the packets took %v", flow.Paths())
	}
	m.Battery("x", 0.2)
	if flow := m.Send("s", "d", 450).WantAll(); flow.Packets[449].Path != "s-a-p-q-b-d" {
		t.Errorf("later the packets took %v", flow.Paths())
	}
}

func TestWeakRelayServesWhereThereIsNoOther(t *testing.T) {
	m := prototest.New(t, Spec, "a-b-c-d-e")
	for _, name := range m.Names() {
		m.Battery(name, 0)
	}
	m.Run(formed)
	m.Send("a", "e", 100).WantAll()
	m.WantCount("loops", 0)
	for _, msg := range m.Control(typeDistance) {
		if told, _ := messages.Decode(msg.Body); told.(*distance).spread == bypassSpread {
			t.Errorf("%s asks for ways round it, though no neighbour is fitter", msg.From)
		}
	}
}

func TestAckTakesTheWayWithTheLeastToll(t *testing.T) {
	for seed := range uint64(6) {
		// With no cluster yet, every node relays the request.
		m := prototest.New(t, Spec, "s-b-e-f-d s-c-e", prototest.Seed(seed))
		m.Battery("b", 0.2)
		m.Delay("f", "d", 10*time.Millisecond)
		m.Run(100 * time.Millisecond)
		m.Send("s", "d", 1).WantAll()
		if got := senders(m.Control(typeRouteAck)); !slices.Contains(got, "c") || slices.Contains(got, "b") {
			t.Errorf("seed %d: the ACK was sent by %v", seed, got)
		}
	}
}

func TestTollFollowsTheVerdictsButForgivesABrokenLink(t *testing.T) {
	m := prototest.New(t, Spec, "a-b-c")
	m.Run(formed)
	m.Do("b", func(_ proto.Host, p proto.Protocol) {
		w := p.(*node).weighing
		for i, step := range []struct {
			trust float64
			broke bool
			toll  float64
		}{{0, true, 0}, {0, false, 3}, {0, false, 15}, {0, false, 32}, {0.875, true, 3}} {
			w.askMonitor()
			if step.broke {
				w.noteLoss()
			}
			w.accept(merits{trust: step.trust, battery: 1}, false)
			wantNear(t, fmt.Sprint("the toll after verdict ", i), w.toll(), step.toll)
		}
	})
}

func TestFitRelaysPay(t *testing.T) {
	var delivered, lasted float64
	const seeds = 4
	for seed := range uint64(seeds) {
		on := prototest.Scenario(t, Spec, "clar-unequal", prototest.Seed(seed+2))
		off := prototest.Scenario(t, Spec, "clar-unequal", prototest.Seed(seed+2), prototest.Set("fit_relays=off"))
		if on.Delivered < 0.99 {
			t.Errorf("seed %d: %v", seed+2, on)
		}
		delivered += (on.Delivered - off.Delivered) / seeds
		lasted += *on.Run.FirstFlat / *off.Run.FirstFlat / seeds
	}
	if delivered < 0.1 || lasted < 1.08 {
		t.Errorf("fit_relays adds %.2f to the share delivered, and the first battery lasts %.2f times as long", delivered, lasted)
	}
}
