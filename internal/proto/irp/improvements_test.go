package irp

import (
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"antrouted/internal/core/node"
	"antrouted/internal/proto"
	"antrouted/internal/testkit/prototest"
)

// lowers wants a figure to be over a tenth smaller with a switch on than with that switch alone off.
func lowers(t *testing.T, name string, figure func(prototest.Option) int) {
	t.Helper()
	if on, off := figure(prototest.Set()), figure(prototest.Set(name+"=off")); 10*on >= 9*off {
		t.Errorf("%d with %s and %d without, want less with it", on, name, off)
	}
}

// clique returns the topology in which the nodes from first to last all hear each other.
func clique(first, last int) string {
	var links []string
	for a := first; a <= last; a++ {
		for b := first; b < a; b++ {
			links = append(links, fmt.Sprintf("%d-%d", a, b))
		}
	}
	return strings.Join(links, " ")
}

func hellos(t *testing.T, topology string, opts ...prototest.Option) int {
	m := settled(t, topology, opts...)
	m.Run(20 * time.Second)
	return len(m.Control(kindHello))
}

func TestCalmHellos(t *testing.T) {
	lowers(t, "calm_hellos", func(o prototest.Option) int { return hellos(t, example, o) })
}

func TestCrowdHellos(t *testing.T) {
	lowers(t, "crowd_hellos", func(o prototest.Option) int { return hellos(t, clique(1, 36), o, prototest.Set("calm_hellos=off")) })
}

func TestLazyReports(t *testing.T) {
	lowers(t, "lazy_reports", func(o prototest.Option) int {
		m := settled(t, clique(1, 12)+" 12-13-14", o, prototest.Off("11"))
		m.Send("2", "14", 10).WantAll()
		m.ClearAir()
		m.Start("11")
		m.Send("2", "14", 50).WantAll()
		return len(m.Control(kindRepIER))
	})
}

func TestInACrowdARepairCostsNoRepIER(t *testing.T) {
	for setting, wantReports := range map[string]bool{"lazy_reports=on": false, "lazy_reports=off": true} {
		m := settled(t, clique(1, 12)+" 1-13 3-13 4-13", prototest.Set(setting, "paths=1"))
		relay := "3"
		if m.Send("2", "13", 10).WantAll().Via("3") == 0 {
			relay = "4"
		}
		m.ClearAir()
		m.Cut(relay, "13")
		m.Send("2", "13", 5).WantAll()
		if reports := len(m.Control(kindRepIER)); reports > 0 != wantReports {
			t.Errorf("%s: %d RepIERs", setting, reports)
		}
	}
}

func TestFreshLinks(t *testing.T) {
	lowers(t, "fresh_links", func(o prototest.Option) int {
		m := settled(t, clique(1, 4), o, prototest.Set("hello_loss=6"))
		m.Cut("2", "3")
		m.Run(1500 * ms)
		p := m.Send("2", "3", 1).WantAll().Packets[0]
		return int((p.Arrived - p.Sent) / ms)
	})
}

func TestWakeOnRetry(t *testing.T) {
	lowers(t, "wake_on_retry", func(o prototest.Option) int {
		m := settled(t, "1-3-4-5 4-2-5", o)
		m.Run(time.Minute)
		m.Stop("2") // the Target's head, which it would take seconds to miss
		return 10 - m.Send("1", "5", 10).Delivered()
	})
}

func TestQuietGateways(t *testing.T) {
	lowers(t, "quiet_gateways", func(o prototest.Option) int {
		m := settled(t, "1-3-2 1-4-2 1-5-2 1-6-2 1-7-2 2-8 "+clique(3, 7), o)
		m.Send("1", "8", 1).WantAll()
		return m.Count("rreq_relayed")
	})
}

func TestCheaperRequests(t *testing.T) {
	lowers(t, "cheaper_requests", func(o prototest.Option) int {
		m := settled(t, "1-5-2-6-4 1-7-3-8-9-4 4-10", o)
		m.Delay("1", "5", 20*ms)
		m.Send("1", "10", 5).WantAll()
		return m.Send("1", "10", 10).WantAll().Via("3")
	})
}

func TestGatewayRoutes(t *testing.T) {
	lowers(t, "gateway_routes", func(o prototest.Option) int {
		m := settled(t, prototest.Line(9), o)
		m.Send("1", "9", 1).WantAll()
		return len(m.Control(kindReqIER))
	})
}

func TestShortcuts(t *testing.T) {
	lowers(t, "shortcuts", func(o prototest.Option) int {
		m := settled(t, example, o)
		m.Send("8", "9", 1).WantAll()
		return m.Count(proto.Discoveries)
	})
}

func TestSpareEntry(t *testing.T) {
	lowers(t, "spare_entry", func(o prototest.Option) int {
		m := settled(t, strings.Replace(example, " "+pathB, "", 1), o)
		m.Send("13", "9", 5).WantAll()
		m.Cut("6", "7")
		m.Send("13", "9", 30).WantAll()
		return m.Count(proto.Discoveries)
	})
}

func TestRediscovery(t *testing.T) {
	lowers(t, "rediscovery", func(o prototest.Option) (lossy int) {
		for seed := range uint64(8) { // in some runs the link fails by chance, which ends its use either way
			m := settled(t, "1-5-2-6-4 1-7-3-8-9-4 4-10", o, prototest.Seed(seed))
			m.Send("1", "10", 5).WantAll()
			m.Loss("2", "6", 0.3)
			m.Send("1", "10", 200)
			lossy += m.Send("1", "10", 50).Via("6")
		}
		return lossy
	})
}

func TestLostRREQIsRepeatedWhileTheOldRouteCarriesOn(t *testing.T) {
	m := settled(t, example)
	f := m.Flow("13", "9", 100, 100*ms, 64)
	m.Run(time.Second)
	m.ClearAir()
	m.Lose(func(sent prototest.Message) bool { return len(sent.Body) > 0 && sent.Body[0] == kindRREQ })
	m.Do("1", func(_ proto.Host, r proto.Protocol) {
		a := r.(*router).agent
		a.replaceDestination(a.route(m.ID("9")))
	})
	m.Run(time.Second)
	m.WantCount(proto.Discoveries, 1+thorough, "1")
	f.Wait().WantAll()
}

func TestWeakLinkIsReportedAndLeftAtOnce(t *testing.T) {
	lowers(t, "rediscovery", func(o prototest.Option) int {
		costs := map[ID]float64{}
		m := settled(t, "1-2 1-3 1-4 1-5 1-6 2-3-6 2-4-5-6", o, withCosts("3", costs))
		m.Send("2", "6", 3).WantAll()
		costs[m.ID("6")] = 20
		return m.Send("2", "6", 20).WantAll().Via("3")
	})
}

func TestHeadThatHearsTheTargetWeaklyLetsOthersAnswer(t *testing.T) {
	lowers(t, "rediscovery", func(o prototest.Option) (weakly int) {
		costs := map[ID]float64{}
		m := settled(t, "1-4-2-5-3-6 2-6", o, withCosts("2", costs), prototest.Set("shortcuts=off"))
		costs[m.ID("6")] = 20
		m.Run(2 * time.Second)
		return m.Send("1", "6", 5).WantAll().Paths()["1-4-2-6"]
	})
}

// pricedHost has the link costs that a test gives it.
type pricedHost struct {
	proto.Host
	costs map[ID]float64
}

func (h pricedHost) Neighbor(id ID) (proto.Neighbor, bool) {
	n, ok := h.Host.Neighbor(id)
	n.Cost = max(n.Cost, h.costs[id])
	return n, ok
}

func withCosts(name string, costs map[ID]float64) prototest.Option {
	return prototest.Only(name, prototest.WrapHost(func(h proto.Host) proto.Host { return pricedHost{h, costs} }))
}

func TestLinkCostCountsInsideACluster(t *testing.T) {
	m := settled(t, "1-2 1-3 1-4 1-5 2-3-5 2-4-5")
	m.Loss("3", "5", 0.3)
	m.Send("2", "5", 100)
	if via := m.Send("2", "5", 100).WantAll().Via("3"); via > 5 {
		t.Errorf("%d of 100 packets crossed the lossy link", via)
	}
}

func TestLossyAndOneWayShortcutsLoseNothing(t *testing.T) {
	for seed := range uint64(10) {
		m := prototest.New(t, Spec, "1-2-3-4-5 1-3 5>3", prototest.Seed(seed))
		m.Loss("1", "3", 0.7)
		m.Run(time.Second)
		there, back := m.Flow("1", "5", 400, 50*ms, 512), m.Flow("5", "1", 400, 50*ms, 512)
		there.Wait().WantAtLeast(398)
		back.Wait().WantAtLeast(398)
	}
}

func TestNeighborThatNeverListsThisNodeIsDeaf(t *testing.T) {
	m := settled(t, "1-2 1-3 2>3")
	m.Run(5 * time.Second)
	want(t, "3 takes 1 for deaf", at(m, "3").cluster.find(m.ID("1")).deaf, false)
	want(t, "3 takes 2 for deaf", at(m, "3").cluster.find(m.ID("2")).deaf, true)
}

func TestKernelLaneUsesBothPathsAndTheirRelays(t *testing.T) {
	m := settled(t, example, prototest.Forward(node.Kernel))
	m.Send("13", "9", 50).WantAll()
	for name, hops := range map[string]string{"13": "12 6", "6": "7", "7": "8", "11": "10"} {
		want(t, "kernel next hops at "+name, strings.Join(slices.Sorted(slices.Values(m.KernelHops(name, "9"))), " "), hops)
	}
}

func TestHeavyFlowStaysOnTheKernelLane(t *testing.T) {
	m := settled(t, prototest.Line(4), prototest.Forward(node.Auto), prototest.Fast())
	f := m.Flow("1", "4", 10000, ms, 64).Wait().WantAll()
	want(t, "first stamped packet after one second", slices.IndexFunc(f.Packets[1000:], func(p *prototest.Packet) bool { return !p.Plain }), -1)
}

func TestLostHelloLeavesTheKernelRoute(t *testing.T) {
	m := settled(t, "1-2", prototest.Set("hello_loss=6"))
	m.Send("2", "1", 5).WantAll()
	m.CutOneWay("1", "2")
	m.Run(1500 * ms)
	want(t, "next hops", fmt.Sprint(at(m, "2").Weights(m.ID("1"), nil)), fmt.Sprint([]proto.Hop{{Via: m.ID("1"), Weight: 1}}))
}

func TestRelayRestarts(t *testing.T) {
	for _, relay := range []string{"2", "3", "4"} {
		m := settled(t, prototest.Line(5))
		m.Run(time.Minute)
		m.After(time.Second, func() { m.Restart(relay) })
		if f := m.Send("1", "5", 50).WantAtLeast(49); f.Outage() > time.Second {
			t.Errorf("outage of %v after %s restarted", f.Outage(), relay)
		}
	}
}

func TestHubBetweenManyHeads(t *testing.T) {
	var star []string
	for leaf := 1; leaf <= 100; leaf++ {
		star = append(star, fmt.Sprint(leaf, "-101"))
	}
	m := settled(t, strings.Join(star, " ")+" 101-103-102-104")
	m.Send("100", "104", 3).WantAll()
	m.Send("104", "99", 3).WantAll()
	m.Send("98", "97", 3).WantAll()
}

func TestRouteEndsWithItsTraffic(t *testing.T) {
	m := settled(t, example)
	m.Send("13", "9", 30).WantAll()
	m.Run(15 * time.Second)
	m.ClearAir()
	m.Run(10 * time.Second)
	want(t, "messages other than Hellos", len(m.Control())-len(m.Control(kindHello)), 0)
	for _, name := range m.Names() {
		want(t, "routes at "+name, len(at(m, name).Routes()), 0)
	}
}

// sink takes the packets that a router forwards.
type sink struct {
	proto.Host
	forwarded int
}

func (s *sink) Forward(*proto.Packet, ID) { s.forwarded++ }

func TestForwardingAllocatesNothing(t *testing.T) {
	m := settled(t, example)
	m.Send("13", "9", 10).WantAll()
	for name, s := range map[string]segment{
		"13": {length: 1, next: m.ID("1")},
		"6":  {nodes: [maxSegment]ID{1: m.ID("7")}, length: 2, next: m.ID("2")},
		"12": {length: 1, next: m.ID("2")},
	} {
		r, arriving := at(m, name), appendStamp(nil, m.ID("1"), &s)
		out, p := &sink{Host: r.host}, &proto.Packet{Cause: proto.Received}
		r.host, p.Dest = out, m.ID("9")
		want(t, "allocations at "+name, testing.AllocsPerRun(100, func() {
			p.Stamp = append(p.Stamp[:0], arriving...)
			r.Route(p)
		}), 0)
		want(t, "packets forwarded by "+name, out.forwarded, 101)
	}
}

func TestMovingMesh(t *testing.T) {
	if f := prototest.Mobile(t, Spec, 10); f.OfReachable < 0.98 || f.AirBytesPerByte > 10 {
		t.Errorf("got %v, want of_reachable of 0.98 at 10 bytes on the air a byte", f)
	}
}
