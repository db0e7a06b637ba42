package irp

import (
	"cmp"
	"slices"
)

// planRoutes chooses the segments of every route that needs it (3.5, 3.5.5).
func (a *agent) planRoutes() {
	if !a.survey.ready {
		return
	}
	var v *view
	changed := a.changed
	a.changed = false
	for _, rt := range a.routes.All() {
		if rt.stale || changed && a.affected(rt) {
			if v == nil {
				v = a.survey.view()
			}
			a.planRoute(v, rt)
		}
	}
}

func (a *agent) planRoute(v *view, rt *route) {
	rt.expire(a.now() - a.routeTimeout)
	if !a.localRepair && a.searchAgain(rt) {
		return
	}
	p := newPlanner(a.params, v, rt.target, rt.dest.head, rt.dest.offers)
	own, ok := p.ownCost()
	var l layout
	if ok {
		l = a.layOut(p, rt)
	}
	switch {
	case !a.survey.gateways && (!ok || l.short) && (rt.dest.head != 0 || a.cluster.inCluster(rt.target)):
		a.survey.pollGateways()
	case !ok:
		a.noWayOn(rt)
	default:
		rt.stale = false
		rt.wanted = false
		rt.short = l.short
		a.issue(rt, l.orders)
		a.replyAll(rt, own, l.offers)
		a.review(rt, l)
	}
}

// searchAgain stands in for local_repair: a broken route is given up until a RREQ has found it anew.
// It reports whether the route waits for that. A Target in the cluster needs no RREQ (3.2).
func (a *agent) searchAgain(rt *route) bool {
	if len(rt.orders) > 0 && !a.survey.intact(rt.orders, maxLinkCost) {
		rt.orders = nil
		rt.dest = destination{}
		rt.broken = true
		rt.wanted = true
	}
	rt.broken = rt.broken && rt.dest.head == 0 && !a.cluster.inCluster(rt.target)
	if rt.broken {
		rt.stale = false
		if rt.wanted {
			a.search(rt)
		}
	}
	return rt.broken
}

// replyAll tells the source ICHAs their ways in. If one that awaits an answer has none, the cluster is asked again.
func (a *agent) replyAll(rt *route, own cost, offers [][]offer) {
	chain := []ID{a.self}
	if rt.onward {
		chain = append(chain, rt.dest.chain...)
	}
	for i := range rt.sources {
		s := &rt.sources[i]
		a.reply(rt, s, own, chain, offers[i])
		if len(s.owed) > 0 && a.within(rivalry, rt.opened) {
			a.survey.urge()
		}
	}
}

// layout is a head's choice for one Target.
type layout struct {
	orders []issued
	offers [][]offer // for each source ICHA
	short  bool      // somebody has no path, or one through the head
	cost   cost      // of the first Shooter's best path
	weak   bool      // which has a weak link
}

func (a *agent) layOut(p *planner, rt *route) layout {
	var l layout
	for i, s := range rt.shooters {
		ways := p.fromShooter(s.id)
		l.add(ways, true)
		if i == 0 && len(ways) > 0 {
			l.cost = ways[0].cost
			l.weak = ways[0].worst > costOf(a.weakCost)
		}
	}
	for i := range rt.sources {
		ways, offers := p.fromCluster(rt.sources[i].replyPath)
		l.add(ways, false)
		l.offers = append(l.offers, offers)
	}
	if a.standsBy() {
		l.addRelaySpares(p)
	}
	return l
}

// addRelaySpares makes a route gateway of each relay on a best segment, if it has a spare way on.
func (l *layout) addRelaySpares(p *planner) {
	for _, o := range l.orders {
		best := &o.segments[0]
		for _, relay := range best.path()[:max(best.length-1, 0)] {
			if slices.ContainsFunc(l.orders, func(o issued) bool { return o.rg == relay }) {
				continue
			}
			if ways := p.fromShooter(relay); len(ways) > 1 {
				l.add(ways[:2], false)
			}
		}
	}
}

// add gives each route gateway its segments. One that is at the Target needs none.
func (l *layout) add(ways []way, asked bool) {
	l.short = l.short || len(ways) == 0 || ways[0].overHead
	for _, w := range ways {
		if w.length == 0 && w.next == 0 {
			continue
		}
		i := slices.IndexFunc(l.orders, func(o issued) bool { return o.rg == w.from })
		if i < 0 {
			i = len(l.orders)
			l.orders = append(l.orders, issued{rg: w.from, asked: asked})
		}
		o := &l.orders[i]
		if len(o.segments) < maxPaths && !slices.ContainsFunc(o.segments, func(s segment) bool { return s.nodes[0] == w.nodes[0] }) {
			o.segments = append(o.segments, w.segment)
			slices.SortStableFunc(o.segments, func(a, b segment) int { return cmp.Compare(a.cost, b.cost) })
		}
	}
}

// issue sends an OrderRG to each route gateway whose segments are new or due (3.5.4).
func (a *agent) issue(rt *route, orders []issued) {
	old := rt.orders
	rt.orders, rt.onward = orders, false
	for _, o := range orders {
		rt.onward = rt.onward || slices.ContainsFunc(o.segments, func(s segment) bool { return s.next != 0 })
		same := slices.ContainsFunc(old, func(was issued) bool { return was.rg == o.rg && slices.Equal(was.segments, o.segments) })
		due := slices.ContainsFunc(rt.shooters, func(s shooter) bool { return s.id == o.rg && s.due })
		if same && !due && !rt.reorder {
			continue
		}
		m := orderRG{number: a.nextNumber(), asked: o.asked, target: rt.target, segments: o.segments}
		if o.rg == a.self {
			a.orderSelf(&m)
		} else {
			a.Unicast(o.rg, &m)
		}
	}
	rt.reorder = false
	for i := range rt.shooters {
		rt.shooters[i].due = false
	}
}

// noWayOn looks for a new link in the cluster first, and only then floods.
func (a *agent) noWayOn(rt *route) {
	rt.wanted = rt.wanted || len(rt.orders) > 0 && a.inUse(rt)
	rt.orders = nil
	if !rt.wanted {
		if a.within(rivalry, rt.opened) {
			a.survey.urge() // the RREQ has come over a link that no RepIER has shown
		}
		rt.stale = false
		return
	}
	if rt.searches == 0 {
		a.survey.urge()
		if a.survey.running() {
			rt.stale = true
			return // the route stays stale until the answers are in
		}
	}
	rt.stale = false
	a.search(rt)
}

// review has the Shooter's head search anew when repairs have made a route long, or it has a weak link.
func (a *agent) review(rt *route, l layout) {
	if rt.found == 0 || l.cost < rt.found {
		rt.found = l.cost
	}
	long := l.cost > cost(float64(rt.found)*a.detour)+hop
	if a.rediscovery && (long || l.weak) && !a.within(2*a.refresh, rt.searched) {
		rt.found = l.cost
		a.search(rt)
	}
}
