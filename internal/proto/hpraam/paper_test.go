package hpraam

import (
	"fmt"
	"math"
	"slices"
	"testing"
	"time"

	"antrouted/internal/lab/radio"
	"antrouted/internal/proto"
	"antrouted/internal/testkit/prototest"
)

const ms = time.Millisecond

// bothWays runs a test with the defaults and with -paper.
func bothWays(t *testing.T, test func(t *testing.T, mode prototest.Option)) {
	t.Run("default", func(t *testing.T) { test(t, prototest.Set()) })
	t.Run("paper", func(t *testing.T) { test(t, prototest.Paper()) })
}

func pheromone(m *prototest.Mesh, at, dest, via string) float64 {
	if t := prototest.Protocol[*router](m, at).trails.Find(m.ID(dest), m.ID(via)); t != nil {
		return t.Pheromone
	}
	return 0
}

func wantAllInOrder(t *testing.T, f *prototest.Flow) *prototest.Flow {
	t.Helper()
	if !f.Wait().WantAll().InOrder() {
		t.Fatalf("%v arrived in the order %v", f, f.Order)
	}
	return f
}

func TestBackwardAntsLayTheInverseOfTheHopCount(t *testing.T) {
	m := prototest.New(t, Spec, "a-b-c-d-e", prototest.Paper(), prototest.Set("queue_cost=0"))
	m.Send("a", "e", 5).WantAll()
	m.WantCount(proto.Discoveries, 1)
	for i, link := range []string{"de", "cd", "bc", "ab"} {
		if got, want := pheromone(m, link[:1], "e", link[1:]), 1/float64(i+1); math.Abs(got-want) > 1e-9 {
			t.Errorf("the pheromone on %s is %v, want %v", link, got, want)
		}
	}
}

func TestBackwardAntsKeepARunningAverage(t *testing.T) {
	m := prototest.New(t, Spec, "a-b-d", prototest.Paper(), prototest.Set("queue_cost=0"))
	m.Send("a", "d", 1).WantAll()
	m.Do("a", func(_ proto.Host, p proto.Protocol) {
		longer := ant{errand: proactive, hops: 4, maxHops: 5, source: m.ID("d"), dest: m.ID("a"), cost: 4}
		if err := p.Receive(m.ID("b"), longer.append(nil)); err != nil {
			t.Fatal(err)
		}
	})
	if got, want := pheromone(m, "a", "d", "b"), 0.7/2+0.3/5; math.Abs(got-want) > 1e-9 {
		t.Errorf("the pheromone is %v, want %v", got, want)
	}
}

func TestRelaysDrawInProportionToPheromone(t *testing.T) {
	m := prototest.New(t, Spec, "s-a-d a-b-c-d", prototest.Paper(), prototest.Set("queue_cost=0"))
	m.Send("a", "d", 1).WantAll()
	if f := m.Flow("s", "d", 400, 10*ms, 64).Wait().WantAll(); f.Via("b") < 75 || f.Via("b") > 125 {
		t.Errorf("the packets took %v, want a quarter where the pheromone is 1/3 beside 1", f.Paths())
	}
}

func TestAcknowledgementsRenewThePheromone(t *testing.T) {
	bothWays(t, func(t *testing.T, mode prototest.Option) {
		m := prototest.New(t, Spec, "s-a-b-d", mode, prototest.Set("proactive_interval=1m", "trail_life=1s"))
		m.Send("s", "d", 50).WantAll()
		m.WantCount(proto.Discoveries, 1)
	})
}

func TestForwardAntsStopAtTheHopLimit(t *testing.T) {
	m := prototest.New(t, Spec, "a-b-c-d", prototest.Set("max_hops=2"))
	m.Send("a", "c", 1).WantAll()
	if drops := m.Send("a", "d", 1).Drops(); drops[proto.Unreachable] != 1 {
		t.Errorf("a packet for a node three hops away was dropped as %v, want unreachable", drops)
	}
}

func TestOnlyNodeDisjointPathsAreAnswered(t *testing.T) {
	bothWays(t, func(t *testing.T, mode prototest.Option) {
		m := prototest.New(t, Spec, "s-a-b-d a-c-d s-x-y-d", mode, prototest.Set("explore=1", "proactive_broadcasts=4"))
		m.Send("s", "d", 50).WantAll()
		answers := map[uint32][]string{}
		for _, msg := range m.Control(byte(proactive)) {
			if a, _ := parseAnt(msg.Body, nil); msg.From == "d" {
				answers[a.id] = append(answers[a.id], msg.To)
			}
		}
		for _, to := range answers {
			if len(to) != 2 || !slices.Contains(to, "y") {
				t.Errorf("a proactive ant was answered over %v, want y and one of b and c", to)
			}
		}
		if len(answers) < 3 {
			t.Errorf("%d proactive ants were answered in 5 s", len(answers))
		}
	})
}

func TestProactiveAntsFindANewPath(t *testing.T) {
	bothWays(t, func(t *testing.T, mode prototest.Option) {
		m := prototest.New(t, Spec, "s-a-b-c-d x", mode)
		m.Send("s", "d", 5).WantAll()
		m.Connect("s", "x")
		m.Connect("x", "d")
		if f := m.Send("s", "d", 50).WantAll(); f.Via("x") < 20 {
			t.Errorf("the packets took %v, want most through x", f.Paths())
		}
		m.WantCount(proto.Discoveries, 1)
	})
}

func TestModulesAreDealtByQuota(t *testing.T) {
	const paths = "s-a-d s-b-c-e-d" // pheromone 1/2 and 1/4: quotas of 35 and 21
	for threshold, want := range map[string]int{"0.2": 21, "0.3": 0, "0.9": 0} {
		m := prototest.New(t, Spec, paths, prototest.Paper(), prototest.Set("queue_cost=0", "threshold="+threshold))
		m.Send("s", "d", 3).WantAll()
		if f := wantAllInOrder(t, m.Flow("s", "d", 56, 10*ms, 512)); f.Via("b") < want-1 || f.Via("b") > want+1 || want == 0 && f.Via("b") > 0 {
			t.Errorf("with the threshold %s the packets took %v, want %d through b", threshold, f.Paths(), want)
		}
	}
}

func TestAQueueHoldsItsQuotaUntilAcknowledged(t *testing.T) {
	m := prototest.New(t, Spec, "s-a-d", prototest.Paper(), prototest.Set("queue_cost=0"))
	m.Send("s", "d", 3).WantAll()
	m.Delay("a", "d", 5*ms)
	f := m.Flow("s", "d", 100, 0, 64)
	m.Run(4 * ms)
	if queued := prototest.Protocol[*router](m, "s").Routes()[0].Hops[0].Values["queued"]; queued != 35 {
		t.Errorf("%v modules are under way, want 7 × ⌈10 × 1/2⌉", queued)
	}
	wantAllInOrder(t, f)
}

func TestTwoDisjointPathsCarryMoreThanOne(t *testing.T) {
	bothWays(t, func(t *testing.T, mode prototest.Option) {
		goodput := func(topology string) float64 {
			m := prototest.New(t, Spec, topology, mode)
			m.EveryLink(func(l *radio.Link) { l.Rate = 4e6 })
			m.Send("s", "d", 3).WantAll()
			f := m.Flow("s", "d", 4000, 800*time.Microsecond, 1200).Wait() // 12 Mbit/s
			if !f.InOrder() || len(f.Missing()) > 0 {
				t.Errorf("on %s, in order is %t and %d packets are missing", topology, f.InOrder(), len(f.Missing()))
			}
			return f.Goodput()
		}
		one := goodput("s-a-b-d")
		for _, topology := range []string{"s-a-b-d s-x-y-d", "s-a-b-d s-w-x-y-z-d"} {
			two := goodput(topology)
			t.Logf("%s: %.2f Mbit/s, and %.2f on one path", topology, two/1e6, one/1e6)
			if one < 2.8e6 || two < 1.6*one {
				t.Errorf("%s carries %.0f bit/s and one path %.0f, want 1.6 times as much", topology, two, one)
			}
		}
	})
}

func TestNothingIsLostWhenOneOfTwoPathsFails(t *testing.T) {
	for _, failure := range []string{"sa", "ab", "bd", "b"} {
		t.Run(failure, func(t *testing.T) {
			bothWays(t, func(t *testing.T, mode prototest.Option) {
				m := prototest.New(t, Spec, "s-a-b-d s-x-y-z-d", mode)
				m.After(1503*ms, func() {
					if len(failure) == 1 {
						m.Stop(failure)
					} else {
						m.Cut(failure[:1], failure[1:])
					}
				})
				f := wantAllInOrder(t, m.Flow("s", "d", 400, 10*ms, 512))
				if prototest.Protocol[*router](m, "s").cfg.failover && f.Outage() > 100*ms {
					t.Errorf("nothing arrived for %v", f.Outage())
				}
			})
		})
	}
}

func TestPacketsArriveOnceAndInOrderOverLossyLinks(t *testing.T) {
	for _, topology := range []string{"s-a-b-d", "s-a-b-d s-x-y-d"} {
		for seed := range uint64(5) {
			t.Run(fmt.Sprint(topology, seed), func(t *testing.T) {
				m := prototest.New(t, Spec, topology, prototest.Seed(seed))
				m.EveryLink(func(l *radio.Link) { l.Loss = 0.3 })
				wantAllInOrder(t, m.Flow("s", "d", 1500, 20*ms, 512))
				if m.Count("resends") == 0 || m.Count("duplicate_modules") == 0 {
					t.Errorf("%d resends and %d duplicates: the loss did not reach the protocol", m.Count("resends"), m.Count("duplicate_modules"))
				}
			})
		}
	}
}

// swallower is a relay that acknowledges packets and loses some.
type swallower struct {
	proto.Host
	swallows func(*proto.Packet) bool
}

func (s swallower) Forward(p *proto.Packet, to proto.ID) {
	if s.swallows(p) {
		s.Discard(p)
	} else {
		s.Host.Forward(p, to)
	}
}

func swallowing(relay string, swallows func(*proto.Packet) bool) prototest.Option {
	return prototest.Only(relay, prototest.WrapHost(func(h proto.Host) proto.Host { return swallower{h, swallows} }))
}

func TestUnacknowledgedModulesAreSentAgain(t *testing.T) {
	bothWays(t, func(t *testing.T, mode prototest.Option) {
		seen := 0
		m := prototest.New(t, Spec, "s-a-d", mode, swallowing("a", func(*proto.Packet) bool { seen++; return seen%10 == 0 }))
		wantAllInOrder(t, m.Flow("s", "d", 100, 20*ms, 512))
		m.WantCount("resends", seen/10)
	})
}

func TestAPayloadAntSearchesOnward(t *testing.T) {
	bothWays(t, func(t *testing.T, mode prototest.Option) {
		m := prototest.New(t, Spec, "s-a-b-d x-y", mode, prototest.Set("adaptive_timeout=off", "resend_timeout=5s", "proactive_interval=1m"))
		m.Send("s", "d", 3).WantAll()
		m.Cut("b", "d")
		m.Connect("b", "x")
		m.Connect("y", "d")
		if paths := m.Send("s", "d", 1).WantAll().Paths(); paths["s-a-b-x-y-d"] != 1 {
			t.Errorf("the packet took %v", paths)
		}
		m.WantCount(proto.Discoveries, 1, "s")
		m.WantCount(proto.Discoveries, 1, "b")
		m.WantCount("resends", 0)
	})
}

func TestALostBackwardAntTurnsIntoAForwardAnt(t *testing.T) {
	bothWays(t, func(t *testing.T, mode prototest.Option) {
		m := prototest.New(t, Spec, "s-a-b-d x", mode, prototest.Set("adaptive_timeout=off", "proactive_interval=1m"))
		m.Send("s", "d", 3).WantAll()
		m.Run(time.Second)
		m.Connect("s", "x")
		m.Connect("x", "b")
		m.Delay("b", "d", 3*ms)
		m.After(4*ms, func() { m.Cut("a", "b") }) // between the payload ant and its backward ant
		m.Send("s", "d", 1).WantAll()
		m.Run(2 * time.Second)
		m.WantCount("stray_ants", 1, "b")
		m.WantCount("resends", 0)
		m.WantCount(proto.Discoveries, 1)
		if kept, found := prototest.Protocol[*router](m, "s").kept, pheromone(m, "s", "d", "x"); kept != 0 || found == 0 {
			t.Errorf("s keeps %d modules and has pheromone %v over x, want none and some", kept, found)
		}
	})
}

func TestALoadedRelayIsAvoided(t *testing.T) {
	throughLoaded := func(opts ...prototest.Option) int {
		m := prototest.New(t, Spec, "s-a-d s-b-d p-a-q", append(opts, prototest.Set("link_cost=off"))...)
		m.EveryLink(func(l *radio.Link) { l.Rate = 20e6 })
		m.Rate("a", "q", 4e6)
		load := m.Flow("p", "q", 10000, ms, 1200)
		m.Run(500 * ms)
		f := wantAllInOrder(t, m.Flow("s", "d", 100, 20*ms, 512))
		load.Stop()
		return f.Via("a")
	}
	// With thrift a flow keeps to one path, which might be the better one by chance.
	aware := max(throughLoaded(), throughLoaded(prototest.Set("thrift=off")))
	paper, blind := throughLoaded(prototest.Paper()), throughLoaded(prototest.Set("queue_cost=0", "thrift=off"))
	if aware > 10 || paper > 42 || blind < 48 {
		t.Errorf("of 100 packets the loaded relay got %d, %d with -paper, and %d with queues ignored", aware, paper, blind)
	}
}

// busy is a host with 20 messages in its queues.
type busy struct{ proto.Host }

func (busy) Backlog() int { return 20 }

func TestAForwardAntPicksUpTheLoadOfARelay(t *testing.T) {
	m := prototest.New(t, Spec, "s-a-d", prototest.Only("a", prototest.WrapHost(func(h proto.Host) proto.Host { return busy{h} })))
	m.Send("s", "d", 1).WantAll()
	relayed := m.Control(byte(reactive))[1]
	if a, _ := parseAnt(relayed.Body, nil); relayed.From != "a" || a.cost != 3 {
		t.Errorf("%s sent on the length %v, want one hop and two for its queue", relayed.From, a.cost)
	}
}

func TestALoopHalvesThePheromoneThatLedIntoIt(t *testing.T) {
	m := prototest.New(t, Spec, "s-a-d a-b-c-a", prototest.Set("proactive_interval=1m"))
	m.Send("s", "d", 1).WantAll()
	for _, link := range []string{"ab", "bc", "ca"} {
		m.Do(link[:1], func(_ proto.Host, p proto.Protocol) {
			r := p.(*router)
			*r.trails.Lay(m.ID("d"), m.ID(link[1:]), r.now()) = trail{Via: m.ID(link[1:]), Pheromone: 1.5, Data: sample{at: r.now()}}
		})
	}
	m.Send("s", "d", 5).WantAll()
	m.WantCount("loops", 1)
}
