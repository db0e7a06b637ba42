package irp

import (
	"cmp"
	"slices"
)

// planRoutes chooses the segments of every route that needs it (3.5, 3.5.5).
func (r *router) planRoutes() {
	if !r.survey.ready {
		return
	}
	var v *view
	changed := r.survey.changed
	r.survey.changed = false
	for _, rt := range r.routes.All() {
		if rt.stale || changed && r.affected(rt) {
			if v == nil {
				v = r.view()
			}
			r.planRoute(v, rt)
		}
	}
}

func (r *router) planRoute(v *view, rt *route) {
	rt.expire(r.now() - r.routeTimeout)
	p := r.planner(v, rt)
	own, ok := p.ownCost()
	var l layout
	if ok {
		l = r.layOut(p, rt)
	}
	switch {
	case !r.survey.gateways && (!ok || l.short) && (rt.dest.head != 0 || r.inCluster(rt.target)):
		r.pollGateways()
	case !ok:
		r.noWayOn(rt)
	default:
		rt.stale, rt.wanted, rt.short = false, false, l.short
		r.issue(rt, l.orders)
		r.replyAll(rt, own, l.offers)
		r.review(rt, l)
	}
}

// replyAll tells the source ICHAs their ways in. If one that awaits an answer has none, the cluster is asked again.
func (r *router) replyAll(rt *route, own cost, offers [][]offer) {
	chain := []ID{r.self}
	if rt.onward {
		chain = append(chain, rt.dest.chain...)
	}
	for i := range rt.sources {
		s := &rt.sources[i]
		if r.reply(rt, s, own, chain, offers[i]); len(s.owed) > 0 && r.within(rivalry, rt.opened) {
			r.poll(surveyFresh, true)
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

func (r *router) layOut(p *planner, rt *route) layout {
	var l layout
	for i, s := range rt.shooters {
		ways := p.fromShooter(s.id)
		if l.add(ways, true); i == 0 && len(ways) > 0 {
			l.cost, l.weak = ways[0].cost, ways[0].worst > costOf(r.weakCost)
		}
	}
	for i := range rt.sources {
		ways, offers := p.fromCluster(rt.sources[i].replyPath)
		l.add(ways, false)
		l.offers = append(l.offers, offers)
	}
	return l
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
			i, l.orders = len(l.orders), append(l.orders, issued{rg: w.from, asked: asked})
		}
		o := &l.orders[i]
		if len(o.segments) < maxPaths && !slices.ContainsFunc(o.segments, func(s segment) bool { return s.nodes[0] == w.nodes[0] }) {
			o.segments = append(o.segments, w.segment)
			slices.SortStableFunc(o.segments, func(a, b segment) int { return cmp.Compare(a.cost, b.cost) })
		}
	}
}

// issue sends an OrderRG to each route gateway whose segments are new or due (3.5.4).
func (r *router) issue(rt *route, orders []issued) {
	old := rt.orders
	rt.orders, rt.onward = orders, false
	for _, o := range orders {
		rt.onward = rt.onward || slices.ContainsFunc(o.segments, func(s segment) bool { return s.next != 0 })
		same := slices.ContainsFunc(old, func(was issued) bool { return was.rg == o.rg && slices.Equal(was.segments, o.segments) })
		due := slices.ContainsFunc(rt.shooters, func(s shooter) bool { return s.id == o.rg && s.due })
		if same && !due && !rt.reorder {
			continue
		}
		m := orderRG{number: r.nextNumber(), asked: o.asked, target: rt.target, segments: o.segments}
		if o.rg == r.self {
			r.onOrderRG(r.self, &m)
		} else {
			r.unicast(o.rg, &m)
		}
	}
	rt.reorder = false
	for i := range rt.shooters {
		rt.shooters[i].due = false
	}
}

// noWayOn looks for a new link in the cluster first, and only then floods.
func (r *router) noWayOn(rt *route) {
	rt.wanted = rt.wanted || len(rt.orders) > 0 && r.inUse(rt)
	rt.orders = nil
	if !rt.wanted {
		if r.within(rivalry, rt.opened) {
			r.poll(surveyFresh, true) // the RREQ has come over a link that no RepIER has shown
		}
		rt.stale = false
		return
	}
	if rt.searches == 0 {
		if r.poll(surveyFresh, true); r.survey.timer.Armed() {
			rt.stale = true
			return // the route stays stale until the answers are in
		}
	}
	rt.stale = false
	r.search(rt)
}

// review has the Shooter's head search anew when repairs have made a route long, or it has a weak link.
func (r *router) review(rt *route, l layout) {
	if rt.found == 0 || l.cost < rt.found {
		rt.found = l.cost
	}
	long := l.cost > cost(float64(rt.found)*r.detour)+hop
	if r.rediscovery && (long || l.weak) && !r.within(2*r.refresh, rt.searched) {
		rt.found = l.cost
		r.search(rt)
	}
}
