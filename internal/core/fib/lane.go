package fib

import (
	"slices"
	"time"

	"antrouted/internal/base/clock"
	"antrouted/internal/base/param"
	"antrouted/internal/base/wire"
)

const (
	// Traffic is heavy once it reaches heavy_rate over heavySpan, and light again
	// once it has stayed under a quarter of that for lightSpan.
	heavySpan, lightSpan = 200 * time.Millisecond, 2 * time.Second
	// A burst is no heavy traffic, so beyond its first burstCounted packets
	// it counts for no more than burstFactor times heavy_rate.
	burstCounted, burstFactor = 16, 8
	// A path is steady when it has lost no next hop for this long.
	steadyTime = time.Second

	// While the kernel carries traffic on a route, its next hops are checked each checkPause,
	// and a source sends a probe to the destination each probePause.
	checkPause, probePause = 100 * time.Millisecond, 200 * time.Millisecond
	// busyTime outlasts the pause between two reports of KernelTraffic.
	busyTime = 600 * time.Millisecond

	// A label moves back one hop with each packet. A new route sends up to
	// primers probes, primerPause apart, so that it does not wait for slow traffic.
	primers, primerPause = 12, 25 * time.Millisecond
)

// Config says how the lanes are chosen.
type Config struct {
	// Forward is never Default.
	Forward   Mode
	HeavyRate int
}

// Declare registers the parameters.
func (c *Config) Declare(s *param.Set) {
	s.Int(&c.HeavyRate, "heavy_rate", 300, 10, 1_000_000, "packets a second at which -forward auto moves a destination to the kernel lane")
}

// lane is what a route knows of its traffic.
type lane struct {
	heavy bool
	// packets were sent from here since the instant counted.
	packets int
	counted time.Duration
	burst   clock.Bucket
	// The instants until which the path counts as disturbed, the route as carrying
	// plain IP, and this node as a source of it.
	disturbed, busy, sourcing time.Duration
	probed                    time.Duration
	primed                    int
	timer                     *clock.Timer
}

func (l *lane) disturb(now time.Duration) { l.heavy, l.disturbed = false, now+steadyTime }

func (f *Table) onKernelLane(r *route, hops []NextHop) bool {
	return f.config.Forward == Kernel || f.config.Forward == Auto && r.heavy && !f.scarce(hops)
}

// dueForKernelLane reports whether a route on the stamped lane should leave it, as when its link has just proved fast.
func (f *Table) dueForKernelLane(r *route) bool {
	return !r.installed.KernelLane && f.onKernelLane(r, r.installed.NextHops)
}

// scarce reports whether airtime limits any of the next hops. One whose link has just failed counts too.
func (f *Table) scarce(hops []NextHop) bool {
	return slices.ContainsFunc(hops, func(hop NextHop) bool {
		l := f.links.Best(hop.Via)
		return l == nil || l.Scarce()
	})
}

// CountLocal notes a packet that starts here on the stamped lane.
func (f *Table) CountLocal(t Target) {
	countable := clock.Rate{PerSecond: burstFactor * f.config.HeavyRate, Burst: burstCounted}
	if r := f.routes.Get(t.slot()); r != nil && r.Target == t && r.burst.Take(f.env.Now(), countable) {
		f.measure(r, 1)
	}
}

// measure moves a route between the lanes by the packets that start here.
func (f *Table) measure(r *route, packets int) {
	now, wasHeavy := f.env.Now(), r.heavy
	r.packets += packets
	enough := func(span time.Duration) int { return int(float64(f.config.HeavyRate) * span.Seconds()) }
	switch {
	case !r.heavy && now-r.counted > heavySpan:
		r.packets, r.counted = packets, now
	case !r.heavy && r.packets >= enough(heavySpan) && now >= r.disturbed && len(r.installed.NextHops) > 0:
		r.heavy, r.packets, r.counted = true, 0, now
	case r.heavy && now-r.counted >= lightSpan:
		r.heavy, r.packets, r.counted = r.packets >= enough(lightSpan)/4, 0, now
	}
	if r.heavy != wasHeavy {
		f.review(r)
	}
}

// KernelTraffic notes plain IP that has left toward a target. local says that it did not come from a neighbour.
func (f *Table) KernelTraffic(t Target, local bool, packets int) {
	r := f.routes.Get(t.slot())
	if r == nil {
		return
	}
	r.busy = f.env.Now() + busyTime
	if local {
		r.sourcing = r.busy
		f.measure(r, packets)
	}
	if !r.timer.Armed() {
		r.timer.Reset(0)
	}
}

// watch does for a route on the kernel lane what its packets would do on the stamped lane.
func (f *Table) watch(r *route) {
	now := f.env.Now()
	if len(r.installed.NextHops) == 0 || now >= r.busy {
		return
	}
	if now < r.sourcing && now-r.probed >= probePause {
		r.probed = now
		f.node.Probe(r.Target)
	}
	for _, hop := range r.installed.NextHops {
		if l := f.links.Best(hop.Via); l != nil {
			l.Check(wire.Writer(nil).ID(r.Owner).U32(r.Network), f.node.Unsplit())
		}
	}
	r.timer.Reset(checkPause)
}

// ParseCheck reads the body of a ping that asks for the label of a route.
func ParseCheck(body []byte) (t Target, ok bool) {
	r := wire.NewReader(body)
	t = Target{Owner: r.Node(), Network: r.U32()}
	return t, r.Err() == nil
}

// Prime is called when a packet that started here has crossed its first hop.
func (f *Table) Prime(t Target) {
	r := f.touch(t)
	if r == nil || r.primed > 0 {
		return
	}
	var next func()
	next = func() {
		if r := f.routes.Get(t.slot()); r != nil && len(r.installed.NextHops) == 0 && r.primed <= primers {
			r.primed++
			f.node.Probe(t)
			f.env.Clock.After(primerPause, next)
		}
	}
	r.primed++
	f.env.Clock.After(primerPause, next)
}
