package hpraam

import (
	"slices"
	"time"

	"antrouted/internal/proto"
)

// Paths add up only where their bottlenecks lie apart, and no ant can tell whether two links share the air.
// So with pooling, a transfer that one slow link holds back tries all its paths, and keeps them while they carry more.

const (
	// poolPeriod is the least time over which a rate is measured.
	poolPeriod = time.Second
	// poolGain is how many times the rate of one path the pool must carry.
	poolGain = 1.15
	// The pause after a failed trial doubles from firstRest up to longestRest.
	firstRest, longestRest = 4 * time.Second, 64 * time.Second
	// A path has a slow link if it is longer than its hops by slowLink, as it is with one link seven times slower than the rest.
	slowLink = 16
	// A first link is the bottleneck if the transfer fills busyShare of it. A relay in the same air would need as much again.
	busyShare = 0.6
	// A pooled queue holds at least leastRoom modules, and more while those add under poolDelay to its shortest round trip.
	// A link holds more than that, in its radio and its queue, before it begins to drop.
	leastRoom, poolDelay = 3, 50 * time.Millisecond
	// poolWait is how long packets may wait for a pool's queues.
	poolWait = 200 * time.Millisecond
)

// pool judges whether a transfer's paths carry more together than one alone. Rates are in bits a second.
type pool struct {
	open bool
	// alone is the rate of one path before the pool opened, and last is that of the latest period since.
	alone, last float64
	// atSource says that the bottleneck was the first link.
	atSource bool
	// settling says that the sender has yet to speed up, so this period does not count.
	settling bool
	// No trial begins before restUntil. rest is the length of the last such pause.
	rest, restUntil time.Duration

	// bytes have been acknowledged since the instant since.
	bytes int
	since time.Duration
}

// rate ends the period of measurement, if that is long enough. It must run just after a receipt, since receipts come in lumps.
func (p *pool) rate(now time.Duration) (rate float64, ended bool) {
	period := now - p.since
	if period < poolPeriod {
		return 0, false
	}
	rate = float64(8*p.bytes) / period.Seconds()
	p.bytes, p.since = 0, now
	return rate, period < 3*poolPeriod // a longer one includes idle time
}

// judge closes an open pool that does not pay. TCP may stumble when the pool opens, so a rate that is still rising gets more time.
func (p *pool) judge(rate float64, now time.Duration) {
	rising := rate > poolGain*p.last
	p.last = rate
	switch {
	case p.settling:
		p.settling = false
	case rate >= poolGain*p.alone:
		p.rest = 0
	case !rising:
		p.open = false
		p.rest = min(max(2*p.rest, firstRest), longestRest)
		p.restUntil = now + p.rest
	}
}

// pooled reports whether the transfer now fills all its paths.
func (t *transfer) pooled() bool {
	return t.pool.open && t.mayPool()
}

func (t *transfer) mayPool() bool {
	return t.cfg.pooling && t.cfg.parallelPaths && t.now() < t.heavyUntil
}

// reviewPool opens or closes the pool after a receipt.
func (t *transfer) reviewPool() {
	now := t.now()
	rate, ended := t.pool.rate(now)
	switch {
	case !ended:
	case t.pool.open:
		t.pool.judge(rate, now)
	case t.mayPool() && now >= t.pool.restUntil && t.heldByOneLink(rate):
		t.pool.open = true
		t.pool.settling = true
		t.pool.alone = rate
		t.host.Count("pools")
		t.samplePaths() // the trails that were not in use are stale
	}
}

// heldByOneLink reports whether there may be other paths, and a single link rather than the shared air may limit the best.
// It notes where that link is.
func (t *transfer) heldByOneLink(rate float64) bool {
	t.hops = t.candidates(t.hops[:0])
	best := t.trails.Find(t.dest, proto.Heaviest(t.hops).Via)
	if best == nil {
		return false
	}
	link, _ := t.host.Neighbor(best.Via)
	t.pool.atSource = best.Data.hops > 1 && !poor(link) && link.Rate > 0 && rate > busyShare*link.Rate
	if t.pool.atSource {
		return len(t.host.Neighbors(nil)) > 1
	}
	slowBeyond := 1/best.Pheromone >= float64(best.Data.hops)+slowLink
	return slowBeyond && len(t.trails.To(t.dest)) > 1 && !slices.ContainsFunc(t.host.Neighbors(nil), poor)
}

// poor reports whether a link is much worse than the node's best. That hints at fading, whose slow links all share one air.
func poor(link proto.Neighbor) bool { return link.Cost >= 2 }

// sampleIdleLinks sends a proactive ant of its own over each link that the pool does not use, where the first link is the
// bottleneck. Paths may then meet further on, but relays pass on only the first copy of a shared ant.
func (t *transfer) sampleIdleLinks(a ant) {
	t.hops = t.candidates(t.hops[:0])
	idle := slices.DeleteFunc(t.host.Neighbors(nil), func(n proto.Neighbor) bool { return proto.WeightOf(t.hops, n.ID) > 0 })
	t.host.Rand().Shuffle(len(idle), func(i, j int) { idle[i], idle[j] = idle[j], idle[i] })
	for _, n := range idle[:min(len(idle), maxAnswers)] {
		a.id = uint32(t.floods.Next())
		t.host.Unicast(n.ID, t.encode(&a))
	}
}

// dealPooled returns the queue of the best path that has room, or nil. Each path thus takes as much as it delivers.
func (s *session) dealPooled() *queue {
	var next proto.Hop
	bar := proto.FairShare * proto.Heaviest(s.hops).Weight
	for _, hop := range s.hops {
		if hop.Weight < bar {
			continue
		}
		q := s.queue(hop.Via)
		if q.length >= leastRoom+int(q.poolRoom) || q.silences > 0 && q.length > 0 {
			q.full = true
		} else if hop.Weight > next.Weight {
			next = hop
		}
	}
	return s.find(next.Via)
}

// fitPoolRoom sizes a pooled queue by a round trip.
func (q *queue) fitPoolRoom(rtt time.Duration, freed int) {
	const step = 0.25 // modules of room for each that is acknowledged
	switch {
	case rtt > q.rtt.Least+poolDelay:
		q.poolRoom = max(q.poolRoom-step*float64(freed), 0)
	case q.full:
		q.poolRoom = min(q.poolRoom+step*float64(freed), maxGrowth)
	}
}
