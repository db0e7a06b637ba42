package clar

import (
	"math"
	"slices"
	"time"

	"antrouted/internal/base/wire"
	"antrouted/internal/proto"
)

const (
	// tellDelay lets a node hear its neighbours' distances before it tells its own.
	tellDelay = 20 * time.Millisecond
	// maxRivals is the number of neighbours at a node's own distance that make it superfluous.
	maxRivals = 3
	// maxTells bounds the DISTANCE messages of one node in one telling.
	maxTells = 3

	// With short_ways, a telling lasts for retellInterval. A way that was left out of two may be gone.
	retellInterval = 700 * time.Millisecond
	staleWay       = retellInterval * 11 / 5
	// A flow is heavy if its packets come closer than heavyGap.
	heavyGap = 40 * time.Millisecond
)

// telling is a node's part in one spreading of the distances to a destination.
// Each generation starts one, and short_ways starts more.
type telling struct {
	began time.Duration
	// mustTell is set on the route itself. Beside it, upstream is the distance of its farthest node in range.
	mustTell bool
	upstream float64
	// told counts the distances that the neighbours have heard, and spread is how far they are to go.
	told   proto.Copies
	spread uint8
	// tail is that of the DISTANCE which this node's own passes on.
	tail wire.Tail
}

func (t *routing) onDistance(from proto.ID, m *distance) {
	r := t.routes.Get(m.dest)
	if r != nil && r.generation == m.label.generation && r.isBehind(m.label.cost) && t.hurried() {
		r.forget(from)
	} else {
		r = t.learn(m.dest, from, m.label)
	}
	if r == nil || r.generation != m.label.generation {
		return
	}
	if m.spread > 0 && t.hurried() {
		t.renewTelling(r)
	}
	if m.spread > 0 && m.tail != nil {
		r.tail = m.tail
	}
	if m.spread > 1 || m.spread > 0 && !t.cfg.shortcuts {
		r.mustTell = true
	} else if m.spread > 0 {
		r.upstream = max(r.upstream, m.label.cost)
	}
	if r.mustTell || t.isDetour(r) {
		t.tellDistance(m.dest, r, max(m.spread, 1)-1)
	}
}

// isDetour reports whether this node, beside a route, offers a node of the route
// a way as good as its own, and few others have.
func (t *routing) isDetour(r *route) bool {
	own, rivals := t.labelOf(r).cost, 0
	for _, w := range r.ways {
		if math.Abs(w.cost-own) <= slack {
			rivals++
		}
	}
	return own+1 <= r.upstream+slack && rivals < maxRivals
}

// tellDistance has a DISTANCE sent soon, if by then it is news.
func (t *routing) tellDistance(dest proto.ID, r *route, spread uint8) {
	if spread > r.spread {
		r.spread = spread
		r.told.ForgetCost()
	}
	if r.told.Relayed() < maxTells && len(t.untold) < proto.MaxNodes && !slices.Contains(t.untold, dest) {
		t.untold = append(t.untold, dest)
		t.tellTimer.Within(proto.Jitter(t.host, tellDelay))
	}
}

func (t *routing) tellDistances() {
	for _, dest := range t.untold {
		if r := t.routes.Get(dest); r != nil && (r.mustTell || t.isDetour(r)) {
			if l := t.labelOf(r); r.told.Cheaper(l.cost, proto.Saving{Margin: slack}) {
				r.told.Note(l.cost)
				r.lastTold = l.cost
				r.told.Relay()
				t.Relay(dest, r.ways[0].via, &distance{dest, l, r.spread, r.tail})
			}
		}
	}
	t.untold = t.untold[:0]
}

// hurried reports whether short_ways applies: each needless hop takes scarce airtime, and the shortest way keeps changing.
func (t *routing) hurried() bool {
	return t.cfg.shortWays && t.cfg.shortcuts && t.moving() && t.host.Crowded()
}

// isBehind reports whether a neighbour's distance may rest on what this node has told.
// Distances that are told again and again would otherwise count each other up after a break.
func (r *route) isBehind(cost float64) bool { return r.lastTold > 0 && cost > r.lastTold+slack }

// renewTelling starts the next telling if it is due, and drops the stale ways. A node on the route keeps them if it has no other.
func (t *routing) renewTelling(r *route) {
	if t.now()-r.began < retellInterval {
		return
	}
	own := t.distanceOf(r)
	stale := func(w way) bool { return t.now()-w.heard > staleWay }
	if !r.mustTell || slices.ContainsFunc(r.ways, func(w way) bool { return !stale(w) && w.cost < own }) {
		r.ways = slices.DeleteFunc(r.ways, stale)
	}
	r.telling = telling{began: t.now()}
}

// retell has a node that carries a heavy flow tell its distance once in each telling.
func (t *routing) retell(dest proto.ID, r *route) {
	heavy := t.now()-r.carried < heavyGap
	r.carried = t.now()
	if !heavy || !t.hurried() {
		return
	}
	t.renewTelling(r)
	if !r.mustTell {
		r.mustTell = true
		t.tellDistance(dest, r, 1)
	}
}

// retellArrival is retell at the destination.
func (t *routing) retellArrival() {
	heavy := t.now()-t.arrived < heavyGap
	t.arrived = t.now()
	if heavy && t.hurried() && t.now()-t.toldArrival > retellInterval {
		t.toldArrival = t.now()
		t.Broadcast(&distance{dest: t.id, label: label{generation: t.generation}, spread: 1})
	}
}
