package smart

import (
	"time"

	"antrouted/internal/proto"
)

// joinRiver notes that a session runs through this node, which makes its altitude worth telling.
func (r *router) joinRiver(t *terrain) {
	t.riverUntil = r.now() + r.sessionTimeout
	r.spread(t, r.helloReach, t.riverUntil)
}

// spread has hellos carry t, for reach hops, until some instant.
func (r *router) spread(t *terrain, reach int, until time.Duration) {
	known := r.reachOf(t)
	if reach < max(known, 1) {
		return
	}
	t.reach, t.reachUntil = reach, max(t.reachUntil, until)
	if known == 0 && r.quietHellos {
		r.helloTimer.Within(r.helloInterval/2 + r.within(r.helloInterval/2))
	}
}

func (r *router) reachOf(t *terrain) int {
	if r.now() >= t.reachUntil {
		return 0
	}
	return t.reach
}

func (r *router) entryFor(t *terrain) entry {
	return entry{dest: t.dest, altitude: t.own, reach: r.reachOf(t)}
}

// sendHello broadcasts a hello (section 4.3) and returns the time until the next.
func (r *router) sendHello() time.Duration {
	r.sweep()
	h := hello{entries: r.sampleEntries()}
	longest := r.helloInterval
	if r.quietHellos {
		if longest = max(longest, r.idleHello); len(h.entries) > 0 {
			longest = max(r.helloInterval, r.sessionHello)
		}
	}
	gap := min(r.helloGap, longest)
	r.helloGap = min(2*gap, longest)
	h.hold = gap + time.Duration(r.helloLoss-1)*r.helloGap
	r.out = h.append(r.out[:0])
	r.host.Broadcast(r.out)
	// Hellos come early and never late, so that one lost hello does not run out the hold.
	return gap - gap/50 - r.within(gap/8)
}

// sampleEntries draws up to K of this node's altitudes, each with the same chance.
func (r *router) sampleEntries() []entry {
	r.entries = r.entries[:0]
	seen := 0
	for dest, t := range r.terrains.All() {
		if r.quietHellos && r.reachOf(t) == 0 || !r.quietHellos && dest == r.host.ID() {
			continue
		}
		if seen++; seen <= r.k {
			r.entries = append(r.entries, r.entryFor(t))
		} else if i := r.host.Rand().IntN(seen); i < r.k {
			r.entries[i] = r.entryFor(t)
		}
	}
	return r.entries
}

// receiveHello takes in a hello or a notice of failure.
func (r *router) receiveHello(from proto.ID, h *hello) {
	if !h.notice {
		r.host.Hold(from, h.hold)
		r.host.Found(from)
		if !r.quietHellos {
			r.diffuse(from, entry{dest: from, altitude: sea})
		}
	}
	for _, e := range h.entries {
		if t := r.diffuse(from, e); t != nil && !h.notice {
			r.spread(t, e.reach-1, r.now()+h.hold)
		}
	}
}

// diffuse notes the altitude that a neighbour has made known, and lets it erode this node.
// It returns the terrain, or nil if the altitude is of no interest.
func (r *router) diffuse(from proto.ID, e entry) *terrain {
	n, usable := r.host.Neighbor(from)
	if !usable || e.dest == r.host.ID() || e.altitude >= summit && r.terrains.Get(e.dest) == nil {
		return nil
	}
	t := r.terrain(e.dest)
	old := t.bank(from)
	wasBelow := old != nil && old.altitude < t.own
	b, floor := r.learn(t, from, e.altitude), bedrock(e.altitude, r.slope, n.Cost)
	switch {
	case !r.quickSlopes:
		t.own = min(t.own, max(diffused(t.own, e.altitude, r.mu), floor))
	case floor <= t.own && (b == nil || r.now() >= b.upstreamUntil):
		t.own = floor
	case wasBelow || from == e.dest: // this node may have rested on it
		t.own = r.restingAltitude(t, summit)
	}
	return t
}
