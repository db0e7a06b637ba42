package irp

import (
	"time"

	"antrouted/internal/base/param"
)

// params holds the constants, for none of which the paper gives a value, and the switches.
type params struct {
	helloInterval, helloMax, helloDelay, helloSpacing time.Duration
	helloLoss                                         int
	listen, contention                                time.Duration
	rreqTimeout, quietWait, surveyWait, reportSpacing time.Duration
	refresh, routeTimeout                             time.Duration
	paths                                             int
	headCost, gatewayCost, weakCost                   float64
	stretch, detour, turnover                         float64

	localRepair                                                bool
	calmHellos, crowdHellos, lazyReports, freshLinks           bool
	wakeOnRetry, quietGateways, gatewayRoutes, cheaperRequests bool
	shortcuts, spareEntry, earlySpares, rediscovery            bool
}

func declare(s *param.Set) *params {
	const ms, sec = time.Millisecond, time.Second
	p := new(params)
	s.Duration(&p.helloInterval, "hello_interval", 500*ms, 50*ms, 60*sec, "time between Hellos")
	s.Duration(&p.helloMax, "hello_max", 4*sec, 50*ms, 60*sec, "time between Hellos in a neighbourhood that has long been calm")
	s.Duration(&p.helloDelay, "hello_delay", 30*ms, ms, sec, "longest delay of the Hello that announces a change")
	s.Duration(&p.helloSpacing, "hello_spacing", 20*ms, 0, sec, "time that crowd_hellos allows for each neighbour between two Hellos").Needs("crowd_hellos")
	s.Int(&p.helloLoss, "hello_loss", 3, 2, 20, "Hello intervals of silence after which a neighbour is lost")
	s.Duration(&p.listen, "listen", 300*ms, 10*ms, 60*sec, "time for which a node that has just started stays undecided")
	s.Duration(&p.contention, "contention", 2*sec, 0, 600*sec, "time for which two heads hear each other before the higher id yields")
	s.Duration(&p.rreqTimeout, "rreq_timeout", 100*ms, 10*ms, 10*sec, "least time between a head's RREQs for one Target")
	s.Duration(&p.quietWait, "quiet_wait", 2*ms, 0, 100*ms, "longest time, for each neighbour, that quiet_gateways listens for other copies").Needs("quiet_gateways")
	s.Duration(&p.surveyWait, "survey_wait", 30*ms, ms, sec, "longest wait for RepIERs")
	s.Duration(&p.reportSpacing, "report_spacing", 10*ms, 0, 100*ms, "time over which RepIERs are spread, for each neighbour beyond eight")
	s.Duration(&p.refresh, "refresh", 2*sec, 100*ms, 60*sec, "time between the ASKs, ReqIERs and OrderRGs that keep a route in use")
	s.Duration(&p.routeTimeout, "route_timeout", 7*sec, sec, 600*sec, "life of a table entry that is not refreshed; keep it above three times refresh")
	s.Int(&p.paths, "paths", 3, 1, maxPaths, "most link-disjoint segments through a cluster").Needs("local_repair")
	s.Float(&p.turnover, "turnover", 0.4, 0, 1, "share of new neighbours at which lazy_reports answers a routine ReqIER").Needs("lazy_reports")
	s.Float(&p.headCost, "head_cost", 4, 0, 1000, "hops that a head adds to a segment through itself").InPaper("1000")
	s.Float(&p.gatewayCost, "gateway_cost", 0, 0, 1000, "hops that a head adds to a segment for each gateway on it").InPaper("16")
	s.Float(&p.weakCost, "weak_cost", 6, 1, 64, "link cost above which a head is not joined and a route is searched anew")
	s.Float(&p.stretch, "stretch", 1.2, 1, 1000, "paths that cost up to this many times the best share the load; others stand by").InPaper("1000")
	s.Float(&p.detour, "detour", 1.5, 1, 1000, "growth of a route's cost, as a factor, at which rediscovery searches anew").Needs("rediscovery")

	s.Mechanism(&p.localRepair, "local_repair", "heads lay spare segments and mend broken ones from their tables; when off, a break costs a flood")
	s.Switch(&p.earlySpares, "early_spares", "relays get spare segments too, and a packet takes one as soon as its acknowledgement is overdue").Needs("local_repair")
	s.Switch(&p.calmHellos, "calm_hellos", "Hellos slow down to hello_max while nothing changes")
	s.Switch(&p.crowdHellos, "crowd_hellos", "Hellos slow down with the number of neighbours")
	s.Switch(&p.lazyReports, "lazy_reports", "in a crowd, a ReqIER is answered only after much has changed; Hellos show which links are gone")
	s.Switch(&p.freshLinks, "fresh_links", "a link over which a Hello is overdue is avoided before it is known to be lost")
	s.Switch(&p.wakeOnRetry, "wake_on_retry", "a repeated RREQ makes nodes check the links that hold their cluster together")
	s.Switch(&p.cheaperRequests, "cheaper_requests", "a later copy of a RREQ that came a cheaper way replaces the first")
	s.Switch(&p.quietGateways, "quiet_gateways", "a gateway does not relay a first RREQ that all its heads have had")
	s.Switch(&p.gatewayRoutes, "gateway_routes", "gateways answer every ReqIER, not only when members give no path")
	s.Switch(&p.shortcuts, "shortcuts", "segments use any known link to the Target or to the next route gateway")
	s.Switch(&p.spareEntry, "spare_entry", "a head also offers a way in along the reply path, for when its route gateways are cut off").Needs("local_repair")
	s.Switch(&p.rediscovery, "rediscovery", "a route that has grown long or weak is mended or searched anew while it stays in use, and weak ways come last")
	s.Retired("one_answer", "it saved no traffic, and a search that it left unanswered had to be repeated")
	s.Retired("steady_paths", "it gained nothing under load, loss or movement")
	return p
}

// standsBy reports whether spare segments are kept ready for packets whose acknowledgement is overdue.
func (p *params) standsBy() bool { return p.earlySpares && p.localRepair }
