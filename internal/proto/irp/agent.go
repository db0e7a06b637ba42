package irp

import (
	"slices"
	"time"

	"antrouted/internal/base/clock"
	"antrouted/internal/base/table"
	"antrouted/internal/proto"
)

// agent is a head's work as an ICHA: it keeps a route for each Target, and has its segments laid and repaired.
type agent struct {
	*station
	cluster  *cluster
	survey   *survey
	courier  *courier
	requests *requests
	// orderSelf takes the orders for which the head is route gateway itself.
	orderSelf func(*orderRG)

	routes   *table.Table[ID, route] // RePTable and IERPTable-ICHA, by Target
	planning *clock.Timer
	changed  bool // the view has changed since the routes were planned
}

func newAgent(s *survey, c *courier, q *requests, orderSelf func(*orderRG)) *agent {
	a := &agent{station: s.station, cluster: s.cluster, survey: s, courier: c, requests: q, orderSelf: orderSelf,
		routes: table.New[ID, route](proto.MaxNodes)}
	a.planning = a.clock.NewTimer(a.planRoutes)
	return a
}

// route returns the entry for a Target, new if need be, and starts its lifetime anew.
func (a *agent) route(target ID) *route {
	rt, _ := a.routes.Touch(target, a.now())
	rt.target = target
	return rt
}

// onAsk takes up a Shooter's query, or that of a relay whose segment has broken (3.2).
func (a *agent) onAsk(from ID, m *ask) {
	if m.target == from {
		return
	}
	rt := a.route(m.target)
	rt.addShooter(from, a.now())
	switch {
	case m.looped:
		rt.dest = destination{}
	case m.lost != 0 && m.lost == rt.dest.head:
		rt.dest.offers = slices.DeleteFunc(rt.dest.offers, func(o offer) bool { return o.rg == from })
	}
	rt.wanted = true
	if m.waiting {
		rt.opened = a.stampNow()
	}
	if m.waiting && !a.survey.ready && !a.cluster.inCluster(m.target) && rt.dest.head == 0 {
		a.search(rt) // while the survey runs
	}
	a.keep(rt)
}

// crowdedRound is at most how many times the spread of RepIERs adds to a RREQ's round trip.
const crowdedRound = 8

// search floods a RREQ, unless one is under way (3.3.1).
func (a *agent) search(rt *route) {
	rt.wanted = false
	if !a.within(2*a.refresh, rt.searched) {
		rt.searches = 0 // the tables showed a way after all, and this is a new search
	}
	// The pause grows with each try, since the answer may only be waiting for the surveys of a crowd.
	pause := a.rreqTimeout + time.Duration(min(rt.searches, crowdedRound))*a.cluster.spread()
	if a.within(pause, rt.searched) {
		return
	}
	a.requests.launch(rt.target, rt.searches)
	rt.searched = a.stampNow()
	rt.searches = nextTry(rt.searches)
	if a.rediscovery && rt.searches < thorough {
		target, searched := rt.target, rt.searched
		a.clock.After(2*pause+crowdedRound*a.cluster.spread(), func() { a.followUp(target, searched) })
	}
}

// followUp repeats a RREQ that has had no answer. While the old segments carry packets no ASK does that, and beside
// heavy traffic a broadcast is often lost.
func (a *agent) followUp(target ID, searched time.Duration) {
	rt := a.routes.Get(target)
	if rt != nil && rt.searched == searched && len(rt.orders) > 0 {
		a.search(rt)
	}
}

// replaceDestination searches for another destination ICHA, unless the Target has come into this cluster.
// The old one's segments go on working meanwhile.
func (a *agent) replaceDestination(rt *route) {
	if a.cluster.firmlyIn(rt.target) {
		rt.dest = destination{}
	} else {
		rt.dest.doubted = true
		a.search(rt)
	}
}

// openRoute has the cluster surveyed and a route that a RREQ has found planned.
func (a *agent) openRoute(rt *route) {
	rt.reorder = true
	rt.opened = a.stampNow()
	a.survey.poll(a.refresh*3/4, false)
	a.replan(rt)
}

// keep passes the news that a route is in use on: to the cluster, its route gateways and the next head.
// Only Shooters start this, so a route ends with its traffic.
func (a *agent) keep(rt *route) {
	a.survey.poll(a.refresh*3/4, false)
	a.replan(rt)
	if a.within(a.refresh/2, rt.refreshed) {
		return
	}
	rt.refreshed = a.stampNow()
	rt.reorder = true
	if !rt.onward || rt.dest.head == 0 {
		return
	}
	if rt.dest.renewing {
		a.replaceDestination(rt)
	}
	if rt.dest.head == 0 {
		return
	}
	rt.dest.renewing = true
	a.courier.send(new(renew), rt.target, rt.dest.replyPath)
}

// planDelay gathers the RepIERs that arrive together into one choice of segments.
const planDelay = 5 * time.Millisecond

func (a *agent) replan(rt *route) {
	rt.stale = true
	a.planning.Within(0)
}

// viewChanged has the routes in use planned anew if they are broken or have just been searched for.
// The others keep their segments until the next refresh.
func (a *agent) viewChanged() {
	if a.routes.Len() > 0 {
		a.changed = true
		a.planning.Within(planDelay)
	}
}

// affected reports whether a change in the cluster calls for new segments at once.
func (a *agent) affected(rt *route) bool {
	limit := maxLinkCost
	if a.rediscovery {
		limit = costOf(a.weakCost)
	}
	opened := a.within(rivalry, rt.opened)
	return opened && rt.short || (opened || a.inUse(rt)) && !a.survey.intact(rt.orders, limit)
}

func (a *agent) inUse(rt *route) bool {
	return a.within(a.refresh*3/2, rt.refreshed)
}

// resign hands a head's routes over when it yields: its orders stay in force while the source ICHAs search.
func (a *agent) resign() {
	for target, rt := range a.routes.All() {
		for _, s := range rt.sources {
			if a.within(2*a.refresh, s.renewed) {
				a.courier.send(&rrep{number: a.nextNumber()}, target, s.replyPath)
			}
		}
		a.routes.Delete(target)
	}
	a.endSurvey()
}

// expire drops the routes that have gone unused since before an instant. The survey ends with the last.
func (a *agent) expire(before time.Duration) {
	a.routes.Expire(before)
	if a.routes.Len() == 0 {
		a.endSurvey()
	}
}

func (a *agent) endSurvey() {
	a.survey.end()
	a.changed = false
}
