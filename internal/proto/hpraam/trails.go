package hpraam

import (
	"slices"
	"time"

	"antrouted/internal/proto"
)

// sample describes the latest backward ant over a link.
type sample struct {
	at   time.Duration
	hops uint8
}

type trail = proto.Trail[sample]

// deposit updates the pheromone toward the source of a backward ant, which came over via.
func (r *router) deposit(a *ant, via proto.ID) {
	t, tau := r.trails.Lay(a.source, via, r.now()), goodness(a.cost)
	if t.Pheromone == 0 {
		t.Pheromone = tau
	}
	t.Pheromone = average(t.Pheromone, tau, r.cfg.gamma)
	t.Data = sample{at: r.now(), hops: a.hops}
	r.sweeper.Within(sweepInterval)
	r.host.Found(a.source)
}

// candidates appends the trails toward dest, weighted by pheromone, without those ruled out or stale.
func (r *router) candidates(dest proto.ID, into []proto.Hop, ruledOut func(via proto.ID) bool) []proto.Hop {
	trails, newest := r.trails.To(dest), time.Duration(0)
	for _, t := range trails {
		if t.Data.at > newest && !ruledOut(t.Via) {
			newest = t.Data.at
		}
	}
	for _, t := range trails {
		stale := r.cfg.freshTrails && newest-t.Data.at > r.cfg.proactiveInterval*3/2
		if !stale && !ruledOut(t.Via) {
			into = append(into, proto.Hop{Via: t.Via, Weight: t.Pheromone})
		}
	}
	if r.thrifty() && !ruledOut(dest) && proto.WeightOf(into, dest) == 0 {
		into = r.shortcut(dest, into)
	}
	return into
}

func none(proto.ID) bool { return false }

// inParallel returns the hops that a source may use at once: all, or without parallel_paths the best. It overwrites hops.
func (r *router) inParallel(hops []proto.Hop) []proto.Hop {
	if r.cfg.parallelPaths || len(hops) == 0 {
		return hops
	}
	return append(hops[:0], proto.Heaviest(hops))
}

// bars returns the pheromone that a neighbour needs to carry modules at all (section IV.C),
// and to carry them while better ones have room. The best neighbour passes both.
func (r *router) bars(hops []proto.Hop) (threshold, near float64) {
	best := proto.Heaviest(hops).Weight
	threshold = min(r.cfg.threshold, best)
	if r.cfg.nearBest {
		return threshold, max(threshold, best*r.cfg.nearBestShare)
	}
	return threshold, threshold
}

// Weights appends the neighbours that share the traffic for dest, each with its quota.
func (r *router) Weights(dest proto.ID, into []proto.Hop) []proto.Hop {
	var hops []proto.Hop
	var room [proto.MaxTrails]proto.Hop
	if t := r.transfers.Get(dest); t != nil {
		hops = t.candidates(room[:0])
	} else {
		hops = r.candidates(dest, room[:0], none)
	}
	hops = r.inParallel(hops)
	_, near := r.bars(hops)
	for _, hop := range hops {
		if hop.Weight >= near {
			into = append(into, proto.Hop{Via: hop.Via, Weight: float64(quota(hop.Weight, r.cfg.alpha))})
		}
	}
	return into
}

// Routes describes the pheromone table and the queues of this node's sessions.
func (r *router) Routes() []proto.RouteInfo {
	var routes []proto.RouteInfo
	for _, dest := range slices.Sorted(slices.Values(r.trails.Dests())) {
		route, weights := proto.RouteInfo{Dest: dest}, r.Weights(dest, nil)
		var sessions []*session
		if t := r.transfers.Get(dest); t != nil {
			sessions = t.sessions
			route.Values = map[string]float64{"open_modules": 0, "waiting": 0}
		}
		for _, s := range sessions {
			route.Values["open_modules"] += float64(s.window.Len())
			route.Values["waiting"] += float64(s.waiting.Len())
		}
		for _, t := range r.trails.To(dest) {
			values := map[string]float64{"pheromone": t.Pheromone, "hops": float64(t.Data.hops), "quota": float64(quota(t.Pheromone, r.cfg.alpha))}
			for _, s := range sessions {
				if q := s.find(t.Via); q != nil {
					values["queued"] += float64(q.length)
					values["rtt_ms"] = max(values["rtt_ms"], q.rtt.Mean.Seconds()*1000)
				}
			}
			route.Hops = append(route.Hops, proto.HopInfo{Via: t.Via, Share: proto.Share(weights, t.Via), Values: values})
		}
		routes = append(routes, route)
	}
	return routes
}
