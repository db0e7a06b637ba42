package smart

import (
	"time"

	"antrouted/internal/base/ippacket"
	"antrouted/internal/base/wire"
	"antrouted/internal/proto"
)

// Where packets are held up on a crowded channel, backwater forms the lake of section 4.2. The node then
// reports the lake's surface as its altitude, so the packets that follow spill round it.
const (
	// A packet that passes within easyWait times t_hop was not held up. Each further t_hop gives it a load of loadPerHop.
	easyWait, loadPerHop = 2, 2.5
	// One packet deposits at most mostDeposit, and a lake is at most deepestLake deep, both in hops. Altitudes
	// that rise faster leave the nodes upstream in a hollow, where packets circle.
	mostDeposit, deepestLake = 1.0, 3.0
	// While the channel stays crowded, hellos leave a lake alone for lakeMemory after the last deposit.
	lakeMemory = 30 * time.Second
	// Near congestion, a packet may take lakeDetours times as many detours. Lakes cause them, and a flood would cost more.
	lakeDetours = 3
)

// lake is what lies on top of a node's own altitude.
type lake struct {
	depth     float64 // in hops
	heldUntil time.Duration
}

// surface is the altitude that this node makes known.
func (l *land) surface(t *terrain) float64 {
	if t.lake.depth == 0 {
		return t.own
	}
	return bedrock(t.own, l.slope, t.lake.depth)
}

// fill lets a packet that waited here deposit by equation 11.
func (l *land) fill(t *terrain, next float64, wait time.Duration) {
	load := loadPerHop * (float64(wait)/float64(l.tHop) - easyWait)
	if load <= 0 || !l.host.Crowded() {
		return
	}
	deposited := min(sediment(t.own, next, load, l.beta, l.epsilon), mostDeposit)
	t.lake = lake{depth: min(t.lake.depth+deposited, deepestLake), heldUntil: l.now() + lakeMemory}
}

// drain lowers a lake by equation 16. A hello says nothing of congestion (section 4.3), so the channel must.
func (l *land) drain(t *terrain) {
	if t.lake.depth > 0 && (l.now() >= t.lake.heldUntil || !l.host.Crowded()) {
		t.lake.depth = diffused(t.lake.depth, 0, l.mu)
	}
}

// spills reports whether p makes lakes and goes round them. Heavy flows and calls do not: they make their own queue on any way.
func (c *chooser) spills(t *terrain, p *proto.Packet) bool {
	return c.steering && c.backwater && !p.IsProbe() && !c.sparing(t) && ippacket.Class(p.Payload) <= wire.BestEffort
}

// strayed reports whether a packet has taken more detours than it may.
func (c *chooser) strayed(t *terrain, p *proto.Packet, s *stamp) bool {
	if s.detours > c.maxDetours && c.stopwatch.nearCongestion() && c.spills(t, p) {
		return s.detours > min(lakeDetours*c.maxDetours, detourMask-1)
	}
	return s.detours > c.maxDetours
}
