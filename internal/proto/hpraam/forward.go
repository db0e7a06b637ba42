package hpraam

import (
	"slices"
	"time"

	"antrouted/internal/proto"
)

const (
	// maxCopies bounds the copies of one ant that a node relays, and maxAnswers those that it answers.
	maxCopies  = 3
	maxAnswers = 4
	// floodGap is the least time between two floods of one node with one purpose.
	floodGap = 50 * time.Millisecond
	// detour is how many hops longer than the paths in use a proactive ant's may be.
	detour = 3
	// With repeat_ants, each node sends a reactive ant maxRepeats more times, repeatGap apart.
	maxRepeats = 2
	repeatGap  = 10 * time.Millisecond
)

// clearlyCheaper is what a late copy must save to count.
var clearlyCheaper = proto.Saving{Share: 0.15}

// flood is what a node remembers of the copies of one forward ant.
type flood struct {
	copies   proto.Copies
	answered [][]proto.ID // at the destination: the stored paths of section II.E
}

// Discover broadcasts a reactive forward ant (section IV.A).
func (r *router) Discover(dest proto.ID, attempt int) { r.search(dest, floodGap, attempt > 0) }

// search starts a discovery, unless this node has flooded for dest within gap.
// again says that an earlier attempt to get through has failed.
func (r *router) search(dest proto.ID, gap time.Duration, again bool) {
	allowed := r.mayFlood(purpose{reactive, dest}, gap)
	if !allowed {
		return
	}
	a := ant{errand: reactive, dest: dest, maxHops: uint8(r.cfg.maxHops)}
	if again && r.cfg.repeatAnts {
		a.broadcasts = maxRepeats
		if r.thrifty() {
			a.broadcasts = 1
		}
	}
	r.host.Count(proto.Discoveries)
	r.launch(&a)
	r.repeat(&a, r.self)
}

// repeat broadcasts a reactive ant again. Where the mesh hangs on one link, one lost frame would end the flood.
func (r *router) repeat(a *ant, from proto.ID) {
	if a.broadcasts == 0 {
		return
	}
	source, message := a.source, a.append(nil)
	for i := range time.Duration(min(a.broadcasts, maxRepeats)) {
		r.host.Clock().After((i+1)*repeatGap, func() { r.host.Relay(source, from, message) })
	}
}

// purpose is what a flood is for.
type purpose struct {
	errand errand
	dest   proto.ID
}

func (r *router) mayFlood(p purpose, gap time.Duration) bool {
	last, first := r.flooded.Touch(p, r.now())
	if !first && r.now()-*last < gap {
		return false
	}
	*last = r.now()
	r.sweeper.Within(sweepInterval)
	return true
}

// samplePaths broadcasts a proactive forward ant (section II.E).
func (t *transfer) samplePaths() {
	t.sampled = t.now()
	longest := 0
	for _, trail := range t.trails.To(t.dest) {
		longest = max(longest, int(trail.Data.hops))
	}
	if longest == 0 {
		return
	}
	a := ant{errand: proactive, dest: t.dest, maxHops: uint8(min(longest+detour, t.cfg.maxHops)), broadcasts: uint8(t.cfg.broadcasts)}
	t.host.Count("proactive_ants")
	t.launch(&a)
	if t.pooled() && t.pool.atSource {
		t.sampleIdleLinks(a)
	}
}

func (r *router) launch(a *ant) {
	a.forward = true
	a.source = r.self
	a.id = uint32(r.floods.Next())
	r.host.Broadcast(r.encode(a))
}

// onForward answers or passes on a reactive or proactive forward ant.
func (r *router) onForward(a *ant) {
	if r.floods.Circled(a.source, uint16(a.id), a.stack) {
		return
	}
	f, first := r.floods.See(a.source, uint16(a.id))
	cheaper := r.cfg.cheaperCopies && !first && f.copies.Cheaper(a.cost, clearlyCheaper)
	if first || cheaper {
		f.copies.Note(a.cost)
	}
	switch {
	case a.dest == r.self:
		r.answer(a, f, cheaper)
	case (first || cheaper) && f.copies.Relayed() < maxCopies && a.hops < a.maxHops:
		f.copies.Relay()
		r.passOn(a)
	case first && a.hops >= proto.MaxHops:
		r.host.Count(proto.OverHops)
	}
}

// answer sends a backward ant if the path is node-disjoint from all that were answered.
func (r *router) answer(a *ant, f *flood, cheaper bool) {
	shared := slices.ContainsFunc(f.answered, func(path []proto.ID) bool { return !disjoint(path, a.stack) })
	if shared && !cheaper || len(f.answered) == maxAnswers {
		return
	}
	f.answered = append(f.answered, slices.Clone(a.stack))
	a.turnBack()
	r.retrace(a)
}

// passOn broadcasts a reactive ant. A proactive one follows pheromone, unless it has a broadcast
// left and either finds none or draws the lot to explore.
func (r *router) passOn(a *ant) {
	from := a.source
	if len(a.stack) > 0 {
		from = a.stack[len(a.stack)-1]
	}
	a.stack = append(a.stack, r.self)
	a.cost += r.load()
	if a.errand == proactive {
		r.hops = r.candidates(a.dest, r.hops[:0], func(via proto.ID) bool { return via == a.source || slices.Contains(a.stack, via) })
		explores := a.broadcasts > 0 && (len(r.hops) == 0 || r.host.Rand().Float64() < r.cfg.explore)
		if !explores {
			if len(r.hops) > 0 {
				r.host.Unicast(r.draw(r.hops), r.encode(a))
			}
			return
		}
		a.broadcasts--
	} else {
		r.repeat(a, from)
	}
	r.host.Relay(a.source, from, r.encode(a))
}

// draw chooses among hops, of which there is at least one, in proportion to pheromone (section II.A).
func (r *router) draw(hops []proto.Hop) proto.ID {
	if r.cfg.greedyRelays {
		return proto.Heaviest(hops).Via
	}
	return proto.Draw(r.host.Rand(), hops)
}

func (r *router) load() float64 { return load(r.host.Backlog(), r.cfg.queueCost) }
