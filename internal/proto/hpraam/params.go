package hpraam

import (
	"time"

	"antrouted/internal/base/param"
	"antrouted/internal/proto"
)

// params can change while the node runs.
type params struct {
	alpha, maxHops, broadcasts, sendBuffer              int
	gamma, threshold, queueCost, explore, nearBestShare float64

	resendTimeout, minResend, deadline           time.Duration
	proactiveInterval, searchInterval, trailLife time.Duration

	slidingWindow, growWindow, adaptiveTimeout, failover, cumulativeAcks bool
	nearBest, freshTrails, greedyRelays, cheaperCopies, repeatAnts       bool
	parallelPaths, flowSessions, thrift, pooling                         bool
}

func declare(set *param.Set) *params {
	const ms, s = time.Millisecond, time.Second
	c := &params{}
	set.Int(&c.alpha, "alpha", 7, 1, 100, "α: a neighbour's queue holds α × ⌈10 × pheromone⌉ modules")
	set.Float(&c.gamma, "gamma", 0.7, 0, 1, "γ of equation 1: the weight of the old pheromone")
	set.Float(&c.threshold, "threshold", 0.05, 0, 1, "pheromone that a neighbour needs to carry modules in parallel with the best").Needs("parallel_paths")
	set.Float(&c.queueCost, "queue_cost", 0.1, 0, 10, "hops that each message in a relay's queue adds to a path")
	set.Int(&c.maxHops, "max_hops", proto.MaxHops, 1, proto.MaxHops, "the most hops that a forward ant searches")
	set.Duration(&c.resendTimeout, "resend_timeout", 500*ms, 10*ms, 5*s, "the paper's MAXTIMEALLOWED: a module is sent again after it")
	set.Duration(&c.deadline, "deadline", 3*s, 100*ms, 10*s, "a module is given up this long after it was first sent; the same on all nodes")
	set.Int(&c.sendBuffer, "send_buffer", 256, 1, maxModules, "packets of one session that may wait for room in a queue")
	set.Duration(&c.proactiveInterval, "proactive_interval", s, 100*ms, time.Minute, "time between the proactive ants for a destination")
	set.Int(&c.broadcasts, "proactive_broadcasts", 2, 0, proto.MaxHops, "how often relays may broadcast one proactive ant")
	set.Float(&c.explore, "explore", 0.1, 0, 1, "chance that a relay broadcasts a proactive ant though it has pheromone")
	set.Duration(&c.searchInterval, "search_interval", 400*ms, 50*ms, 10*s, "time between discoveries while modules go unacknowledged")
	set.Duration(&c.trailLife, "trail_life", 10*s, s, 10*time.Minute, "pheromone that no backward ant renews is erased after this")

	set.Mechanism(&c.parallelPaths, "parallel_paths", "a source sends over several neighbours at once (section IV.C)")
	set.Switch(&c.pooling, "pooling", "where one slow link holds a transfer back, fill all paths for as long as that carries more").Needs("parallel_paths")
	set.Switch(&c.slidingWindow, "sliding_window", "refill a neighbour's queue with each acknowledgement, not only once it is empty")
	set.Switch(&c.growWindow, "grow_window", "lengthen a full queue while that adds no delay")
	set.Switch(&c.adaptiveTimeout, "adaptive_timeout", "learn the resend timeout from each path's round trips")
	set.Duration(&c.minResend, "min_resend", 40*ms, ms, 5*s, "the least margin of the timeout over the round trip").Needs("adaptive_timeout")
	set.Switch(&c.failover, "failover", "after a timeout, leave a path for the others until a backward ant comes over it")
	set.Switch(&c.cumulativeAcks, "cumulative_acks", "one backward ant acknowledges all modules that have arrived in order")
	set.Switch(&c.nearBest, "near_best", "use paths much worse than the best only while the better ones are full").Needs("parallel_paths")
	set.Float(&c.nearBestShare, "near_best_share", 0.7, 0, 1, "the share of the best pheromone that counts as near").
		Needs("near_best", "parallel_paths")
	set.Switch(&c.freshTrails, "fresh_trails", "pass over pheromone that has missed a round of proactive ants")
	set.Switch(&c.greedyRelays, "greedy_relays", "relays take the strongest pheromone and do not draw lots")
	set.Switch(&c.cheaperCopies, "cheaper_copies", "relay and answer a late copy of an ant if its path is clearly cheaper")
	set.Switch(&c.repeatAnts, "repeat_ants", "after a failed discovery, each node broadcasts the next ant three times")
	set.Switch(&c.flowSessions, "flow_sessions", "keep order within each flow, so that a call does not wait for a download")
	set.Switch(&c.thrift, "thrift", "on a crowded channel, acknowledge seldom, keep to one path, and let the links' queues slow senders down")

	const noGain = "flooding proactive ants saved neither time nor airtime"
	set.Retired("wide_ants", noGain)
	set.Int(new(int), "wide_every", 5, 1, 1000, "one proactive ant in this many was flooded").Retire(noGain)
	return c
}
