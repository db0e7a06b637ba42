package fib

import (
	"fmt"
	"net/netip"
	"slices"
	"testing"
	"time"

	"antrouted/internal/base/wire"
	"antrouted/internal/core/link"
	"antrouted/internal/proto"
	"antrouted/internal/testkit/parttest"
)

const owner wire.ID = 9

var target = Target{Owner: owner}

// rig is a table with one route, whose protocol and kernel the test plays.
type rig struct {
	*parttest.Bench
	*Table
	neighbors *parttest.Links
	hops      []proto.Hop
	kernel    Route
}

func newRig(id wire.ID, seed uint64, mode Mode, hops ...proto.Hop) *rig {
	r := &rig{Bench: parttest.New(id, seed), hops: hops}
	r.neighbors = r.NewLinks()
	config := parttest.Defaults[Config]()
	config.Forward = mode
	r.Table = New(r.Env, config, r.neighbors.Table, r, r)
	r.EverySecond(r.Sweep)
	return r
}

func (r *rig) Weights(_ wire.ID, into []proto.Hop) []proto.Hop { return append(into, r.hops...) }
func (r *rig) PrefixOf(t Target) (netip.Prefix, bool)          { return HostPrefix(t.Owner), true }
func (r *rig) Offers(uint32) bool                              { return false }
func (r *rig) Forwards(netip.Addr) bool                        { return true }
func (r *rig) Probe(Target)                                    {}
func (r *rig) Reached(wire.ID)                                 {}
func (r *rig) Unsplit() int                                    { return 1408 }
func (r *rig) TakesPlain(*link.Link) bool                      { return true }
func (r *rig) SetRoute(route Route)                            { r.kernel = route }
func (r *rig) DeleteRoute(netip.Prefix)                        { r.kernel = Route{} }

// answer has a neighbour acknowledge, with that age, a message that was sent just now.
func (r *rig) answer(via wire.ID, age uint16) {
	r.neighbors.Meet(via)
	r.Confirm(target, via, r.Now(), age)
}

// want compares the kernel's next hops, each written as id×weight.
func (r *rig) want(t *testing.T, want ...string) {
	t.Helper()
	var got []string
	for _, hop := range r.kernel.NextHops {
		got = append(got, fmt.Sprintf("%d×%d", uint32(hop.Via), hop.Weight))
	}
	if !slices.Equal(got, want) {
		t.Errorf("next hops %v, want %v", got, want)
	}
}

func TestTheKernelGetsTheHopsThatAreWantedConfirmedAndFeasible(t *testing.T) {
	r := newRig(1, 0, Kernel, proto.Hop{Via: 2, Weight: 10}, proto.Hop{Via: 3, Weight: 5}, proto.Hop{Via: 4, Weight: 0.1})
	r.Run(time.Second)
	r.answer(5, 0) // the protocol does not want it
	r.want(t)
	r.answer(2, 10)
	r.answer(4, 0)  // too light to count
	r.answer(3, 50) // its label is older than this node's
	r.want(t, "2×8")
	r.answer(3, 5)
	r.want(t, "2×8", "3×4")
	r.answer(2, NoRoute)
	r.want(t, "3×8")
	r.Run(RouteLease + 2*time.Second)
	r.want(t)
	if r.Age(target) != NoRoute || r.Len() != 0 {
		t.Errorf("age %d, and %d routes remain", r.Age(target), r.Len())
	}
}

func TestALabelFromBeforeTheNodesStartIsNotFeasible(t *testing.T) {
	r := newRig(1, 0, Kernel, proto.Hop{Via: 2, Weight: 1})
	r.Run(time.Second)
	r.answer(2, uint16(2*time.Second/ageUnit))
	r.want(t)
}

func TestAutoTakesTheKernelLaneOnlyWhileTrafficIsHeavy(t *testing.T) {
	r := newRig(1, 0, Auto, proto.Hop{Via: 2, Weight: 1})
	r.Run(time.Second)
	for _, phase := range []struct {
		perSecond time.Duration
		kernel    bool
	}{{200, false}, {400, true}, {100, true}, {50, false}} {
		for range 5 * phase.perSecond {
			r.answer(2, 0)
			r.CountLocal(target)
			r.Run(time.Second / phase.perSecond)
		}
		if r.kernel.KernelLane != phase.kernel {
			t.Errorf("at %d packets a second, the kernel lane is %v", phase.perSecond, r.kernel.KernelLane)
		}
	}
}

// heavyOnSlowLink returns a rig whose heavy traffic has stayed on the stamped lane, and the link that keeps it there.
func heavyOnSlowLink(t *testing.T) (*rig, *link.Link) {
	t.Helper()
	r := newRig(1, 0, Auto, proto.Hop{Via: 2, Weight: 1})
	r.Run(time.Second)
	r.answer(2, 0)
	l := r.neighbors.Best(2)
	if err := l.Learn(wire.Writer(nil).U8(0).U16(uint16(wire.Understood))); err != nil {
		t.Fatal(err)
	}
	l.SetRate(12e6)
	for range 500 {
		r.answer(2, 0)
		r.CountLocal(target)
		r.Run(time.Millisecond)
	}
	if r.kernel.KernelLane {
		t.Fatal("it took the kernel lane over a slow link")
	}
	return r, l
}

func TestHeavyTrafficTakesTheKernelLaneAsSoonAsItsLinkProvesFast(t *testing.T) {
	r, l := heavyOnSlowLink(t)
	l.SetRate(1e9)
	r.answer(2, 0)
	if !r.kernel.KernelLane {
		t.Error("it stayed on the stamped lane")
	}
}

func TestAnAnswerMayComeBetweenTheLossOfALinkAndLoseHop(t *testing.T) {
	r, l := heavyOnSlowLink(t)
	r.neighbors.Close(l.Iface)
	r.Confirm(target, 2, r.Now(), 0)
	if r.kernel.KernelLane {
		t.Error("it took the kernel lane with no link")
	}
}

// Every node wants every other as a next hop. Answers come late and in any order, and nodes restart.
func TestNoOrderOfAnswersClosesALoop(t *testing.T) {
	type answer struct {
		from  wire.ID
		asker *rig
		sent  time.Duration
		age   uint16
	}
	const count = 5
	for seed := range uint64(20) {
		var everyone []proto.Hop
		for id := owner - count + 1; id <= owner; id++ {
			everyone = append(everyone, proto.Hop{Via: id, Weight: 1})
		}
		nodes := map[wire.ID]*rig{}
		for _, hop := range everyone {
			nodes[hop.Via] = newRig(hop.Via, seed, Kernel, everyone...)
		}
		dice, relayed := nodes[owner].Dice, 0
		var underway []answer
		for range 1500 {
			a, b := everyone[dice.IntN(count-1)].Via, everyone[dice.IntN(count)].Via
			switch event := dice.IntN(100); {
			case event == 0:
				nodes[a] = newRig(a, seed, Kernel, everyone...)
			case event < 10:
				nodes[a].answer(b, NoRoute)
			case event < 55 && a != b:
				underway = append(underway, answer{b, nodes[a], nodes[a].Now(), nodes[b].Age(target)})
			case len(underway) > 0:
				i := dice.IntN(len(underway))
				late := underway[i]
				underway = slices.Delete(underway, i, i+1)
				late.asker.neighbors.Meet(late.from)
				late.asker.Confirm(target, late.from, late.sent, late.age)
			}
			pause := time.Duration(dice.IntN(20_000)) * time.Microsecond
			for _, n := range nodes {
				n.Run(pause)
			}
			longest := longestPath(nodes, a, count)
			if longest >= count {
				t.Fatalf("seed %d: a loop can be reached from node %d", seed, a)
			}
			if longest > 1 {
				relayed++
			}
		}
		if relayed < 100 {
			t.Errorf("seed %d: only %d steps had a path through a relay, which proves little", seed, relayed)
		}
	}
}

// longestPath follows the kernels' routes from a node for at most limit hops.
func longestPath(nodes map[wire.ID]*rig, from wire.ID, limit int) (hops int) {
	if limit == 0 {
		return 0
	}
	for _, hop := range nodes[from].kernel.NextHops {
		hops = max(hops, 1+longestPath(nodes, hop.Via, limit-1))
	}
	return hops
}

func FuzzParseCheck(f *testing.F) {
	f.Add([]byte(wire.Writer(nil).ID(owner).U32(7).U8(0)))
	f.Add(make([]byte, 100))
	f.Fuzz(func(t *testing.T, body []byte) {
		if got, ok := ParseCheck(body); ok && (got.Owner == 0 || !slices.Equal(body[:8], wire.Writer(nil).ID(got.Owner).U32(got.Network))) {
			t.Errorf("%x was read as %+v", body, got)
		}
	})
}
