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
		for range 60 {
			from, to := all[1+chance.IntN(nodes)], all[1+chance.IntN(nodes)]
			if from != to {
				if err := to.detours.hear(to.To(from.id)[0], from.detours.speeds(0)); err != nil {
					t.Fatal(err)
				}
			}
		}
		reached := map[wire.ID]bool{1: true}
		for range nodes {
			for _, e := range all[1:] {
				for _, l := range e.links {
					if reached[e.id] && l.Usable() && all[l.ID].Best(e.id) != nil {
						reached[l.ID] = true
					} else if !l.Usable() {
						shunned++
					}
				}
			}
		}
		if len(reached) != nodes {
			t.Errorf("seed %d: only %v are connected", seed, reached)
		}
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
