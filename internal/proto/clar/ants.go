package clar

import (
	"cmp"
	"time"

	"antrouted/internal/proto"
)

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

// Route is ACO-Route at one node.
func (n *node) Route(p *proto.Packet) {
	var s stamp
	starts := p.From == 0 && len(p.Stamp) == 0
	if !starts {
		var err error
		if s, err = decodeStamp(p.Stamp); err != nil || s.isTrial && !p.IsProbe() {
			n.host.Drop(p, proto.Malformed)
			return
		}
	}
	switch r := n.routes.Get(p.Dest); {
	case s.isTrial:
		n.routeTrial(p, s)
	case p.Dest == n.id:
		n.host.Deliver(p)
	case r == nil:
		n.host.Wait(p)
	default:
		n.routes.Touch(p.Dest, n.now())
		if starts {
			s.color, r.next = r.next, r.next^1 // step 2
			n.renew(p.Dest, r)
		}
		n.forward(p, s, r)
	}
}

// forward is steps 3 and 4.
func (n *node) forward(p *proto.Packet, s stamp, r *route) {
	if p.Cause == proto.Received {
		n.checkProgress(p.From, &s, r)
	}
	s.label = n.labelOf(r)
	links := n.available(r, s.label.cost)
	if len(links) == 0 {
		if len(p.Stamp) > 0 {
			p.Stamp = s.encode(p.Stamp[:0])
		}
		n.host.Wait(p)
		return
	}
	l := n.keepBurst(p, links, choose(s.color, links))
	l.trail.laid[s.color] = min(deposit(l.trail.laid[s.color], n.cfg.deposit, l.cost), n.cfg.ceiling)
	p.Stamp = s.encode(p.Stamp[:0])
	n.host.Forward(p, l.via)
}

// checkProgress gives up a route on which an ant keeps getting no closer, since it may be a loop.
func (n *node) checkProgress(from proto.ID, s *stamp, r *route) {
	if newer(r.generation, s.label.generation) {
		return
	}
	if r.generation == s.label.generation {
		r.note(from, s.label.cost)
		if n.labelOf(r).cost < s.label.cost {
			return
		}
	}
	r.forget(from)
	if s.missteps++; s.missteps == maxMissteps {
		n.host.Count("loops")
		s.missteps, r.ways = 0, r.ways[:0]
	}
}

// available returns the links to the neighbours that are closer to the destination than own,
// and lie on a way nearly as cheap as the best. The result is good until the next call.
func (n *node) available(r *route, own float64) []link {
	n.links = n.links[:0]
	for _, w := range r.ways {
		if w.cost >= own {
			break
		}
		if neighbor, ok := n.host.Neighbor(w.via); ok && w.cost+neighbor.Cost <= own+slack {
			n.links = append(n.links, n.linkTo(w.via, neighbor.Cost))
		}
	}
	return n.links
}

// linkTo reads a link's pheromone, after the evaporation (step 7) that is due. An idle node so needs no timer.
func (n *node) linkTo(via proto.ID, linkCost float64) link {
	metres := n.cfg.reach
	if p := n.peers.Get(via); p != nil && p.last.known {
		metres = p.last.metres
	}
	l := link{via: via, cost: antCost(metres, n.cfg.reach, linkCost), level: n.merits.initial()}
	var isNew bool
	if l.trail, isNew = n.trails.Touch(via, n.now()); isNew {
		l.trail.interval = n.now()
	}
	due := (n.now() - l.trail.interval) / n.cfg.evaporationInterval
	for c := range l.level {
		l.trail.laid[c] = evaporate(l.trail.laid[c], n.cfg.evaporation*float64(due), l.cost)
		l.level[c] += l.trail.laid[c]
	}
	if due > 0 || isNew {
		l.trail.interval += due * n.cfg.evaporationInterval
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
func (n *node) keepBurst(p *proto.Packet, links []link, chosen *link) *link {
	if !n.cfg.bursts || p.IsProbe() {
		return chosen
	}
	n.hops = n.hops[:0]
	for _, l := range links {
		n.hops = append(n.hops, proto.Hop{Via: l.via, Weight: proto.FairShare})
		if l.via == chosen.via {
			n.hops[len(n.hops)-1].Weight = 1
		}
	}
	via := n.host.Pick(p, n.hops)
	for i := range links {
		if links[i].via == via {
			return &links[i]
		}
	}
	return chosen
}

// Weights gives every available link an equal share, as the two colonies do over time.
// The node passes on to the kernel only those that ants have lately taken.
func (n *node) Weights(dest proto.ID, into []proto.Hop) []proto.Hop {
	if r := n.routes.Get(dest); r != nil {
		for _, l := range n.available(r, n.labelOf(r).cost) {
			into = append(into, proto.Hop{Via: l.via, Weight: 1})
		}
	}
	return into
}
