package ara

import (
	"time"

	"antrouted/internal/base/wire"
	"antrouted/internal/proto"
)

// bantSlack is how much longer than the forward ant's path a narrow backward ant may find its own.
const bantSlack distance = 1

// Discover sends a forward ant (section 3.1).
func (a *colony) Discover(dest proto.ID, attempt int) {
	a.host.Count(proto.Discoveries)
	fant := ant{kind: typeFANT, source: a.host.ID(), target: dest, seq: a.ants.Next(), reach: farthest}
	// A link that works one way only makes the forward ant's path look too short, so later attempts ask for the full flood.
	if a.narrowBANT && attempt == 0 {
		fant.reach = 0
	}
	a.host.Broadcast(fant.encode())
}

func (a *colony) Receive(from proto.ID, message []byte) error {
	r := wire.NewReader(message)
	switch kind := r.U8(); kind {
	case typeFANT, typeBANT, typeRenewal:
		if m := readAnt(kind, &r); r.Err() == nil && m.source != a.host.ID() {
			a.visit(m, from)
		}
	case typeRouteError:
		dest := r.Node()
		r.Tail() // for its verdict alone: the error goes no further
		if r.Err() == nil {
			a.trails.Remove(dest, from)
		}
	}
	return r.Err()
}

// visit lets an ant lay its trail. Every copy does, which gives the many paths; only the first goes on.
func (a *colony) visit(m ant, from proto.ID) {
	first := false
	if !m.guided() {
		_, first = a.ants.See(m.source, m.seq)
	}
	if first && a.shortTrails {
		a.distrustOldTrails(m.source)
	}
	t := a.lay(m.source, from)
	if !a.inUse(t) || m.travelled < t.Data.beyond {
		t.Data.beyond = m.travelled
	}
	m.travelled = a.length(t)
	nearest := m.travelled
	if !a.shortTrails { // which needs the longer trails as spares, and keeps packets off them
		nearest = a.nearest(m.source)
	}
	t.Pheromone = max(t.Pheromone, initial(m.travelled, nearest, a.longerShare), 2*a.floor)
	a.host.Found(m.source)
	if m.guided() && m.target != a.host.ID() && m.travelled < farthest && !a.asleep() {
		a.guide(m, from)
	}
	if !first {
		return
	}
	a.judgeSleep()
	switch {
	case m.target == a.host.ID() && m.kind != typeRenewal:
		if m.kind == typeFANT {
			a.answer(m)
		}
	case a.asleep() || m.travelled >= farthest:
	case m.kind == typeBANT && m.reach < farthest && m.travelled+a.nearest(m.target) > m.reach:
	case m.kind == typeRenewal && m.travelled+1 > m.reach:
	default:
		a.host.Relay(m.source, from, m.encode())
	}
}

// distrustOldTrails makes the trails that a new ant does not renew a second choice:
// their neighbours may have moved on.
func (a *colony) distrustOldTrails(dest proto.ID) {
	a.trails.Filter(dest, func(t *trail) bool {
		if !a.inUse(t) {
			t.Data.beyond = min(t.Data.beyond+2, farthest)
		}
		return true
	})
}

// inUse reports whether acknowledgements keep a trail's length current. An ant may have come the long way, and knows no better.
func (a *colony) inUse(t *trail) bool {
	const lately = 500 * time.Millisecond
	return t.Data.acknowledged > 0 && a.now()-t.Data.acknowledged < lately
}

// answer destroys a forward ant at its destination and sends the backward ant.
func (a *colony) answer(fant ant) {
	bant := ant{kind: typeBANT, source: a.host.ID(), target: fant.source, seq: a.ants.Next(), reach: farthest}
	if fant.reach == 0 {
		bant.reach = fant.travelled + bantSlack
	}
	a.host.Relay(fant.source, fant.source, bant.encode())
	a.harvest = harvest{since: a.now()}
	// With narrow_bant, a request for the full flood means that an attempt has failed, as floods often do where a lossy link is the only way.
	if a.guidedBANT && a.narrowBANT && fant.reach != 0 {
		a.guide(ant{kind: typeBANT, source: bant.source, target: bant.target, seq: a.ants.Next()}, bant.source)
	}
}

// guide sends a backward ant one acknowledged hop along the shortest trail to its target, but not back.
func (a *colony) guide(m ant, from proto.ID) {
	var next proto.ID
	nearest, trails := farthest, a.trails.To(m.target)
	for i := range trails {
		if length := a.length(&trails[i]); length < nearest && trails[i].Via != from {
			next = trails[i].Via
			nearest = length
		}
	}
	if next != 0 {
		a.host.Unicast(next, m.encode())
	}
}
