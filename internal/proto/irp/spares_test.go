package irp

import (
	"testing"
	"time"

	"antrouted/internal/proto"
	"antrouted/internal/testkit/prototest"
)

// twoRelays lets 2 reach 6 over 3, which also has a way round its link to 6.
const twoRelays = "1-2 1-3 1-4 1-6 2-3-6 3-4-6"

func TestPacketTakesASpareAtTheFirstTimeout(t *testing.T) {
	for _, c := range []struct{ name, topology, a, b string }{
		{"at the Shooter", "1-2 1-3 1-4 1-5 1-6 2-3-6 2-4-5-6", "2", "3"},
		{"at a relay", twoRelays, "3", "6"},
	} {
		t.Run(c.name, func(t *testing.T) {
			delay := func(setting string) time.Duration {
				m := settled(t, c.topology, prototest.Set(setting))
				want(t, "before", paths(m.Send("2", "6", 5).WantAll()), "2-3-6")
				m.Cut(c.a, c.b)
				f := m.Send("2", "6", 3).WantAll()
				want(t, "duplicates", f.Drops()[proto.Duplicate], 0)
				return f.Packets[0].Arrived - f.Packets[0].Sent
			}
			if early, late := delay("early_spares=on"), delay("early_spares=off"); 2*early > late {
				t.Errorf("the packet took %v, and %v with no early spare; want under half", early, late)
			}
		})
	}
}

func TestNoSpareIsTakenWhileLinksAnswer(t *testing.T) {
	m := settled(t, twoRelays)
	m.Send("2", "6", 50).WantAll()
	m.WantCount("spares_taken", 0)
	for _, name := range m.Names() {
		want(t, "copies kept at "+name, len(at(m, name).forwarder.standby.guarded), 0)
	}
}

func TestOnlyHeavyTrafficIsSpreadOverThePaths(t *testing.T) {
	m := settled(t, example)
	want(t, "paths of a light flow", len(m.Send("13", "9", 50).WantAll().Paths()), 1)
	want(t, "paths of a heavy flow", paths(m.Flow("13", "9", 1500, 2*ms, 1000).Wait()), pathB+" "+pathA)
}

func TestWithoutLocalRepairABreakCostsAFlood(t *testing.T) {
	for setting, floods := range map[string]int{"local_repair=on": 1, "local_repair=off": 2} {
		m := settled(t, example, prototest.Set(setting))
		relay, other := "7", "8"
		if m.Send("13", "9", 5).WantAll().Via(relay) == 0 {
			relay, other = "12", "11"
		}
		m.Cut(relay, other)
		m.Send("13", "9", 20).WantAll()
		want(t, "floods with "+setting, m.Count(proto.Discoveries), floods)
	}
}

func TestHeadsAndSparesSaveFloodsAndOutagesInADenseMovingMesh(t *testing.T) {
	figures := func(setting string) (floods, jitter float64) {
		for seed := range uint64(3) {
			f := prototest.Scenario(t, Spec, "irp-dense", prototest.Set(setting), prototest.Seed(seed))
			floods += f.DiscoveriesPerFlow
			jitter += *f.Run.Jitter
		}
		return floods, jitter
	}
	floods, jitter := figures("local_repair=on")
	floodsOff, jitterOff := figures("local_repair=off")
	if floods > 0.6*floodsOff || jitter > 0.7*jitterOff {
		t.Errorf("%.1f floods and %.1f ms of jitter, and without local_repair %.1f and %.1f", floods, jitter, floodsOff, jitterOff)
	}
}
