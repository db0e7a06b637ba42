package irp

import (
	"slices"
	"time"

	"antrouted/internal/proto"
)

// rivalry is how long the answers to concurrent RREQs compete by cost. After it, the latest wins.
const rivalry = 500 * time.Millisecond

// onRREP takes a destination ICHA's route information into the RePTable (3.3.3).
func (a *agent) onRREP(from ID, m *rrep) {
	if a.cluster.role != head {
		return
	}
	if m.answers.origin != 0 {
		a.onAnswer(from, m)
		return
	}
	rt := a.routes.Get(m.target)
	if rt == nil || rt.dest.head != m.from || !m.number.follows(rt.dest.number, a.now()-rt.dest.heard) {
		return
	}
	switch {
	case a.circular(m):
		rt.dest = destination{}
	case len(m.offers) == 0:
		a.replaceDestination(rt)
	default:
		rt.dest.update(m, a.now())
	}
	a.replan(rt)
}

// circular reports whether a route leads back through this head, or is too long to pass on.
func (a *agent) circular(m *rrep) bool {
	return slices.Contains(m.chain, a.self) || len(m.chain) == proto.MaxHops
}

// onReached makes this head the last ICHA of a route: a RREQ has found its Target here.
func (a *agent) onReached(m *rreq, back replyPath) {
	rt := a.route(m.target)
	rt.addSource(back, a.now()).owe(m.floodID)
	a.openRoute(rt)
}

// onAnswer makes this head an ICHA on the route that a RREQ has found (3.3.2).
func (a *agent) onAnswer(from ID, m *rrep) {
	f := a.requests.recall(m.answers)
	if f == nil || len(m.offers) == 0 {
		return
	}
	rt := a.route(m.target)
	adopt := !a.circular(m) && rt.dest.replacedBy(m, a.now()) && !a.farDearer(rt, m)
	if adopt {
		rt.dest = destination{replyPath: replyPath{head: m.from, first: from}, adopted: a.now()}
		rt.dest.update(m, a.now())
		rt.searched = a.stampNow()
		rt.searches = 0
		rt.found = 0
	}
	if f.source.head != 0 && (adopt || !f.answered) {
		f.answered = true
		rt.addSource(f.source, a.now()).owe(m.answers)
	}
	a.openRoute(rt)
}

// farDearer reports whether an answer would replace a way that works by one that costs a weak link more.
// The cost in the answer does not show that: it is that of the reply path.
func (a *agent) farDearer(rt *route, m *rrep) bool {
	if !a.rediscovery || !a.survey.ready || rt.dest.head == 0 || rt.dest.head == m.from {
		return false
	}
	v := a.survey.view()
	present, works := newPlanner(a.params, v, rt.target, rt.dest.head, rt.dest.offers).ownCost()
	offered, ok := newPlanner(a.params, v, rt.target, m.from, m.offers).ownCost()
	return works && ok && offered > present+costOf(a.weakCost) && !rt.dest.doubted
}

// onRenew keeps a route for the source ICHA that sends it, also one that this head has forgotten.
func (a *agent) onRenew(from ID, m *renew) {
	path := replyPath{head: m.from, first: from}
	if a.cluster.role != head {
		a.courier.send(&rrep{number: a.nextNumber()}, m.target, path)
		return
	}
	rt := a.route(m.target)
	s := rt.addSource(path, a.now())
	s.due = true
	s.renewed = a.stampNow()
	rt.wanted = true
	a.keep(rt)
}

// reply sends a source ICHA this cluster's route information if it is owed or has changed (3.5.5).
func (a *agent) reply(rt *route, s *source, own cost, chain []ID, offers []offer) {
	changed := a.within(2*a.refresh, s.renewed) && (!slices.Equal(chain, s.chain) || withdrawn(s.offers, offers))
	answers := s.owed
	switch {
	case len(answers) > 0 && len(offers) == 0:
		return // a RepIER may yet show a way in
	case len(answers) == 0 && (changed || s.due):
		answers = []floodID{{}}
	}
	for _, id := range answers {
		s.offers, s.chain = offers, chain
		a.courier.send(&rrep{envelope: envelope{cost: own}, number: a.nextNumber(), answers: id, chain: chain, offers: offers}, rt.target, s.replyPath)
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
