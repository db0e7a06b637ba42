// Package ara is the Ant-Colony-Based Routing Algorithm of Güneş, Sorges and Bouazizi (2002).
// docs/ara.md maps the paper's sections to its functions.
package ara

import (
	"time"

	"antrouted/internal/base/clock"
	"antrouted/internal/base/param"
	"antrouted/internal/proto"
)

// Spec registers ARA.
var Spec = &proto.Spec{
	Name:       "ara",
	Code:       2,
	Summary:    "ants lay pheromone on demand; silent while there is no traffic",
	MaxStamp:   stampLen,
	StampLen:   proto.FixedStamp(stampLen),
	MaxEntries: proto.MaxNodes*proto.MaxTrails + proto.MaxFloods + proto.MaxJourneys,
	Configure: func(s *param.Set) func(proto.Host) proto.Protocol {
		c := declare(s)
		return func(host proto.Host) proto.Protocol { return newColony(host, c) }
	},
}

type config struct {
	deposit, evaporation, ceiling, floor float64
	longerShare                          float64
	period                               time.Duration
	sleep                                bool
	sleepBelow                           float64

	pheromone, timedTrails, renewal                  bool
	shortTrails, narrowBANT, guidedBANT, localSearch bool
}

func declare(s *param.Set) *config {
	c := new(config)
	s.Float(&c.deposit, "delta_phi", 0.1, 0, 100, "Δφ: pheromone that a data packet adds to each trail it takes (equation 1)")
	s.Float(&c.evaporation, "q", 0.25, 0.001, 1, "share of pheromone that evaporates in each period (equation 2)")
	s.Duration(&c.period, "evaporation_period", time.Second, 10*time.Millisecond, time.Minute, "time between evaporations")
	s.Float(&c.ceiling, "max_pheromone", 4, 1, 1e6, "most pheromone on one trail, so that an old path can be displaced")
	s.Float(&c.floor, "min_pheromone", 0.002, 1e-9, 0.015, "a trail with less pheromone is forgotten").InPaper("0.00001")
	s.Float(&c.longerShare, "longer_share", 0.01, 0, 1, "factor on an ant's pheromone for each hop by which its path is longer than the shortest known").Unless("short_trails")
	s.Option(&c.sleep, "sleep", "relay nothing while all trails together have less than sleep_threshold")
	s.Float(&c.sleepBelow, "sleep_threshold", 0.5, 0, 1e6, "pheromone below which a node sleeps").Needs("sleep")
	s.Mechanism(&c.pheromone, "pheromone", "a packet draws its next hop in proportion to pheromone; otherwise all trails count alike")
	s.Switch(&c.timedTrails, "timed_trails", "a packet on a trail that is slower than another evaporates pheromone and lays none").Needs("pheromone")
	s.Switch(&c.renewal, "renewal", "a destination that gets much traffic sends ants that lay fresh trails")
	s.Switch(&c.shortTrails, "short_trails", "draw only among the shortest trails, and keep the others for when those fail")
	s.Switch(&c.narrowBANT, "narrow_bant", "only nodes near a shortest path relay the first backward ant")
	s.Switch(&c.guidedBANT, "guided_bant", "when a search is repeated, a second backward ant follows the shortest trail with acknowledgements").Needs("narrow_bant")
	s.Switch(&c.localSearch, "local_search", "a relay starts the new discovery itself once a packet has been handed back twice")
	return c
}

// colony is ARA on one node.
type colony struct {
	proto.Base
	*config
	host        proto.Host
	trails      *proto.Pheromones[way]
	ants        *proto.Floods[struct{}]
	journeys    *proto.Journeys
	evaporating *clock.Timer
	// awake is meaningful only with sleep. It is judged at each evaporation and each ant.
	awake  bool
	errors clock.Bucket
	hops   []proto.Hop

	stopwatch stopwatch
	harvest   harvest
}

func newColony(host proto.Host, c *config) *colony {
	a := &colony{config: c, host: host, trails: proto.NewPheromones[way](), ants: proto.NewFloods[struct{}](host), journeys: proto.NewJourneys(host)}
	a.evaporating = host.Clock().NewTimer(a.evaporateAll)
	return a
}

func (a *colony) now() time.Duration { return a.host.Clock().Now() }

func (a *colony) LinkDown(neighbor proto.ID) { a.trails.RemoveNeighbor(neighbor) }

func (a *colony) Entries() int { return a.trails.Len() + a.ants.Len() + a.journeys.Len() }

func (a *colony) Weights(dest proto.ID, into []proto.Hop) []proto.Hop {
	return a.choices(dest, nil, into)
}

func (a *colony) Routes() (routes []proto.RouteInfo) {
	for _, dest := range a.trails.Dests() {
		route, choices := proto.RouteInfo{Dest: dest}, a.Weights(dest, nil)
		for _, trail := range a.trails.To(dest) {
			route.Hops = append(route.Hops, proto.HopInfo{Via: trail.Via, Share: proto.Share(choices, trail.Via),
				Values: map[string]float64{"pheromone": trail.Pheromone, "hops": float64(a.length(&trail)), "lag_ms": a.lag(&trail).Seconds() * 1000}})
		}
		routes = append(routes, route)
	}
	return routes
}
