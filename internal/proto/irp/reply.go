package irp

import (
	"slices"
	"time"

	"antrouted/internal/proto"
)

// rivalry is how long the answers to concurrent RREQs compete by cost. After it, the latest wins.
const rivalry = 500 * time.Millisecond

// send starts a message on its way to an adjacent head.
func (r *router) send(m enveloped, target ID, path replyPath) {
	if !r.within(rivalry, path.learnt) || !r.sound(path.first) {
		path = r.bestPath(path)
	}
	e := m.cover()
	e.from, e.to, e.via, e.tries, e.target = r.self, path.head, path.second, maxTries, target
	r.carry(m, path.first)
}

// sound reports whether the link to a node is usable and near perfect.
func (r *router) sound(id ID) bool {
	link, ok := r.link(id)
	return ok && link < 2*hop && !r.overdue(id)
}

// bestPath returns the cheapest way to an adjacent head that the NTable and RepIERTable show,
// and known if they show none.
func (r *router) bestPath(known replyPath) replyPath {
	best, least := known, maxCost
	try := func(c cost, first, second ID) {
		if c < least {
			best, least = replyPath{head: known.head, first: first, second: second}, c
		}
	}
	for i := range r.cluster.neighbors {
		n := &r.cluster.neighbors[i]
		near := n.cost
		if r.overdue(n.id) {
			near += lateCost
		}
		if n.id == known.head {
			try(near, 0, 0)
		} else if listed, late := n.lists(known.head); listed && !late && n.in(known.head) {
			try(near+hop+1, n.id, 0) // a RepIER's word on the second link wins a tie
		}
		for _, a := range r.linksOf(n) {
			if a.id == known.head {
				try(near+a.cost+a.doubt(), n.id, 0)
			} else if a.id != r.self && a.in(known.head) {
				try(near+a.cost+a.doubt()+hop, n.id, a.id)
			}
		}
	}
	return best
}

// carry sends an enveloped message to next if that is usable, or else by the best way left.
func (r *router) carry(m enveloped, next ID) {
	e := m.cover()
	if !proto.Usable(r.host, next) {
		path := r.bestPath(replyPath{head: e.to})
		if next, e.via = path.first, path.second; next == 0 {
			next = e.to
		}
	}
	link, ok := r.link(next)
	if !ok || e.tries == 0 {
		r.host.Count("reply_path_broken")
		return
	}
	e.tries--
	e.cost += link
	r.unicast(next, m)
}

// arrived reports whether a message is for this node, and passes it on if not.
func (r *router) arrived(m enveloped) bool {
	e := m.cover()
	if e.to == r.self {
		return true
	}
	next := e.via
	if next == 0 {
		next = e.to
	}
	e.via = 0
	r.carry(m, next)
	return false
}

// onRREP takes a destination ICHA's route information into the RePTable (3.3.3).
func (r *router) onRREP(from ID, m *rrep) {
	if r.cluster.role != head {
		return
	}
	if m.answers.origin != 0 {
		r.onAnswer(from, m)
		return
	}
	rt := r.routes.Get(m.target)
	if rt == nil || rt.dest.head != m.from || !m.number.follows(rt.dest.number, r.now()-rt.dest.heard) {
		return
	}
	switch {
	case r.circular(m):
		rt.dest = destination{}
	case len(m.offers) == 0:
		r.search(rt) // its segments go on working meanwhile
	default:
		rt.dest.update(m, r.now())
	}
	r.replan(rt)
}

// circular reports whether a route leads back through this head, or is too long to pass on.
func (r *router) circular(m *rrep) bool {
	return slices.Contains(m.chain, r.self) || len(m.chain) == proto.MaxHops
}

// onAnswer makes this head an ICHA on the route that a RREQ has found (3.3.2).
func (r *router) onAnswer(from ID, m *rrep) {
	f, unknown := r.floods.See(m.answers.origin, m.answers.id)
	if unknown || len(m.offers) == 0 {
		return
	}
	rt := r.route(m.target)
	adopt := !r.circular(m) && rt.dest.replacedBy(m, r.now())
	if adopt {
		rt.dest = destination{replyPath: replyPath{head: m.from, first: from}, adopted: r.now()}
		rt.dest.update(m, r.now())
		rt.searched, rt.searches, rt.found = r.stampNow(), 0, 0
	}
	if f.source.head != 0 && (adopt || !f.answered) {
		f.answered = true
		rt.addSource(f.source, r.now()).owe(m.answers)
	}
	r.openRoute(rt)
}

// onRenew keeps a route for the source ICHA that sends it, also one that this head has forgotten.
func (r *router) onRenew(from ID, m *renew) {
	path := replyPath{head: m.from, first: from}
	if r.cluster.role != head {
		r.send(&rrep{number: r.nextNumber()}, m.target, path)
		return
	}
	rt := r.route(m.target)
	s := rt.addSource(path, r.now())
	s.due, s.renewed = true, r.stampNow()
	rt.wanted = true
	r.keep(rt)
}

// reply sends a source ICHA this cluster's route information if it is owed or has changed (3.5.5).
func (r *router) reply(rt *route, s *source, own cost, chain []ID, offers []offer) {
	changed := r.within(2*r.refresh, s.renewed) && (!slices.Equal(chain, s.chain) || withdrawn(s.offers, offers))
	answers := s.owed
	switch {
	case len(answers) > 0 && len(offers) == 0:
		return // a RepIER may yet show a way in
	case len(answers) == 0 && (changed || s.due):
		answers = []floodID{{}}
	}
	for _, id := range answers {
		s.offers, s.chain = offers, chain
		r.send(&rrep{envelope: envelope{cost: own}, number: r.nextNumber(), answers: id, chain: chain, offers: offers}, rt.target, s.replyPath)
	}
	s.owed, s.due = nil, false
}

// withdrawn reports whether an offer that was made no longer stands, or costs two hops more.
// Lesser news waits for the next renewal.
func withdrawn(made, offers []offer) bool {
	return slices.ContainsFunc(made, func(old offer) bool {
		return !slices.ContainsFunc(offers, func(o offer) bool { return o.rg == old.rg && o.cost < old.cost+2*hop })
	})
}

// resign hands a head's routes over when it yields: its orders stay in force while the source ICHAs search.
func (r *router) resign() {
	for target, rt := range r.routes.All() {
		for _, s := range rt.sources {
			if r.within(2*r.refresh, s.renewed) {
				r.send(&rrep{number: r.nextNumber()}, target, s.replyPath)
			}
		}
		r.routes.Delete(target)
	}
	r.survey.end()
}
