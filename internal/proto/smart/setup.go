package smart

import (
	"slices"
	"time"

	"antrouted/internal/proto"
)

const (
	// maxCopies is the most copies of one ant-drop that a node passes on or answers.
	maxCopies = 8
	// sparingCopies takes its place with few_copies.
	sparingCopies = 3
	// proofTime is how long a backward ant-drop shields its slope from being levelled.
	proofTime = time.Second
)

// flood is what a node remembers of the copies of one ant-drop and of their answers.
type flood struct {
	// The copies passed on or answered: their first hops, and the best of each measure.
	copies    int
	firstHops [maxCopies]proto.ID
	hops      int
	time      time.Duration
	altitude  float64

	// saved is the altitude before the first backward ant-drop, and best the lowest that any has given.
	answered    bool
	saved, best float64
}

// Discover broadcasts an ant-drop (section 4.1).
func (r *router) Discover(dest proto.ID, attempt int) {
	r.host.Count(proto.Discoveries)
	a := ant{origin: r.host.ID(), dest: dest, seq: r.floods.Next(), altitude: sea, retry: attempt > 0}
	r.out = a.append(r.out[:0])
	r.host.Broadcast(r.out)
}

// travel adds the link from a neighbour to what an ant has covered, and returns the bedrock over that link.
func (r *router) travel(from proto.ID, a *ant) float64 {
	cost := 1.0
	if n, ok := r.host.Neighbor(from); ok {
		cost = n.Cost
	}
	a.hops++
	a.time += time.Duration(float64(r.delayOf(from)) * cost)
	return bedrock(a.altitude, r.slope, cost)
}

func (r *router) receiveAntDrop(from proto.ID, a *ant) {
	self := r.host.ID()
	if a.origin == self || slices.Contains(a.path, self) {
		return
	}
	f, first := r.floods.See(a.origin, a.seq)
	if r.reverseSlopes {
		r.layReverseSlope(from, a, first)
	}
	if t := r.find(a.dest); first && a.retry && r.freshRoutes && t != nil && r.now() >= t.provenUntil {
		t.level() // a search has gone unanswered, so this slope most likely ends in a hollow
	}
	a.altitude = r.travel(from, a)
	if !r.admit(f, a) {
		return
	}
	if a.dest == self {
		r.joinRiver(r.terrain(self))
		r.sendBackward(&ant{backward: true, origin: a.origin, dest: self, seq: a.seq, altitude: sea, path: a.path})
	} else if a.hops < proto.MaxHops {
		a.path = append(a.path, self)
		r.passOn(from, a)
	}
}

// layReverseSlope spares the destination a search of its own when it replies.
func (r *router) layReverseSlope(from proto.ID, a *ant, first bool) {
	t := r.terrain(a.origin)
	if first && r.now() >= t.riverUntil {
		t.level()
	}
	r.learn(t, from, a.altitude)
	t.own = r.restingAltitude(t, t.own)
	r.host.Found(a.origin)
}

// admit decides whether a copy of an ant-drop goes on: the first does, and
// those that came over fewer hops, in less time, or by another first hop.
func (r *router) admit(f *flood, a *ant) bool {
	firstHop := r.host.ID()
	if len(a.path) > 0 {
		firstHop = a.path[0]
	}
	disjoint := !slices.Contains(f.firstHops[:f.copies], firstHop)
	wanted, limit := disjoint || a.hops < f.hops || a.time < f.time, maxCopies
	if r.fewCopies {
		cheaper := bedrock(a.altitude, r.slope, 0.5) < f.altitude
		wanted, limit = cheaper || disjoint && a.dest == r.host.ID() && f.copies == 1, sparingCopies
	}
	if f.copies == 0 {
		f.hops, f.time, f.altitude = a.hops, a.time, a.altitude
	} else if !wanted || f.copies >= limit {
		return false
	}
	f.firstHops[f.copies] = firstHop
	f.copies++
	f.hops, f.time, f.altitude = min(f.hops, a.hops), min(f.time, a.time), min(f.altitude, a.altitude)
	return true
}

// passOn unicasts an ant-drop down a known slope, and broadcasts it otherwise.
// A retry is always broadcast, since the slopes have failed once.
func (r *router) passOn(from proto.ID, a *ant) {
	r.out = a.append(r.out[:0])
	if t := r.find(a.dest); t != nil && !a.retry && (!r.freshRoutes || r.now() < t.provenUntil) {
		ways := r.waysOn(t, func(via proto.ID) bool { return via == a.origin || slices.Contains(a.path, via) })
		if len(ways) > 0 {
			r.host.Unicast(r.draw(t.own, ways).via, r.out)
			return
		}
	}
	r.host.Relay(a.origin, from, r.out)
}

// Undelivered finds another way for an ant-drop. A backward one has only its recorded route.
func (r *router) Undelivered(to proto.ID, message []byte) {
	a, err := parseAnt(message)
	if err != nil || a.backward {
		r.host.Count("lost_backward_ant_drops")
		return
	}
	if t := r.find(a.dest); t != nil {
		t.forget(to)
	}
	a.retry = a.retry || to == a.dest
	r.passOn(to, &a)
}

// sendBackward sends a backward ant-drop one hop back along its recorded route.
func (r *router) sendBackward(a *ant) {
	to := a.origin
	if last := len(a.path) - 1; last >= 0 {
		to, a.path = a.path[last], a.path[:last]
	}
	r.out = a.append(r.out[:0])
	r.host.Unicast(to, r.out)
}

// receiveBackward lowers this node by equations 6 and 7. Every copy starts from the same saved altitude, and the best counts.
func (r *router) receiveBackward(from proto.ID, a *ant) {
	if a.dest == r.host.ID() {
		return
	}
	t := r.terrain(a.dest)
	f, _ := r.floods.See(a.origin, a.seq)
	if !f.answered {
		f.answered, f.saved, f.best = true, t.own, summit
		if r.freshRoutes {
			r.forgetBelow(t, a.altitude)
		}
	}
	r.learn(t, from, a.altitude)
	altitude := r.travel(from, a)
	if !r.quickSlopes {
		altitude = max(altitude, adapted(f.saved, r.v, updatingFactor(a.time, r.tHop, a.hops)))
	}
	f.best = min(f.best, altitude)
	t.own, t.provenUntil = f.best, r.now()+proofTime
	r.host.Found(a.dest)
	if a.origin != r.host.ID() && a.hops < proto.MaxHops {
		a.altitude = t.own
		r.sendBackward(a)
	}
}
