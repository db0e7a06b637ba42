package smart

import (
	"slices"
	"time"

	"antrouted/internal/base/ippacket"
	"antrouted/internal/base/wire"
	"antrouted/internal/proto"
)

// These hold with short_ways on a crowded channel.
const (
	// A flow is heavy for heavyMemory after heavyRun of its packets in a row each came within heavyGap of the last.
	// A shorter run may be a light flow that was held up. For a call, one such packet is enough.
	heavyGap, heavyMemory, heavyRun = 40 * time.Millisecond, time.Second, 10
	// Its way may cost spareCost more than the cheapest, in hops.
	spareCost = 0.6
	// Delay counts up to mostDelay times t_hop. That steers new flows, but does not drive one away from the queue that it has itself made.
	mostDelay = 1.3
	// A neighbour that was silent for staleTime counts as twice as far, since it may have left.
	staleTime = 250 * time.Millisecond
)

// chooser picks next hops by altitude and delay.
type chooser struct {
	*station
	land      *land
	stopwatch *stopwatch

	// Scratch space, which keeps forwarding free of allocation.
	ways []way
	hops []proto.Hop
}

// way is a neighbour that a packet could go to.
type way struct {
	via               proto.ID
	altitude, bedrock float64
	// distance is the T(k) of equation 5, in milliseconds, times the link's cost.
	distance float64
	overdue  bool
}

// waysOn lists the usable neighbours below the summit, but for those that barred rules out.
// The list is good until the next call.
func (c *chooser) waysOn(t *terrain, barred func(proto.ID) bool) []way {
	c.ways = c.ways[:0]
	sparing := c.sparing(t)
	add := func(via proto.ID, altitude float64) {
		if altitude >= summit || barred != nil && barred(via) {
			return
		}
		n, ok := c.host.Neighbor(via)
		if !ok {
			return
		}
		delay := c.tHop // the destination does not send the packet on, so its delay is no matter
		if via != t.dest {
			delay = c.stopwatch.delayOf(via)
		}
		distance := milliseconds(delay) * n.Cost
		if sparing {
			distance = min(distance, mostDelay*milliseconds(c.tHop)*n.Cost)
			distance *= 1 + float64(c.now()-n.Heard)/float64(staleTime)
		}
		c.ways = append(c.ways, way{via, altitude, bedrock(altitude, c.slope, n.Cost), distance, n.Overdue})
	}
	add(t.dest, sea)
	for i := range t.banks {
		b := &t.banks[i]
		add(b.via, c.land.altitudeOf(b))
	}
	return c.ways
}

// gauge notes a packet toward t, to tell a heavy flow from a light one. TCP is heavy whenever it can be.
func (c *chooser) gauge(t *terrain, p *proto.Packet) {
	if p.IsProbe() || !c.thrifty() {
		return
	}
	t.run++
	if c.now()-t.lastPacket >= heavyGap {
		t.run = 0
	}
	call := t.run > 0 && ippacket.Class(p.Payload) > wire.BestEffort
	if t.run >= heavyRun || call || ippacket.IsTCP(p.Payload) {
		t.heavyUntil = c.now() + heavyMemory
	}
	t.lastPacket = c.now()
}

// sparing reports whether the traffic toward t must spare the air. A light flow may still go round congestion, as in the paper.
func (c *chooser) sparing(t *terrain) bool { return c.now() < t.heavyUntil && c.thrifty() }

// narrow leaves out the ways that a crowded channel cannot afford. Each further hop takes airtime from all
// that are near, so delay may only choose among the shortest. A call cannot wait for a neighbour that is overdue.
func (c *chooser) narrow(t *terrain, p *proto.Packet, ways []way) []way {
	if !c.sparing(t) || len(ways) < 2 {
		return ways
	}
	if ippacket.Class(p.Payload) > wire.BestEffort && slices.ContainsFunc(ways, func(w way) bool { return !w.overdue }) {
		ways = slices.DeleteFunc(ways, func(w way) bool { return w.overdue })
	}
	limit := bedrock(lowest(ways).bedrock, c.slope, spareCost)
	return slices.DeleteFunc(ways, func(w way) bool { return w.bedrock > limit })
}

// lowest returns the way that lets this node lie lowest. There must be one.
func lowest(ways []way) *way {
	best := &ways[0]
	for i := range ways {
		if ways[i].bedrock < best.bedrock {
			best = &ways[i]
		}
	}
	return best
}

// raised is the altitude from which a node has a way on: in a hollow,
// it rises to its best neighbour (section 4.4).
func (c *chooser) raised(own float64, best *way) float64 {
	if c.quickSlopes {
		return max(own, best.bedrock)
	}
	return max(own, best.altitude)
}

// weigh appends the ways that do not lead uphill, each with its weight in equation 1 or 15.
func (c *chooser) weigh(own float64, ways []way, greed float64, into []proto.Hop) []proto.Hop {
	if len(ways) == 0 {
		return into
	}
	if !c.steering {
		return append(into, proto.Hop{Via: lowest(ways).via, Weight: 1})
	}
	own = c.raised(own, lowest(ways))
	first, steepest := len(into), 0.0
	for _, w := range ways {
		if w.altitude <= own {
			gradient := max(decreasingGradient(own, w.altitude, w.distance), c.flatGradient/w.distance)
			steepest = max(steepest, gradient)
			into = append(into, proto.Hop{Via: w.via, Weight: gradient})
		}
	}
	for i := first; i < len(into); i++ {
		into[i].Weight = attraction(into[i].Weight, steepest, greed)
	}
	return into
}

// draw picks one of the ways by equation 1, for a drop or an ant-drop. There must be one.
func (c *chooser) draw(own float64, ways []way) *way {
	c.hops = c.weigh(own, ways, 1, c.hops[:0])
	return wayVia(ways, proto.Draw(c.host.Rand(), c.hops))
}

// pick chooses one of the ways by equation 15, for a smart data packet. There must be one.
func (c *chooser) pick(p *proto.Packet, own float64, ways []way) *way {
	c.hops = c.weigh(own, ways, c.delta, c.hops[:0])
	return wayVia(ways, c.host.Pick(p, c.hops))
}

func wayVia(ways []way, via proto.ID) *way {
	for i := range ways {
		if ways[i].via == via {
			return &ways[i]
		}
	}
	return lowest(ways)
}

func (c *chooser) altitudeAfterLoss(t *terrain) float64 {
	if c.quickSlopes {
		return max(t.own, c.land.restingAltitude(t, summit))
	}
	if ways := c.waysOn(t, nil); len(ways) > 0 {
		return c.raised(t.own, lowest(ways))
	}
	return summit
}
