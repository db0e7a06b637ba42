package ara

import (
	"testing"
	"time"

	"antrouted/internal/base/wire"
	"antrouted/internal/lab/radio"
	"antrouted/internal/proto"
	"antrouted/internal/testkit/prototest"
)

const ms = time.Millisecond

func TestPheromonePaysOnUnequalPaths(t *testing.T) {
	airtime := func(opts ...prototest.Option) (sum float64) {
		for seed := range uint64(6) {
			sum += *prototest.Scenario(t, Spec, "ara-unequal", append(opts, prototest.Seed(seed+1))...).Run.Airtime
		}
		return sum
	}
	with := airtime()
	for _, name := range []string{"pheromone", "timed_trails"} {
		if without := airtime(prototest.Set(name + "=off")); with > 0.92*without {
			t.Errorf("%.1f s of airtime, and %.1f s without %s", with, without, name)
		}
	}
}

// The lossy link is two hops from the source, and its loss is too small to show in the link's cost.
func TestPheromoneLeavesAPathThatHasBecomeSlow(t *testing.T) {
	for name, interval := range map[string]time.Duration{"drawn for each packet": 50 * ms, "kept in a flowlet": 20 * ms} {
		t.Run(name, func(t *testing.T) {
			m := prototest.New(t, Spec, "s-a-b-c-d s-x-y-z-d", prototest.Radio(radio.Config{Rate: 6e6, Retries: 6}))
			for _, slow := range []string{"bc", "yz", "bc"} {
				m.EveryLink(func(l *radio.Link) { l.Loss = 0 })
				m.Link(slow[:1], slow[1:]).Loss = 0.5
				m.Flow("s", "d", int(15*time.Second/interval), interval, 1000).Wait()
				if f := m.Flow("s", "d", 100, interval, 1000).Wait().WantAll(); f.Via(slow[:1]) > 20 {
					t.Errorf("with loss on %s the packets took %v", slow, f.Paths())
				}
			}
		})
	}
}

func TestLagSurvivesItsByte(t *testing.T) {
	for lag := lagUnit; lag < 10*time.Second; lag += lag / 7 {
		if got := readLag(appendLag(nil, lag)); got < lag*9/10 || got > lag*11/10 {
			t.Errorf("%v arrives as %v", lag, got)
		}
	}
	if b := appendLag(nil, lagUnit-1); len(b) > 0 || readLag(b) != 0 {
		t.Errorf("no lag is sent as %x", b)
	}
}

func TestRenewalFindsAShortcutWithNoBreak(t *testing.T) {
	short := func(opts ...prototest.Option) int {
		m := prototest.New(t, Spec, "s-a-b-c-d x", opts...)
		m.Send("s", "d", 5).WantAll()
		m.Connect("s", "x")
		m.Connect("x", "d")
		f := m.Flow("s", "d", 400, 10*ms, 1000).Wait().WantAll()
		m.WantCount(proto.Discoveries, 1)
		return f.Via("x")
	}
	if with, without := short(), short(prototest.Set("renewal=off")); with < 280 || without > 0 {
		t.Errorf("%d of 400 packets took the shortcut, and %d without the switch", with, without)
	}
}

func TestRenewalStaysNearAndInProportionToTraffic(t *testing.T) {
	m := prototest.New(t, Spec, prototest.Line(8))
	m.Flow("3", "1", 100, 250*ms, 64).Wait().WantAll()
	m.WantCount("renewals", 0)
	m.Flow("3", "1", 1750, 2*ms, 1000).Wait().WantAll()
	m.WantCount("renewals", 4)
	senders := map[string]int{}
	for _, c := range m.Control(typeRenewal) {
		senders[c.From]++
	}
	if len(senders) != 3 || senders["3"] != 4 {
		t.Errorf("renewing ants were sent by %v, want by 1, 2 and 3", senders)
	}
}

func TestAnAntThatCameTheLongWayDoesNotLengthenATrailInUse(t *testing.T) {
	m := prototest.New(t, Spec, "s-a-d s-b-c-d")
	m.Send("s", "d", 5).WantAll()
	m.Run(10 * ms)
	m.Do("s", func(_ proto.Host, p proto.Protocol) {
		a := p.(*colony)
		a.visit(ant{kind: typeRenewal, source: m.ID("d"), target: m.ID("s"), seq: 1, travelled: 2, reach: 3}, m.ID("b"))
		a.visit(ant{kind: typeRenewal, source: m.ID("d"), target: m.ID("s"), seq: 1, travelled: 4, reach: 3}, m.ID("a"))
	})
	if f := m.Send("s", "d", 5).WantAll(); f.Via("a") != 5 {
		t.Errorf("took %v", f.Paths())
	}
}

func TestAcknowledgementsTellOfAPathThatHasGrownFurtherOn(t *testing.T) {
	m := prototest.New(t, Spec, "s-a-d a-p-q-r-d s-x-y-d", prototest.Set("narrow_bant=off", "renewal=off"))
	m.Send("s", "d", 5).WantAll()
	m.Cut("a", "d")
	m.Send("s", "d", 5).WantAll()
	if f := m.Send("s", "d", 10).WantAll(); f.Via("x") != 10 {
		t.Errorf("took %v", f.Paths())
	}
}

func TestATrailThatANewAntDoesNotRenewIsSecondChoice(t *testing.T) {
	m := prototest.New(t, Spec, "s-a-d s-b-c-d")
	m.Send("s", "d", 5).WantAll()
	m.Run(time.Second)
	m.Do("s", func(_ proto.Host, p proto.Protocol) {
		p.(*colony).visit(ant{kind: typeRenewal, source: m.ID("d"), target: m.ID("s"), seq: 1, travelled: 2, reach: 3}, m.ID("b"))
	})
	if hops := prototest.Protocol[*colony](m, "s").Weights(m.ID("d"), nil); len(hops) != 1 || hops[0].Via != m.ID("b") {
		t.Errorf("the next hops are %v", hops)
	}
}

func TestAPacketThatStoodInAQueueIsNotTimed(t *testing.T) {
	m := prototest.New(t, Spec, "s-a-d")
	m.Send("s", "d", 5).WantAll()
	a := prototest.Protocol[*colony](m, "s")
	for _, queued := range []time.Duration{ms, 0} {
		p := &proto.Packet{Packet: wire.Packet{Dest: m.ID("d")}, Queued: queued}
		for _, p.Trip = range []time.Duration{ms, time.Second} {
			a.Acknowledged(p, m.ID("a"), []byte{1}, 0)
		}
		if lag := a.lag(a.trails.Find(m.ID("d"), m.ID("a"))); (lag > 100*ms) != (queued == 0) {
			t.Errorf("after %v in a queue, the lag is %v", queued, lag)
		}
	}
}

func TestThePheromoneOfACostlyLinkCountsForLess(t *testing.T) {
	m := prototest.New(t, Spec, "s-a-d s-b-d", prototest.Paper(), prototest.Only("s", prototest.WrapHost(func(h proto.Host) proto.Host { return &costly{Host: h} })))
	m.Send("s", "d", 1).WantAll()
	setTrails(m, "s", "d", map[string]float64{"a": 1, "b": 1})
	a := prototest.Protocol[*colony](m, "s")
	a.host.(*costly).neighbor = m.ID("a")
	if share := proto.Share(a.Weights(m.ID("d"), nil), m.ID("a")); share != 0.25 {
		t.Errorf("a link of cost 3 gets the share %v", share)
	}
}

// costly is a host whose link to one neighbour costs 3.
type costly struct {
	proto.Host
	neighbor proto.ID
}

func (c *costly) Neighbor(id proto.ID) (proto.Neighbor, bool) {
	n, usable := c.Host.Neighbor(id)
	if id == c.neighbor {
		n.Cost = 3
	}
	return n, usable
}
