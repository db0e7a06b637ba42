package clar

import (
	"time"

	"antrouted/internal/base/param"
)

type params struct {
	radius                                    int
	timeout, contention                       time.Duration
	monitorTime, evaporationInterval          time.Duration
	trials                                    int
	deposit, evaporation, ceiling             float64
	halfDegree, halfMobility, turnover, reach float64
	routeLifetime                             time.Duration

	fitRelays, tolls, shortWays             bool
	brisk, quietAcks, adaptive, steadyHeads bool
	shortcuts, wideSearch, refresh, bursts  bool
	ackWait, minInterval, maxInterval       time.Duration
	margin                                  float64
}

func declare(s *param.Set) *params {
	const ms, second = time.Millisecond, time.Second
	p := &params{}
	s.Int(&p.radius, "radius", 2, 1, maxRadius, "r: the most hops from a head to its members")
	s.Duration(&p.timeout, "timeout", 3*second, 100*ms, time.Minute, "how long a node waits for answers")
	s.Duration(&p.contention, "contention_interval", 5*second, 500*ms, 10*time.Minute, "time from one weighing and forming of clusters to the next")
	s.Duration(&p.monitorTime, "monitor_time", 400*ms, 50*ms, time.Minute, "t_mon: how long a Monitor watches a node")
	s.Int(&p.trials, "trials", 4, 1, maxTrials, "messages that a Monitor sends through a node").Needs("fit_relays")
	s.Float(&p.deposit, "deposit", 0.1, 0, 100, "∂: pheromone that an ant lays on a link of cost 1")
	s.Float(&p.evaporation, "evaporation", 0.1, 0, 100, "φ: pheromone that a link of cost 1 loses in each interval")
	s.Duration(&p.evaporationInterval, "evaporation_interval", second, 10*ms, time.Minute, "Δt: time between evaporations")
	s.Float(&p.ceiling, "max_pheromone", 4, 0.1, 1e6, "the most that ants of one colour add to a link")
	s.Float(&p.halfDegree, "half_degree", 4, 0.1, 128, "number of neighbours that adds 0.5 to a weight")
	s.Float(&p.halfMobility, "half_mobility", 20, 0.1, 1e4, "mobility, in m/s, at which stability is 0.5")
	s.Float(&p.turnover, "turnover_distance", 25, 0, 1e4, "metres of movement that a neighbour gained or lost counts as")
	s.Float(&p.reach, "cost_distance", 100, 1, 1e5, "length in metres of a link of cost 1")
	s.Duration(&p.routeLifetime, "route_lifetime", 20*second, second, time.Hour, "how long an unused route is kept")

	s.Mechanism(&p.fitRelays, "fit_relays", "trust and battery count in a node's weight, and so in the choice of heads, gateways and relays")
	s.Switch(&p.tolls, "tolls", "a way counts as longer for each relay that is little trusted or low on battery").Needs("fit_relays")
	s.Switch(&p.brisk, "brisk", "collect ACKs for ack_wait, not for the whole timeout")
	s.Duration(&p.ackWait, "ack_wait", 200*ms, 10*ms, time.Minute, "how long ACKs are collected").Needs("brisk")
	s.Switch(&p.quietAcks, "quiet_acks", "answer only the first NEIGHBOURREQUEST of a node, with one broadcast for all who ask")
	s.Switch(&p.adaptive, "adaptive", "look for neighbours more often while they change; weigh and re-form less often while nothing does")
	s.Duration(&p.minInterval, "min_interval", 2*second, 100*ms, time.Minute, "time between NEIGHBOURREQUESTs while neighbours change").Needs("adaptive")
	s.Duration(&p.maxInterval, "max_interval", 40*second, 500*ms, 10*time.Minute, "longest time between weighings and re-formings").Needs("adaptive")
	s.Switch(&p.steadyHeads, "steady_heads", "a head initiates its own re-forming and yields only to a node heavier by head_margin")
	s.Float(&p.margin, "head_margin", 0.25, 0, 4, "difference of weight that counts: a node must beat a head by it with steady_heads")
	s.Switch(&p.shortcuts, "shortcuts", "nodes beside a route learn it too, so ants may bypass heads and gateways")
	s.Switch(&p.wideSearch, "wide_search", "every node relays a ROUTEREQUEST that heads and gateways could not answer")
	s.Switch(&p.refresh, "refresh", "a source renews a route in use once a round")
	s.Switch(&p.shortWays, "short_ways", "on a crowded channel among moving nodes, a route in use tells its distances again and again").Needs("shortcuts")
	s.Switch(&p.bursts, "bursts", "a burst of one flow follows its first ant, so TCP sees no reordering")
	return p
}

// gather is the "predefined time period" in which ACKs count.
func (p *params) gather() time.Duration {
	if p.brisk {
		return min(p.ackWait, p.timeout)
	}
	return p.timeout
}

// lead is the weight by which a node must beat a head to take its place.
func (p *params) lead() float64 {
	if p.steadyHeads {
		return p.margin
	}
	return 0
}

// nextRound is the length of the round that follows one of the given length.
func (p *params) nextRound(last time.Duration, changed bool) time.Duration {
	if changed || !p.adaptive {
		return p.contention
	}
	return max(p.contention, min(2*last, p.maxInterval))
}

// backoff is the span that initiators draw their start from.
func (p *params) backoff() time.Duration { return min(2*p.gather(), p.contention/5) }

// formingTime is how long after the end of its term a cluster may still be waiting for the next.
func (p *params) formingTime() time.Duration { return 2 * (p.backoff() + p.gather() + time.Second) }
