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

// scout lays the first slope toward a destination, with ant-drops and their answers (section 4.1).
type scout struct {
	*station
	land      *land
	stopwatch *stopwatch
	chooser   *chooser
	greeter   *greeter
	floods    *proto.Floods[flood]
}

// flood is what a node remembers of the copies of one ant-drop and of their answers.
type flood struct {
	// The copies passed on or answered: their first hops, and the best of each measure.
	copies    proto.Copies // by altitude
	firstHops [maxCopies]proto.ID
	hops      int
	time      time.Duration

	// saved is the altitude before the first backward ant-drop, and best the lowest that any has given.
	answered    bool
	saved, best float64
}

// discover broadcasts an ant-drop (section 4.1).
func (s *scout) discover(dest proto.ID, attempt int) {
	s.host.Count(proto.Discoveries)
	a := ant{origin: s.host.ID(), dest: dest, seq: s.floods.Next(), altitude: sea, retry: attempt > 0}
	s.out = a.append(s.out[:0])
	s.host.Broadcast(s.out)
}

// travel adds the link from a neighbour to what an ant has covered, and returns the bedrock over that link.
func (s *scout) travel(from proto.ID, a *ant) float64 {
	cost := 1.0
	if n, ok := s.host.Neighbor(from); ok {
		cost = n.Cost
	}
	a.hops++
	a.time += time.Duration(float64(s.stopwatch.delayOf(from)) * cost)
	return bedrock(a.altitude, s.slope, cost)
}

func (s *scout) receiveAntDrop(from proto.ID, a *ant) {
	self := s.host.ID()
	if a.origin == self || s.floods.Circled(a.origin, a.seq, a.path) {
		return
	}
	f, first := s.floods.See(a.origin, a.seq)
	if s.reverseSlopes {
		s.layReverseSlope(from, a, first)
	}
	if t := s.land.find(a.dest); first && a.retry && s.freshRoutes && t != nil && s.now() >= t.provenUntil {
		t.level() // a search has gone unanswered, so this slope most likely ends in a hollow
	}
	a.altitude = s.travel(from, a)
	admitted := s.admit(f, a)
	if !admitted {
		return
	}
	switch {
	case a.dest == self:
		s.greeter.joinRiver(s.land.terrain(self))
		s.sendBackward(&ant{backward: true, origin: a.origin, dest: self, seq: a.seq, altitude: sea, path: a.path})
	case a.hops < proto.MaxHops:
		a.path = append(a.path, self)
		s.passOn(from, a)
	case first:
		s.host.Count(proto.OverHops)
	}
}

// layReverseSlope spares the destination a search of its own when it replies.
func (s *scout) layReverseSlope(from proto.ID, a *ant, first bool) {
	t := s.land.terrain(a.origin)
	if first && s.now() >= t.riverUntil {
		t.level()
	}
	s.land.learn(t, from, a.altitude)
	t.own = s.land.restingAltitude(t, t.own)
	s.host.Found(a.origin)
}

// admit decides whether a copy of an ant-drop goes on: the first does, and
// those that came over fewer hops, in less time, or by another first hop.
func (s *scout) admit(f *flood, a *ant) bool {
	firstHop, relayed := s.host.ID(), f.copies.Relayed()
	if len(a.path) > 0 {
		firstHop = a.path[0]
	}
	disjoint := !slices.Contains(f.firstHops[:relayed], firstHop)
	wanted, limit := disjoint || a.hops < f.hops || a.time < f.time, maxCopies
	if s.fewCopies {
		// Altitudes do not add up, so the half hop that a copy must save is put on the copy.
		cheaper := f.copies.Cheaper(bedrock(a.altitude, s.slope, 0.5), proto.Saving{})
		wanted, limit = cheaper || disjoint && a.dest == s.host.ID() && relayed == 1, sparingCopies
	}
	if f.copies.First() {
		f.hops, f.time = a.hops, a.time
	} else if !wanted || relayed >= limit {
		return false
	}
	f.firstHops[relayed] = firstHop
	f.hops = min(f.hops, a.hops)
	f.time = min(f.time, a.time)
	f.copies.Note(a.altitude)
	f.copies.Relay()
	return true
}

// passOn unicasts an ant-drop down a known slope, and broadcasts it otherwise.
// A retry is always broadcast, since the slopes have failed once.
func (s *scout) passOn(from proto.ID, a *ant) {
	s.out = a.append(s.out[:0])
	if t := s.land.find(a.dest); t != nil && !a.retry && (!s.freshRoutes || s.now() < t.provenUntil) {
		ways := s.chooser.waysOn(t, func(via proto.ID) bool { return via == a.origin || slices.Contains(a.path, via) })
		if len(ways) > 0 {
			s.host.Unicast(s.chooser.draw(t.own, ways).via, s.out)
			return
		}
	}
	s.host.Relay(a.origin, from, s.out)
}

// undelivered finds another way for an ant-drop. A backward one has only its recorded route.
func (s *scout) undelivered(to proto.ID, message []byte) {
	a, err := parseAnt(message)
	if err != nil || a.backward {
		s.host.Count("lost_backward_ant_drops")
		return
	}
	if t := s.land.find(a.dest); t != nil {
		t.forget(to)
	}
	a.retry = a.retry || to == a.dest
	s.passOn(to, &a)
}

// sendBackward sends a backward ant-drop one hop back along its recorded route.
func (s *scout) sendBackward(a *ant) {
	to := a.origin
	if last := len(a.path) - 1; last >= 0 {
		to = a.path[last]
		a.path = a.path[:last]
	}
	s.out = a.append(s.out[:0])
	s.host.Unicast(to, s.out)
}

// receiveBackward lowers this node by equations 6 and 7. Every copy starts from the same saved altitude, and the best counts.
func (s *scout) receiveBackward(from proto.ID, a *ant) {
	if a.dest == s.host.ID() {
		return
	}
	t := s.land.terrain(a.dest)
	f, _ := s.floods.See(a.origin, a.seq)
	if !f.answered {
		f.answered = true
		f.saved = t.own
		f.best = summit
		if s.freshRoutes {
			s.land.forgetBelow(t, a.altitude)
		}
	}
	s.land.learn(t, from, a.altitude)
	altitude := s.travel(from, a)
	if !s.quickSlopes {
		altitude = max(altitude, adapted(f.saved, s.v, updatingFactor(a.time, s.tHop, a.hops)))
	}
	f.best = min(f.best, altitude)
	t.own = f.best
	t.provenUntil = s.now() + proofTime
	s.host.Found(a.dest)
	if a.origin != s.host.ID() && a.hops < proto.MaxHops {
		a.altitude = s.land.surface(t)
		s.sendBackward(a)
	}
}
