package smart

import (
	"testing"
	"time"

	"antrouted/internal/base/param"
	"antrouted/internal/testkit/prototest"
)

// congested returns a node on a crowded channel, at which a packet for 9 has been held up.
func congested(t *testing.T, c param.Choices, tos byte) *bench {
	b := newBench(t, c, 2, 1, 3)
	b.crowded = true
	b.shape(9, bedrock(0.2, 0.02, 1), altitudes{3: 0.2})
	b.holdUp(9, tos)
	return b
}

func TestOnlyLightTrafficOnACrowdedChannelMakesALake(t *testing.T) {
	call, heavy, quiet := congested(t, improved, 0xb8), congested(t, improved, 0xb8), congested(t, improved, 0xb8)
	heavy.stream(9, 0)
	heavy.holdUp(9, 0)
	quiet.crowded = false
	quiet.holdUp(9, 0)
	near(t, "a call's lake", call.lake(9), 0)
	near(t, "a heavy flow's lake", heavy.lake(9), 0)
	near(t, "the lake on a quiet channel", quiet.lake(9), 0)
	near(t, "the lake with no sediment", congested(t, with(with(improved, "beta", "0"), "epsilon", "0"), 0).lake(9), 0)

	b := congested(t, improved, 0)
	near(t, "depth after one packet", b.r.land.find(9).lake.depth, mostDeposit)
	for range 8 {
		b.holdUp(9, 0)
	}
	near(t, "depth after nine", b.r.land.find(9).lake.depth, deepestLake)
}

func TestLakeIsMadeKnown(t *testing.T) {
	b := congested(t, improved, 0)
	stamped := must(parseStamp(b.send(9, 0).Stamp)).altitude
	here := b.r.land.find(9)
	surface := here.own + b.lake(9)
	near(t, "stamped altitude", stamped, surface)
	near(t, "altitude in a hello", b.r.greeter.entryFor(here).altitude, surface)
}

func TestPacketsErodeALakeAndHellosDrainIt(t *testing.T) {
	b := congested(t, improved, 0)
	here := b.r.land.find(9)
	greet := func() { b.hear(3, &hello{hold: time.Second, entries: []entry{{dest: 9, altitude: 0.2}}}) }
	greet()
	near(t, "depth after a hello on a crowded channel", here.lake.depth, 1)
	b.crowded = false
	greet()
	near(t, "depth after one on a quiet channel", here.lake.depth, 0.9)
	b.send(9, 0)
	near(t, "depth after a packet", here.lake.depth, 0.9*0.93)

	b = congested(t, with(improved, "theta", "0"), 0)
	b.run(lakeMemory)
	here = b.r.land.find(9)
	before := here.lake.depth
	greet()
	near(t, "what a hello leaves of an old lake", here.lake.depth/before, 0.9)
}

func TestLightPacketsNearCongestionMayTakeMoreDetours(t *testing.T) {
	for detours, want := range map[int]bool{3: false, 9: false, 10: true} {
		b := congested(t, improved, 0)
		if got := b.r.chooser.strayed(b.r.land.find(9), b.send(9, 0), &stamp{detours: detours}); got != want {
			t.Errorf("after %d detours, strayed is %v", detours, got)
		}
	}
}

// The built-in radio has no collisions, so the gain is less than on ns-3.
func TestSteeringPaysInItsScenario(t *testing.T) {
	on := prototest.Scenario(t, Spec, "smart-congestion")
	off := prototest.Scenario(t, Spec, "smart-congestion", prototest.Set("steering=off"))
	if on.DelayMedian > 0.8*off.DelayMedian || on.OfReachable < off.OfReachable {
		t.Errorf("with steering: %v\nwithout: %v", on, off)
	}
}
