package smart

import (
	"net/netip"
	"testing"
	"time"

	"antrouted/internal/base/ippacket"
	"antrouted/internal/proto"
	"antrouted/internal/testkit/prototest"
)

// inEachMode runs a story as the paper has it and as improved, with and without overhearing.
func inEachMode(t *testing.T, story func(*testing.T, ...prototest.Option)) {
	for name, opts := range map[string][]prototest.Option{
		"improved":             nil,
		"improved,overhearing": {prototest.Overhear()},
		"paper":                {prototest.Paper()},
		"paper,overhearing":    {prototest.Paper(), prototest.Overhear()},
	} {
		t.Run(name, func(t *testing.T) { story(t, opts...) })
	}
}

func TestChainDeliversFromAColdStart(t *testing.T) {
	inEachMode(t, func(t *testing.T, opts ...prototest.Option) {
		m := prototest.New(t, Spec, prototest.Line(5), opts...)
		there, back := m.Flow("1", "5", 400, 50*ms, 512), m.Flow("5", "1", 400, 50*ms, 512)
		for _, f := range []*prototest.Flow{there, back} {
			if first := f.Wait().WantAll().Packets[0]; first.Arrived > 200*ms || len(f.Paths()) != 1 {
				t.Errorf("first packet at %v, paths %v", first.Arrived, f.Paths())
			}
		}
	})
}

func TestOrdinaryPacketsFollowTheDrops(t *testing.T) {
	inEachMode(t, func(t *testing.T, opts ...prototest.Option) {
		m := prototest.New(t, Spec, prototest.Line(5), append(opts, prototest.Set("ordinary_packets=on"))...)
		m.Flow("1", "5", 300, 500*ms, 64).Wait().WantAll()
		m.WantCount(proto.Discoveries, 1)
	})
}

func TestLongestPathKeepsItsSlope(t *testing.T) {
	for _, interval := range []time.Duration{200 * ms, time.Second} {
		m := prototest.New(t, Spec, prototest.Line(proto.MaxHops+1))
		m.Flow("1", "65", 1, interval, 64).Wait().WantAll()
		searches := m.Count(proto.Discoveries)
		m.Flow("1", "65", int(150*time.Second/interval), interval, 64).Wait().WantAll()
		m.WantCount(proto.Discoveries, searches)
	}
}

func TestCutLosesNothing(t *testing.T) {
	for seed := range uint64(8) {
		m := prototest.New(t, Spec, "s-a-b-d s-x-y-z-d", prototest.Seed(seed))
		m.Flow("s", "d", 500+100*int(seed), 10*ms, 512).Wait()
		f := m.Flow("s", "d", 300, 10*ms, 512)
		m.After(time.Second, func() { m.Cut("a", "b") })
		f.Wait().WantAll()
		if f.Outage() > 100*ms || f.Via("a") < 90 || f.Via("z") < 190 {
			t.Errorf("seed %d: outage %v, paths %v", seed, f.Outage(), f.Paths())
		}
	}
}

const figure5 = "1-2-4-7-9 1-3-5-7 2-5 4-10"

func TestSection45BrokenLinkIsBypassedWithNoFlood(t *testing.T) {
	inEachMode(t, func(t *testing.T, opts ...prototest.Option) {
		// The route starts as 1-2-4-7-9, as in the paper, because node 5 comes later.
		m := prototest.New(t, Spec, figure5, append(opts, prototest.Off("5"))...)
		m.Send("1", "9", 50).WantAll()
		m.Start("5")
		if f := m.Send("1", "9", 100).WantAll(); f.Via("4") == 0 {
			t.Fatalf("no packet crossed the link that is to break: %v", f.Paths())
		}
		searches := m.Count(proto.Discoveries)
		m.Cut("2", "4")
		m.Send("1", "9", 50).WantAll()
		m.WantCount(proto.Discoveries, searches)
	})
}

func TestSection45CongestedRelayIsAvoided(t *testing.T) {
	for _, busy := range []string{"4", "5"} {
		m := prototest.New(t, Spec, figure5+" 5-11")
		m.Send("1", "9", 50)
		sink := map[string]string{"4": "10", "5": "11"}[busy]
		m.Rate(busy, sink, 1e6)
		m.Flow(busy, sink, 3000, 5*ms, 1000)
		m.Run(time.Second)
		if f := m.Send("1", "9", 100).WantAll(); f.Via(busy) > 25 {
			t.Errorf("with %s congested: %v", busy, f.Paths())
		}
	}
}

func TestLossyAndOneWayShortcutsAreRefused(t *testing.T) {
	for seed := range uint64(8) {
		m := prototest.New(t, Spec, "1-2-3-4-5 1-3 5>3", prototest.Seed(seed))
		m.Loss("1", "3", 0.7)
		there, back := m.Flow("1", "5", 460, 50*ms, 512), m.Flow("5", "1", 460, 50*ms, 512)
		if good := there.Wait().WantAll().Via("2") + back.Wait().WantAll().Via("2"); good < 920*85/100 {
			t.Errorf("seed %d: %d of 920 packets took the good relay", seed, good)
		}
	}
}

func TestShorterPathIsFoundWithNoFlood(t *testing.T) {
	m := prototest.New(t, Spec, "s-a-b-c-e-d s-x y-d")
	m.Send("s", "d", 50)
	searches := m.Count(proto.Discoveries)
	m.Connect("x", "y")
	m.Send("s", "d", 60)
	if f := m.Send("s", "d", 50).WantAll(); f.Via("x") < 45 {
		t.Errorf("paths %v", f.Paths())
	}
	m.WantCount(proto.Discoveries, searches)
}

func TestRestartedRelayCarriesTrafficAtOnce(t *testing.T) {
	for seed := range uint64(8) {
		m := prototest.New(t, Spec, prototest.Line(4), prototest.Seed(seed))
		f := m.Flow("1", "4", 200, 50*ms, 512)
		m.After(3*time.Second, func() { m.Stop("2") })
		m.After(4*time.Second, func() { m.Start("2") })
		f.Wait().WantAtLeast(199)
		if f.Outage() > 1800*ms {
			t.Errorf("seed %d: outage of %v for a relay that was off for 1 s", seed, f.Outage())
		}
	}
}

func TestVanishedDestinationLeavesNoHollow(t *testing.T) {
	m := prototest.New(t, Spec, prototest.Grid(4, 4))
	m.Send("1", "16", 50).WantAll()
	m.Stop("16")
	m.Send("1", "16", 20)
	m.ClearAir()
	if f := m.Send("1", "16", 50); f.Drops()[proto.Unreachable] != 50 || len(m.Stamped()) > 10 {
		t.Errorf("drops %v after %d transmissions", f.Drops(), len(m.Stamped()))
	}
}

func TestHellosSlowDownAfterASession(t *testing.T) {
	m := prototest.New(t, Spec, prototest.Grid(4, 4))
	m.Send("1", "16", 50).WantAll()
	m.Run(30 * time.Second)
	m.ClearAir()
	m.Run(time.Minute)
	if perSecond := m.Air().Bytes / 16 / 60; perSecond == 0 || perSecond > 10 {
		t.Errorf("an idle node sends %d bytes a second", perSecond)
	}
}

func TestMobileMesh(t *testing.T) {
	if f := prototest.Mobile(t, Spec, 10); f.OfReachable < 0.99 || f.AirBytesPerByte > 6 {
		t.Errorf("at 10 m/s: %v", f)
	}
	if f := prototest.Mobile(t, Spec, 30); f.OfReachable < 0.98 {
		t.Errorf("at 30 m/s: %v", f)
	}
}

func FuzzInAMesh(f *testing.F) { prototest.Fuzz(f, Spec) }

// traceroute sends such packets, and so does a hollow with -paper.
func TestExpiredPacketEndsAndItsErrorStartsNoSession(t *testing.T) {
	m := prototest.New(t, Spec, prototest.Line(5), prototest.Paper())
	packet := ippacket.UDP(netip.AddrPortFrom(m.ID("1").Addr(), 9), netip.AddrPortFrom(m.ID("5").Addr(), 9), nil)
	for range 62 {
		ippacket.DecrementTTL(packet)
	}
	m.Sim.Send(m.Index("1"), packet)
	m.Run(3 * time.Second)
	expired, answered := m.Stamped()[0].Packet, false
	for _, sent := range m.Stamped() {
		answered = answered || ippacket.IsError(sent.Packet.Payload)
		if sent.From == "3" && sent.Packet.Origin == expired.Origin && sent.Packet.Seq == expired.Seq {
			t.Error("the packet went on after its TTL had run out")
		}
	}
	if !answered {
		t.Error("no ICMP error was sent")
	}
	m.WantCount("drops_sent", 0, "3")
}
