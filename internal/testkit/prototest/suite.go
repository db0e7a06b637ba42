package prototest

import (
	"flag"
	"net/netip"
	"testing"
	"time"

	"antrouted/internal/core/node"
	"antrouted/internal/lab/radio"
	"antrouted/internal/lab/sim"
	"antrouted/internal/proto"
)

var long = flag.Bool("long", false, "run the common suite with many more seeds, and its day with a larger mesh")

// Suite holds a protocol to what the daemon promises with any of them.
func Suite(t *testing.T, spec *proto.Spec) {
	for _, c := range []struct {
		name string
		test func(*testing.T, *proto.Spec)
	}{
		{"upheaval", testUpheaval},
		{"same_seed_same_run", testDeterminism},
		{"idle_tables_drain", testDraining},
		{"longest_line", testLongestLine},
		{"largest_packet", testLargestPacket},
		{"faulty_links", testFaultyLinks},
		{"weak_bridges", testWeakBridges},
		{"delay_spike", testDelaySpike},
		{"overload", testOverload},
		{"slow_link", testSlowLink},
		{"scan", testScan},
		{"later_fields", testLaterFields},
		{"required_fields", testRequiredFields},
		{"day", testDay},
	} {
		t.Run(c.name, func(t *testing.T) { c.test(t, spec) })
	}
}

// settled returns a mesh that has had the time to form clusters.
func settled(t *testing.T, spec *proto.Spec, topology string, opts ...Option) *Mesh {
	m := New(t, spec, topology, opts...)
	m.air.forgetful = true
	m.Run(settleTime)
	return m
}

func eachLane(t *testing.T, test func(*testing.T, node.Mode)) {
	for _, mode := range []node.Mode{node.Stamped, node.Kernel} {
		t.Run(string(mode), func(t *testing.T) { test(t, mode) })
	}
}

// wantLane fails the test unless the last packet of a flow took that lane.
func (f *Flow) wantLane(mode node.Mode) {
	f.m.t.Helper()
	if plain := f.Packets[len(f.Packets)-1].Plain; plain != (mode == node.Kernel) {
		f.m.failf("%v did not end on the %s lane", f, mode)
	}
}

func testLongestLine(t *testing.T, spec *proto.Spec) {
	eachLane(t, func(t *testing.T, mode node.Mode) {
		m := settled(t, spec, Line(proto.MaxHops+1), Forward(mode))
		first, last := m.names[0], m.names[proto.MaxHops]
		m.Run(settleTime)
		m.Send(first, last, 100).WantAll().wantLane(mode)
		m.Send(last, first, 10).WantAll()
	})
}

func testLargestPacket(t *testing.T, spec *proto.Spec) {
	const minIPv6MTU, headers = 1280, 28
	eachLane(t, func(t *testing.T, mode node.Mode) {
		m := settled(t, spec, Grid(2, 12), Forward(mode), Keys(node.Key{1}))
		mtu := m.Node("1").MTU()
		if mtu < minIPv6MTU {
			t.Fatalf("the MTU is %d, too small for IPv6", mtu)
		}
		m.Flow("1", "24", 30, defaultInterval, mtu-headers).Wait().WantAll().wantLane(mode)
	})
}

// testFaultyLinks offers a short way with a fault, and a sound detour.
func testFaultyLinks(t *testing.T, spec *proto.Spec) {
	const size = 1000
	for _, fault := range []struct {
		name  string
		apply func(*Mesh)
	}{
		{"only_forward", func(m *Mesh) { m.CutOneWay("3", "2") }},
		{"only_backward", func(m *Mesh) { m.CutOneWay("2", "3") }},
		{"only_small_frames", func(m *Mesh) { m.Link("2", "3").MaxFrame, m.Link("3", "2").MaxFrame = size/2, size/2 }},
		{"only_broadcasts", func(m *Mesh) { m.Link("2", "3").NoUnicast, m.Link("3", "2").NoUnicast = true, true }},
	} {
		t.Run(fault.name, func(t *testing.T) {
			eachLane(t, func(t *testing.T, mode node.Mode) {
				m := New(t, spec, "1-2-3-4 2-5-6-3", Forward(mode))
				fault.apply(m)
				m.Run(settleTime)
				m.Flow("1", "4", 50, defaultInterval, size).Wait()
				m.Flow("1", "4", 600, defaultInterval, size).Wait().WantAtLeast(570)
			})
		})
	}
}

// testWeakBridges has the only path cross two links that lose four frames in five, and have been in use.
// One flood in 25 would get across as a broadcast.
func testWeakBridges(t *testing.T, spec *proto.Spec) {
	const seeds, packets = 8, 100
	arrived := 0
	for seed := range uint64(seeds) {
		m := New(t, spec, "1-2-3-4-5-6-7-8", Seed(seed), Retries(6))
		m.Link("3", "4").Loss, m.Link("6", "7").Loss = 0.8, 0.8
		m.Run(settleTime)
		m.Flow("4", "3", 1, defaultInterval, 64).Wait()
		m.Flow("7", "6", 1, defaultInterval, 64).Wait()
		m.Flow("3", "4", 100, defaultInterval, 512)
		m.Flow("6", "7", 100, defaultInterval, 512).Wait()
		arrived += m.Flow("1", "8", packets, 200*time.Millisecond, 512).Wait().Delivered()
	}
	// Nodes press a weak link into service only once a search has failed, so the first packets may time out.
	if arrived < seeds*packets*90/100 {
		t.Errorf("%d of %d packets arrived", arrived, seeds*packets)
	}
}

func testDelaySpike(t *testing.T, spec *proto.Spec) {
	const spike, window = 2 * time.Second, 10 * time.Second
	// A storm is more than this many frames from each node, beyond twice the usual number.
	const allowance = 60
	for _, victim := range []string{"1", "5", "9"} {
		m := settled(t, spec, Grid(3, 3))
		flow := m.Flow("1", "9", 1000, defaultInterval, defaultSize)
		framesInWindow := func() int {
			m.ClearAir()
			m.Run(window)
			return m.Air().Frames
		}
		usual := framesInWindow()
		m.Stall(victim, spike)
		if frames := framesInWindow(); frames > 2*usual+allowance*len(m.names) {
			m.failf("a spike at %s caused %d frames, where %d are usual", victim, frames, usual)
		}
		flow.Stop()
		m.Send("1", "9", 20).WantAll()
		flow.Wait().wantAccounted()
	}
}

func testScan(t *testing.T, spec *proto.Spec) {
	const addresses, interval = 1 << 16, 200 * time.Microsecond
	m := settled(t, spec, Grid(4, 4))
	flows := []*Flow{m.Flow("1", "16", 150, defaultInterval, defaultSize), m.Flow("6", "13", 150, defaultInterval, defaultSize)}
	m.Run(time.Second)
	scanner := m.Index("6")
	for i := range addresses {
		if i == addresses/2 {
			flows = append(flows, m.Flow("4", "9", 50, defaultInterval, defaultSize))
		}
		nobody := netip.AddrFrom4([4]byte{10, 1, byte(i >> 8), byte(i)})
		m.Sim.Send(scanner, sim.Datagram(m.ids[scanner].Addr(), nobody, sim.Mark{Flow: addresses}, 0))
		m.Run(interval)
	}
	m.CheckState(spec)
	for _, f := range flows {
		f.Wait().WantAll()
	}
}

// testDraining wants a mesh to forget its traffic: it ends with about the entries of one that never had any.
func testDraining(t *testing.T, spec *proto.Spec) {
	const rest = 10 * time.Minute
	quiet, busy := settled(t, spec, Grid(3, 3)), settled(t, spec, Grid(3, 3))
	busy.EveryLink(func(l *radio.Link) { l.Loss = 0.05 })
	for _, from := range busy.names {
		for _, to := range busy.names {
			if from != to {
				busy.Flow(from, to, 10, defaultInterval, defaultSize)
			}
		}
	}
	busy.Run(settleTime)
	busy.EveryLink(func(l *radio.Link) { l.Loss = 0 })
	quiet.Run(rest)
	busy.Run(rest)
	for _, name := range busy.names {
		// Each node may remember a little of each other node, such as a sequence number.
		got, base := busy.Node(name).Status(), quiet.Node(name).Status()
		if got.Entries > base.Entries+8*len(busy.names) || got.Waiting > 0 {
			busy.failf("%s still has %d entries (%d the protocol's) and %d waiting packets; without traffic it has %d entries (%d)",
				name, got.Entries, got.ProtocolEntries, got.Waiting, base.Entries, base.ProtocolEntries)
		}
	}
}

// wantAccounted fails the test if a packet is neither delivered nor dropped.
func (f *Flow) wantAccounted() {
	f.m.t.Helper()
	if missing := f.Missing(); len(missing) > 0 {
		p := f.Packets[missing[0]]
		f.m.failf("%v: packets %v were neither delivered nor counted; the first left at %v and crossed %v (nodes from 0)", f, missing, p.Sent, p.crossed)
	}
}
