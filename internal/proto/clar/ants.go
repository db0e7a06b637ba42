package clar

import (
	"cmp"
	"slices"
	"time"

	"antrouted/internal/base/ippacket"
	"antrouted/internal/base/wire"
	"antrouted/internal/proto"
)

// colony moves the red and the blue ants: ACO-Route.
type colony struct {
	*station
	neighborhood *neighborhood
	weighing     *weighing
	routing      *routing
	// renew is shown the route of each ant that starts here.
	renew func(dest proto.ID, r *route)

	// trails holds the red and the blue table, with one entry a link.
	trails *proto.Peers[pheromone]

	// Scratch space, so that forwarding allocates nothing.
	links []link
	hops  []proto.Hop
}

// pheromone is one link's entry in the red and the blue table.
type pheromone struct {
	// laid is what ants have added to the initial value, and evaporation has left.
	laid [2]float64
	// previous is phsum_prev: the link's red and blue when the interval began.
	previous float64
	// interval is the instant at which it began.
	interval time.Duration
}

// link is a neighbour that is available to an ant.
type link struct {
	via   proto.ID
	cost  float64
	level [2]float64
	trail *pheromone
}

// route is ACO-Route at one node. An ant that starts here has no colour yet.
func (a *colony) route(p *proto.Packet, s stamp, starts bool) {
	if p.Dest == a.id {
		a.routing.retellArrival()
		a.host.Deliver(p)
		return
	}
	r := a.routing.use(p.Dest)
	if r == nil {
		a.host.Wait(p)
		return
	}
	if starts {
		s.color = r.next // step 2
		r.next ^= 1
		a.renew(p.Dest, r)
	}
	if ippacket.IsTCP(p.Payload) {
		r.streamUntil = a.now() + streamMemory
	}
	a.routing.retell(p.Dest, r)
	a.forward(p, s, r)
}

// forward is steps 3 and 4.
func (a *colony) forward(p *proto.Packet, s stamp, r *route) {
	if p.Cause == proto.Received {
		a.checkProgress(p.From, &s, r)
	}
	s.label = a.routing.labelOf(r)
	links := a.available(r)
	if len(links) == 0 {
		if len(p.Stamp) > 0 {
			p.Stamp = s.Encode(p.Stamp[:0])
		}
		a.host.Wait(p)
		return
	}
	links = a.responsive(p, links)
	l := a.keepBurst(p, links, choose(s.color, links))
	l.trail.laid[s.color] = min(deposit(l.trail.laid[s.color], a.cfg.deposit, l.cost), a.cfg.ceiling)
	p.Stamp = s.Encode(p.Stamp[:0])
	a.host.Forward(p, l.via)
}

// checkProgress gives up a route on which an ant keeps getting no closer, since it may be a loop.
func (a *colony) checkProgress(from proto.ID, s *stamp, r *route) {
	if r.overtaken(s.label) {
		return
	}
	if r.generation == s.label.generation {
		r.note(from, s.label.cost, a.now())
		if a.routing.labelOf(r).cost < s.label.cost {
			return
		}
	}
	r.forget(from)
	s.missteps++
	if s.missteps == maxMissteps {
		a.host.Count("loops")
		s.missteps = 0
		r.ways = r.ways[:0]
	}
}

// available returns the links to the neighbours that are closer to the destination than this node,
// and lie on a way nearly as cheap as the best. The result is good until the next call.
func (a *colony) available(r *route) []link {
	own := a.routing.distanceOf(r)
	a.links = a.links[:0]
	for _, w := range r.ways {
		if w.cost >= own {
			break
		}
		if neighbor, ok := a.host.Neighbor(w.via); ok && w.cost+neighbor.Cost <= own+slack {
			a.links = append(a.links, a.linkTo(w.via, neighbor.Cost))
		}
	}
	return a.links
}

// responsive leaves out the neighbours that may have left, unless all may have. A call cannot wait for one that is overdue.
func (a *colony) responsive(p *proto.Packet, links []link) []link {
	if len(links) < 2 || !a.routing.hurried() {
		return links
	}
	doubtful := func(l link) bool {
		n, _ := a.host.Neighbor(l.via)
		return a.now()-n.Heard > staleWay/2 || n.Overdue && ippacket.Class(p.Payload) > wire.BestEffort
	}
	if !slices.ContainsFunc(links, func(l link) bool { return !doubtful(l) }) {
		return links
	}
	return slices.DeleteFunc(links, doubtful)
}

// linkTo reads a link's pheromone, after the evaporation (step 7) that is due. An idle node so needs no timer.
func (a *colony) linkTo(via proto.ID, linkCost float64) link {
	metres := a.cfg.reach
	if p := a.neighborhood.peers.Get(via); p != nil && p.last.known {
		metres = p.last.metres
	}
	l := link{via: via, cost: antCost(metres, a.cfg.reach, linkCost), level: a.weighing.merits.initial()}
	var isNew bool
	l.trail, isNew = a.trails.Use(via)
	if isNew {
		l.trail.interval = a.now()
	}
	due := (a.now() - l.trail.interval) / a.cfg.evaporationInterval
	for c := range l.level {
		l.trail.laid[c] = evaporate(l.trail.laid[c], a.cfg.evaporation*float64(due), l.cost)
		l.level[c] += l.trail.laid[c]
	}
	if due > 0 || isNew {
		l.trail.interval += due * a.cfg.evaporationInterval
		l.trail.previous = l.level[red] + l.level[blue]
	}
	return l
}

// maxima returns rmax and bmax.
func maxima(links []link) (most [2]float64) {
	for _, l := range links {
		most = [2]float64{max(most[red], l.level[red]), max(most[blue], l.level[blue])}
	}
	return most
}

// choose is step 3: the likeliest link that is not blocked, the cheapest among equals.
// Where all are blocked, as a sole link always is, none is.
func choose(c color, links []link) *link {
	most, best := maxima(links), &links[0]
	for i := range links[1:] {
		l := &links[i+1]
		if cmp.Or(
			prefer(!blocked(l.level, most), !blocked(best.level, most)),
			cmp.Compare(probability(c, best.level, best.trail.previous), probability(c, l.level, l.trail.previous)),
			cmp.Compare(l.cost, best.cost),
		) < 0 {
			best = l
		}
	}
	return best
}

// keepBurst overrules an ant whose packet continues a burst on another link that is still available.
func (a *colony) keepBurst(p *proto.Packet, links []link, chosen *link) *link {
	if !a.cfg.bursts || p.IsProbe() {
		return chosen
	}
	a.hops = a.hops[:0]
	for _, l := range links {
		a.hops = append(a.hops, proto.Hop{Via: l.via, Weight: proto.FairShare})
		if l.via == chosen.via {
			a.hops[len(a.hops)-1].Weight = 1
		}
	}
	via := a.host.Pick(p, a.hops)
	for i := range links {
		if links[i].via == via {
			return &links[i]
		}
	}
	return chosen
}

// weights gives every available link an equal share, as the two colonies do over time.
// The node passes on to the kernel only those that ants have lately taken.
func (a *colony) weights(dest proto.ID, into []proto.Hop) []proto.Hop {
	if r := a.routing.routes.Get(dest); r != nil {
		for _, l := range a.available(r) {
			into = append(into, proto.Hop{Via: l.via, Weight: 1})
		}
	}
	return into
}
