package ara

import (
	"math"
	"slices"
	"testing"
	"time"

	"antrouted/internal/proto"
	"antrouted/internal/testkit/prototest"
)

func pheromone(m *prototest.Mesh, at, dest, via string) float64 {
	if t := prototest.Protocol[*colony](m, at).trails.Find(m.ID(dest), m.ID(via)); t != nil {
		return t.Pheromone
	}
	return 0
}

// setTrails replaces a node's trails toward dest.
func setTrails(m *prototest.Mesh, at, dest string, pheromones map[string]float64) {
	m.Do(at, func(_ proto.Host, p proto.Protocol) {
		a := p.(*colony)
		a.trails.Filter(m.ID(dest), func(*trail) bool { return false })
		for _, via := range m.Names() {
			if phi, ok := pheromones[via]; ok {
				a.lay(m.ID(dest), m.ID(via)).Pheromone = phi
			}
		}
	})
}

func TestEquations(t *testing.T) {
	for name, c := range map[string]struct{ got, want float64 }{
		"equation 1":                   {strengthen(0.5, 0.1, 4), 0.6},
		"equation 1, capped":           {strengthen(3.95, 0.1, 4), 4},
		"equation 2":                   {evaporate(0.8, 0.25), 0.6},
		"an ant after 4 hops":          {initial(4, 4, 0.5), 0.25},
		"one after 4 where 2 would do": {initial(4, 2, 0.5), 0.0625},
	} {
		if math.Abs(c.got-c.want) > 1e-12 {
			t.Errorf("%s gives %v, want %v", name, c.got, c.want)
		}
	}
}

func TestSection22NextHopIsDrawnInProportionToPheromone(t *testing.T) {
	m := prototest.New(t, Spec, "s-a-d s-b-d", prototest.Paper(), prototest.Set("delta_phi=0", "q=0.001"))
	m.Send("s", "d", 1).WantAll()
	setTrails(m, "s", "d", map[string]float64{"a": 0.75, "b": 0.25})
	if viaA := m.Flow("s", "d", 1000, 2*time.Millisecond, 64).Wait().WantAll().Via("a"); viaA < 700 || viaA > 800 {
		t.Errorf("%d of 1000 went over the trail with three quarters of the pheromone", viaA)
	}
}

func TestSection31AntsLayTrailsByHopCountOnEveryPath(t *testing.T) {
	m := prototest.New(t, Spec, "s-a-d s-b-c-d", prototest.Paper(), prototest.Set("delta_phi=0", "flood_jitter=0s"))
	m.Send("s", "d", 1).WantAll()
	for _, c := range []struct {
		at, dest, via string
		want          float64
	}{{"s", "d", "a", 1.0 / 2}, {"s", "d", "b", 0.01 / 3}, {"d", "s", "a", 1.0 / 2}, {"d", "s", "c", 0.01 / 3}} {
		if got := pheromone(m, c.at, c.dest, c.via); math.Abs(got-c.want) > 1e-12 {
			t.Errorf("%+v has pheromone %v", c, got)
		}
	}
	if fants, bants := len(m.Control(typeFANT)), len(m.Control(typeBANT)); fants != 4 || bants != 4 {
		t.Errorf("%d FANTs and %d BANTs; want each sent once by all but its target", fants, bants)
	}
}

func TestSection32DataStrengthensBothDirectionsAndIdleTrailsEvaporate(t *testing.T) {
	m := prototest.New(t, Spec, "s-a-d")
	m.Send("s", "d", 50).WantAll()
	if on, back := pheromone(m, "a", "d", "d"), pheromone(m, "a", "s", "s"); on < 2 || back < 2 {
		t.Errorf("pheromone %v onward and %v back, where ants lay 1", on, back)
	}
	m.Run(time.Second)
	m.ClearAir()
	m.Run(time.Minute)
	if routes := m.Node("a").Routes(); len(routes) > 0 || m.Air().Frames > 0 {
		t.Errorf("idle mesh: routes %v, %d frames", routes, m.Air().Frames)
	}
}

func TestSection32ALoopGivesDuplicateErrorAndDeactivatesItsLink(t *testing.T) {
	m := prototest.New(t, Spec, "s-a-b-c-a c-d", prototest.Paper())
	m.Send("s", "d", 1).WantAll()
	setTrails(m, "a", "d", map[string]float64{"b": 1})
	setTrails(m, "b", "d", map[string]float64{"c": 1})
	setTrails(m, "c", "d", map[string]float64{"a": 1e9, "d": 1})
	before := m.Count("duplicate_errors", "a")
	m.Send("s", "d", 5).WantAll()
	m.WantCount("duplicate_errors", before+1, "a")
	if pheromone(m, "c", "d", "a") != 0 {
		t.Error("the link that closed the loop is still active")
	}
	if !slices.Contains(duplicateErrors(m), "ac") {
		t.Errorf("DUPLICATE_ERROR crossed %v, want it to go from a to c", duplicateErrors(m))
	}
}

// duplicateErrors lists the links that packets have crossed with that flag.
func duplicateErrors(m *prototest.Mesh) (links []string) {
	for _, c := range m.Stamped() {
		if c.Packet.Stamp[0]&flagDuplicateError != 0 {
			links = append(links, c.From+c.To)
		}
	}
	return links
}

func TestSection33ARouteErrorTurnsAwayNeighboursThatSentNothing(t *testing.T) {
	m := prototest.New(t, Spec, "s-b-d x-b x-y-z-d", prototest.Set("narrow_bant=off"))
	m.Send("s", "d", 1).WantAll()
	m.Run(100 * ms)
	if pheromone(m, "x", "d", "b") == 0 {
		t.Fatal("x has no trail over b")
	}
	setTrails(m, "b", "d", nil)
	m.Lose(func(c prototest.Message) bool { return len(c.Body) > 0 && c.Body[0] == typeFANT })
	m.Flow("s", "d", 1, 0, 64)
	m.Run(50 * ms)
	if f := m.Send("x", "d", 1).WantAll(); f.Via("b") > 0 || m.Count("route_errors") != 1 {
		t.Errorf("took %v with %d route errors", f.Paths(), m.Count("route_errors"))
	}
	if links := duplicateErrors(m); len(links) > 0 {
		t.Errorf("a dead end was reported as a loop on %v", links)
	}
}

func TestLinkLevelRetransmissionIsNoLoop(t *testing.T) {
	m := prototest.New(t, Spec, "s-a-b-d")
	m.Send("s", "d", 5).WantAll()
	m.Link("b", "a").Loss = 0.2
	m.Send("s", "d", 100).WantAll()
	if m.Node("a").Status().Counters.Retransmissions == 0 {
		t.Fatal("no acknowledgement was lost")
	}
	m.WantCount("duplicate_errors", 0)
}

func TestSection33FailureTakesTheAlternativeThenBacktracksThenDiscovers(t *testing.T) {
	m := prototest.New(t, Spec, "s-a-b-d b-x-d s-e-f-g-d h", prototest.Set("local_search=off", "narrow_bant=off", "q=0.01"))
	m.Send("s", "d", 5).WantAll()
	setTrails(m, "s", "d", map[string]float64{"a": 1})

	m.Cut("b", "d")
	if f := m.Send("s", "d", 1).WantAll(); f.Via("x") != 1 {
		t.Errorf("alternative link: took %v", f.Paths())
	}
	m.WantCount("route_errors", 0)

	setTrails(m, "s", "d", map[string]float64{"a": 1e9, "e": 1})
	m.Do("s", func(_ proto.Host, p proto.Protocol) { p.(*colony).trails.Find(m.ID("d"), m.ID("e")).Data.beyond = 9 })
	m.Cut("x", "d")
	if f := m.Send("s", "d", 1).WantAll(); f.Via("e") != 1 || len(m.Control(typeRouteError)) == 0 {
		t.Errorf("backtracking: took %v with %d route errors", f.Paths(), len(m.Control(typeRouteError)))
	}
	m.WantCount(proto.Discoveries, 1)

	m.Cut("g", "d")
	m.Connect("s", "h")
	m.Connect("h", "d")
	m.Send("s", "d", 1).WantAll()
	m.WantCount(proto.Discoveries, 2, "s")
}

func TestSection34ASleeperRelaysNothingButAnswersForItself(t *testing.T) {
	sleeper := prototest.Only("a", prototest.Set("sleep=on", "sleep_threshold=100"))
	m := prototest.New(t, Spec, "s-a-d s-b-c-d", sleeper)
	if f := m.Send("s", "d", 10).WantAll(); f.Via("a") > 0 {
		t.Errorf("took %v", f.Paths())
	}
	m.Send("s", "a", 5).WantAll()

	m = prototest.New(t, Spec, "s-a-d", prototest.Only("a", prototest.Set("sleep=on", "sleep_threshold=0.5")))
	m.Send("s", "d", 5).WantAll()
}

func TestShortTrailsKeepsPacketsOnShortestPaths(t *testing.T) {
	detours := func(opts ...prototest.Option) int {
		return prototest.New(t, Spec, "s-a-d s-b-c-d", opts...).Send("s", "d", 100).WantAll().Via("b")
	}
	// The first packet may leave before the better ant is back.
	if with, without := detours(), detours(prototest.Set("short_trails=off", "delta_phi=0", "longer_share=1")); with > 1 || without < 10 {
		t.Errorf("%d detours with the switch, %d without", with, without)
	}
}

func TestWithoutShortTrailsLongerShareStillSparesMostDetours(t *testing.T) {
	if f := prototest.New(t, Spec, "s-a-d s-b-c-d", prototest.Set("short_trails=off", "delta_phi=0")).Send("s", "d", 100).WantAll(); f.Via("b") > 4 {
		t.Errorf("took %v", f.Paths())
	}
}

func TestNarrowBANTSparesNodesOffThePath(t *testing.T) {
	bants := func(opts ...prototest.Option) int {
		m := prototest.New(t, Spec, prototest.Grid(6, 6), opts...)
		m.Send("1", "3", 1).WantAll()
		m.Run(time.Second)
		return len(m.Control(typeBANT))
	}
	if with, without := bants(), bants(prototest.Set("narrow_bant=off")); with > 8 || without != 35 {
		t.Errorf("%d BANTs with the switch, %d without", with, without)
	}
}

func TestAGuidedBANTGetsThroughWhereTheFloodIsLost(t *testing.T) {
	m := prototest.New(t, Spec, prototest.Line(5)+" 3-x")
	m.Lose(func(c prototest.Message) bool { return len(c.Body) > 0 && c.Body[0] == typeBANT && c.Body[12] != 0 })
	m.Send("1", "5", 1).WantAll()
	m.WantCount(proto.Discoveries, 2)
	var hops string
	for _, c := range m.Control(typeBANT) {
		if c.To != "" {
			hops += c.From + c.To + " "
		}
	}
	if hops != "54 43 32 21 " {
		t.Errorf("it took the hops %s", hops)
	}
}

func TestLocalSearchRepairsNearTheBreak(t *testing.T) {
	for setting, searcher := range map[string]string{"local_search=on": "4", "local_search=off": "1"} {
		m := prototest.New(t, Spec, prototest.Line(7), prototest.Set(setting))
		m.Send("1", "7", 5).WantAll()
		before := m.Count(proto.Discoveries, searcher)
		m.Cut("6", "7")
		m.Connect("5", "7")
		m.Send("1", "7", 1).WantAll()
		m.WantCount(proto.Discoveries, before+1, searcher)
	}
}

func TestALossyShortcutLosesItsTraffic(t *testing.T) {
	m := prototest.New(t, Spec, "s-a-d s-d")
	m.Loss("s", "d", 0.25)
	m.Send("s", "d", 100)
	if f := m.Send("s", "d", 200).WantAll(); f.Via("a") < 160 {
		t.Errorf("took %v", f.Paths())
	}
}

func FuzzProtocol(f *testing.F) { prototest.Fuzz(f, Spec) }
