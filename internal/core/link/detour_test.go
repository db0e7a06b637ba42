package link

import (
	"math/rand/v2"
	"testing"
	"time"

	"antrouted/internal/base/wire"
)

// Every node of a clique has its own wrong idea of each link's speed. Whatever they shun, all must stay connected.
func TestShunnedLinksNeverSplitAMesh(t *testing.T) {
	const nodes = 6
	shunned := 0
	for seed := range uint64(300) {
		chance := rand.New(rand.NewPCG(seed, 2))
		var all [nodes + 1]*end
		for id := wire.ID(1); id <= nodes; id++ {
			like, _ := newPair()
			e := &end{id: id, lose: always}
			e.Table = NewTable(id, like.config, like.clock, chance, e)
			for other := wire.ID(1); other <= nodes; other++ {
				if other != id {
					l, airtime := e.Hear(0, wire.MAC{byte(other)}, other), time.Duration(1+chance.IntN(4)*chance.IntN(4))*ms
					for range provingSamples {
						l.speed.observe(0, airtime, wire.MaxMTU)
					}
					e.ranking.measured(l)
				}
			}
			e.ranking.provenUntil = time.Hour
			all[id] = e
		}
		report := func(from, to *end) {
			if from != to {
				if err := to.detours.hear(to.To(from.id)[0], from.detours.speeds(0)); err != nil {
					t.Fatal(err)
				}
			}
		}
		wantConnected := func(when string, open func(*Link) bool) {
			reached := map[wire.ID]bool{1: true}
			for range nodes {
				for _, e := range all[1:] {
					for _, l := range e.links {
						if reached[e.id] && open(l) && open(all[l.ID].To(e.id)[0]) {
							reached[l.ID] = true
						} else if !open(l) {
							shunned++
						}
					}
				}
			}
			if len(reached) != nodes {
				t.Errorf("seed %d, %s: only %v are connected", seed, when, reached)
			}
		}
		for range 60 {
			report(all[1+chance.IntN(nodes)], all[1+chance.IntN(nodes)])
		}
		wantConnected("by what both ends agree on", func(l *Link) bool { return l.Usable() || l.secondHand })
		for i := range 2 * nodes * nodes {
			report(all[1+i%nodes], all[1+i/nodes%nodes])
		}
		wantConnected("once all reports are in", (*Link).Usable)
	}
	if shunned == 0 {
		t.Error("no link was shunned")
	}
}

func TestTheDriversRatesAloneShowAWayRound(t *testing.T) {
	a, b := newPair()
	a.lose = always
	a.run(time.Second)
	a.links[0].SetRate(2e6)
	a.Hear(0, wire.MAC{3}, 3).SetRate(24e6)
	report := wire.Writer{2}.ID(a.id).U16(uint16(6 * ms / speedUnit)).ID(3).U16(uint16(ms / 2 / speedUnit))
	if err := a.links[0].Handle(wire.Message{Kind: wire.KindSpeeds, Body: report}); err != nil || a.Best(b.id) != nil {
		t.Errorf("the link is %v; %v", a.links[0].State(), err)
	}
}

func TestARelaysReportAloneTakesAHopelessLinkOutOfUse(t *testing.T) {
	const far, relay = 2, 3
	quick := uint16(ms / 2 / speedUnit)
	for name, c := range map[string]struct {
		prepare func(*Link)
		shunned bool
	}{
		"new":                     {func(*Link) {}, false},
		"a little slow":           {func(l *Link) { l.SetRate(8e6) }, false},
		"very slow":               {func(l *Link) { l.SetRate(1e6) }, true},
		"fast by its other end":   {func(l *Link) { l.SetRate(1e6); l.back = ms }, false},
		"failed before its tests": {func(l *Link) { l.fail(flight{}); l.hear() }, true},
	} {
		a, _ := newPair()
		a.lose = always
		a.run(time.Second)
		first := a.Hear(0, wire.MAC{relay}, relay)
		first.SetRate(24e6)
		c.prepare(a.To(far)[0])
		hear := func(report wire.Writer) {
			if err := first.Handle(wire.Message{Kind: wire.KindSpeeds, Body: report}); err != nil {
				t.Fatal(err)
			}
		}
		hear(wire.Writer{2}.ID(a.id).U16(quick).ID(far).U16(quick))
		if shunned := a.Best(far) == nil; shunned != c.shunned {
			t.Errorf("%s: shunned is %v", name, shunned)
		}
		hear(wire.Writer{1}.ID(a.id).U16(quick))
		if a.Best(far) == nil {
			t.Errorf("%s: it stays shunned after the relay has lost the neighbour", name)
		}
	}
}

func TestOneFrameThatWasReadLateMakesNoOtherLinkSlow(t *testing.T) {
	a, _ := newPair()
	odd, usual := a.links[0], a.Hear(0, wire.MAC{3}, 3)
	observe := func(l *Link, airtime time.Duration, count int) {
		for range count {
			l.speed.observe(a.clock.Now(), airtime, wire.MaxMTU)
			a.ranking.measured(l)
		}
	}
	observe(odd, time.Microsecond, 1)
	observe(usual, 3*time.Millisecond, sureSamples-1)
	if a.ranking.uneven() || !a.ranking.promising(odd) {
		t.Errorf("uneven %v; the odd link is to be tested: %v", a.ranking.uneven(), a.ranking.promising(odd))
	}
	observe(odd, time.Microsecond, sureSamples)
	if !a.ranking.uneven() {
		t.Error("a link that really is fast changes nothing")
	}
}
