package irp

import "slices"

// planner finds the segments through one cluster toward one Target (3.4.3, definitions 5 to 12).
type planner struct {
	*params
	*view
	exits []exit
	arcs  []arc
	first []way // from each node, with every link free
}

// exit is where a segment may end: the Target, or a route gateway of the next cluster.
type exit struct {
	offer
	next ID
}

// arc is a link from a node of the cluster to another, or to an exit.
type arc struct {
	from, to int // to counts on past the view's nodes into the exits that lie outside
	cost     cost
	rank     cost
	taken    bool
}

// way is a segment and what a head judges it by.
type way struct {
	segment
	from     ID
	ok       bool
	rank     cost // the cost, and what speaks against its relays
	worst    cost // of its links
	overHead bool
	arcs     [maxSegment]int
}

// newPlanner prepares the segments of a route from a head's view of its cluster, and the offers of the next ICHA.
func newPlanner(cfg *params, v *view, target, next ID, offers []offer) *planner {
	p := &planner{params: cfg, view: v}
	if _, inCluster := v.index[target]; inCluster || cfg.shortcuts {
		p.exits = append(p.exits, exit{offer: offer{rg: target}})
	}
	for _, o := range offers {
		if o.rg == target {
			p.exits = append(p.exits, exit{offer: offer{suggested: o.suggested, rg: o.rg}})
		} else {
			p.exits = append(p.exits, exit{o, next})
		}
	}
	p.connect()
	p.first = p.solve(true)
	return p
}

// connect lists the links that a segment may use.
func (p *planner) connect() {
	for from := range p.nodes {
		n := &p.nodes[from]
		for _, a := range n.links {
			to, inside := p.locate(a.id, n.id)
			if !inside {
				e := slices.IndexFunc(p.exits, func(e exit) bool { return e.rg == a.id && p.mayCross(n.id, e) })
				if e < 0 {
					continue
				}
				to = len(p.nodes) + e
			}
			p.arcs = append(p.arcs, arc{from: from, to: to, cost: a.cost, rank: a.cost + a.doubt()})
		}
	}
}

// mayCross reports whether a node may lead to an exit outside the cluster. In the paper only the suggested one does.
func (p *planner) mayCross(from ID, e exit) bool {
	_, suggestedHere := p.index[e.suggested]
	return p.shortcuts || from == e.suggested || !suggestedHere
}

// toll is what speaks against a node as a relay: heads are the last resort (3.5.5), and gateways the one before.
func (p *planner) toll(node int) cost {
	switch n := &p.nodes[node]; {
	case n.role == head:
		return costOf(p.headCost)
	case n.joinsHeads():
		return costOf(p.gatewayCost)
	default:
		return 0
	}
}

// solve returns each node's best way to an exit over the links not taken (definition 6).
// Only as a last resort does it pass the head, or a gateway that has a toll.
// Each round adds one link, which keeps a segment within maxSegment.
func (p *planner) solve(lastResort bool) []way {
	ways := make([]way, len(p.nodes)+len(p.exits))
	for i, e := range p.exits {
		at, inside := p.locate(e.rg, e.suggested)
		if !inside {
			at = len(p.nodes) + i
		}
		if !ways[at].ok || e.cost < ways[at].cost {
			ways[at] = way{segment: segment{next: e.next, cost: e.cost}, from: e.rg, ok: true, rank: e.cost}
			if !inside && e.rg == e.next {
				ways[at].rank += costOf(p.headCost)
			}
		}
	}
	last := make([]way, len(ways))
	for round, changed := 0, true; changed && round < maxSegment; round++ {
		changed = false
		copy(last, ways)
		for i, a := range p.arcs {
			rest := &last[a.to]
			if a.taken || !rest.ok || rest.length != round {
				continue
			}
			rank, throughHead := rest.rank+a.rank, a.to == 0 && rest.length > 0
			var toll cost
			if rest.length > 0 {
				toll = p.toll(a.to)
			}
			rank += toll
			if (lastResort || !throughHead && toll == 0) && (!ways[a.from].ok || rank < ways[a.from].rank) {
				ways[a.from] = rest.behind(p.nodes[a.from].id, i, a.cost, rank, throughHead)
				changed = true
			}
		}
	}
	return ways
}

// behind returns w with one more link at its start.
func (w way) behind(from ID, arc int, link, rank cost, throughHead bool) way {
	copy(w.nodes[1:], w.nodes[:])
	copy(w.arcs[1:], w.arcs[:])
	w.nodes[0] = w.from
	w.arcs[0] = arc
	w.from = from
	w.length++
	w.cost = min(w.cost+link, maxCost)
	w.rank = rank
	w.worst = max(w.worst, link)
	w.overHead = w.overHead || throughHead
	return w
}

// disjoint collects link-disjoint ways, best first, as long as choose picks one (definition 6).
// Only the first may be a last resort.
func (p *planner) disjoint(choose func(ways []way, first bool) *way) (chosen []way) {
	ways := p.first
	for {
		w := choose(ways, len(chosen) == 0)
		if w == nil {
			break
		}
		chosen = append(chosen, *w)
		if len(chosen) >= p.paths || !p.localRepair {
			break
		}
		p.take(w)
		ways = p.solve(false)
	}
	for i := range p.arcs {
		p.arcs[i].taken = false
	}
	return chosen
}

// take closes the links of a way in both directions.
func (p *planner) take(w *way) {
	for _, used := range w.arcs[:w.length] {
		from, to := p.arcs[used].from, p.arcs[used].to
		for i := range p.arcs {
			if a := &p.arcs[i]; a.from == from && a.to == to || a.from == to && a.to == from {
				a.taken = true
			}
		}
	}
}

// ownCost returns the cost of the head's own way. Without one, nobody in the cluster has any.
func (p *planner) ownCost() (cost, bool) { return p.first[0].cost, p.first[0].ok }

// fromShooter returns the segments that start at a node of the cluster (3.5.3).
func (p *planner) fromShooter(id ID) []way {
	at, inside := p.index[id]
	if !inside {
		return nil
	}
	return p.disjoint(func(ways []way, first bool) *way {
		if w := &ways[at]; w.ok && (first || w.length > 0 && p.first[at].length > 0) {
			return w
		}
		return nil
	})
}

// fromCluster returns the segments for the traffic of a source ICHA, each from another
// source route gateway, and the route information that describes them (3.5.1, 3.5.2).
func (p *planner) fromCluster(source replyPath) (chosen []way, offers []offer) {
	borders := p.borders(source)
	chosen = p.disjoint(func(ways []way, first bool) *way {
		best, least := -1, cost(0)
		for at, b := range borders {
			w := &ways[at]
			if b.suggested == 0 || !w.ok || !first && w.length > 0 && (at == 0 || p.toll(at) > 0) {
				continue
			}
			rank := b.far + w.rank
			if w.length > 0 {
				rank += p.toll(at)
			}
			if best < 0 || rank < least || rank == least && w.cost < ways[best].cost {
				best, least = at, rank
			}
		}
		if best < 0 {
			return nil
		}
		w := &ways[best]
		w.overHead = w.overHead || best == 0 && w.length > 0
		offers = append(offers, offer{borders[best].suggested, w.from, w.cost})
		borders[best].suggested = 0
		return w
	})
	if at := p.spare(borders, offers); at >= 0 {
		chosen = append(chosen, p.first[at])
		offers = append(offers, offer{borders[at].suggested, p.first[at].from, p.first[at].cost})
	}
	return chosen, offers
}

// spare returns the entry that stays in reach for as long as the two clusters are adjacent:
// the head if it shares a gateway with the source ICHA, or else the nearest other node. It is -1 if there is none to add.
func (p *planner) spare(borders []border, offers []offer) int {
	if !p.spareEntry || !p.localRepair || len(offers) == 0 {
		return -1
	}
	best := -1
	for at, b := range borders {
		if b.suggested != 0 && p.first[at].ok && (best < 0 || best > 0 && b.far < borders[best].far) {
			best = at
		}
	}
	return best
}

type border struct {
	suggested ID
	far       cost
}

// borders finds the nodes that can be source route gateway. If the tables show none, the reply path gives one.
func (p *planner) borders(source replyPath) []border {
	borders := make([]border, len(p.nodes))
	for i := range p.nodes {
		borders[i].suggested, borders[i].far = p.nodes[i].border(source.head)
	}
	at, inside := p.index[source.first]
	if inside && source.second != 0 && !slices.ContainsFunc(borders, func(b border) bool { return b.suggested != 0 }) {
		borders[at] = border{source.second, 2 * hop}
	}
	return borders
}
