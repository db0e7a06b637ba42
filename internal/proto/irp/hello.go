package irp

import (
	"slices"
	"time"

	"antrouted/internal/clock"
)

// calmShare is the part of a calm spell that may pass between two Hellos.
const calmShare = 8

// greeter times the Hellos and the election.
type greeter struct {
	timer, election *clock.Timer
	stirred         time.Duration // when the neighbourhood last changed
	electable       time.Duration // the instant from which an undecided node may become head
	announced       []ID          // the heads in the last Hello
	missed          []ID          // for the next Hello
}

func (r *router) startCluster() {
	r.cluster.self = r.self
	r.greeter = greeter{timer: r.clock.NewTimer(r.sendHello), election: r.clock.NewTimer(r.elect), stirred: r.now(), electable: r.now() + r.listen}
	r.greeter.election.Reset(r.listen)
	r.helloSoon()
}

// jitter returns a time between half of d and d.
func (r *router) jitter(d time.Duration) time.Duration {
	return d - time.Duration(r.host.Rand().Int64N(int64(d/2)+1))
}

func (r *router) helloSoon() { r.greeter.timer.Within(r.jitter(r.helloDelay)) }

// stir brings the Hellos back to their full rate.
func (r *router) stir() {
	r.greeter.stirred = r.now()
	r.greeter.timer.Within(r.helloInterval/2 + r.jitter(r.helloInterval/2))
}

// intervalAfter returns the time between Hellos in a neighbourhood that has been calm for so long.
func (p *params) intervalAfter(calm time.Duration) time.Duration {
	if !p.calmHellos {
		return p.helloInterval
	}
	return max(p.helloInterval, min(calm/calmShare, p.helloMax))
}

func (r *router) sendHello() {
	r.expire()
	r.measureLinks()
	r.elect()
	g := &r.greeter
	m := hello{role: r.cluster.role, interval: r.intervalAfter(r.now() - g.stirred), heads: r.announcedHeads(), missed: g.missed}
	r.host.Broadcast(r.encode(&m))
	g.announced, g.missed = m.heads, g.missed[:0]
	g.timer.Reset(m.interval/2 + r.jitter(m.interval/2))
}

func (r *router) announcedHeads() []ID {
	if r.cluster.role == head {
		return r.cluster.linked()
	}
	return r.cluster.heads
}

// miss asks a node that is in range but not in the NTable for its Hello.
func (r *router) miss(id ID) {
	if g := &r.greeter; len(g.missed) < maxMissed && !slices.Contains(g.missed, id) {
		g.missed = append(g.missed, id)
		r.stir()
	}
}

// onHello maintains the NTable (2.2).
func (r *router) onHello(from ID, m *hello) {
	n := r.cluster.add(from)
	if n == nil {
		return
	}
	fresh, old := n.interval == 0, *n
	n.role, n.heads, n.linked = m.role, m.heads, nil
	if m.role == head {
		if n.heads, n.linked = nil, m.heads; old.role != head {
			n.headSince = r.now()
			r.host.Verify(from) // a head that cannot hear this node must not be its head
		}
	}
	hold := time.Duration(r.helloLoss)*m.interval + r.helloDelay
	n.interval, n.expires = m.interval, r.now()+hold
	r.host.Hold(from, hold)
	if slices.Contains(m.missed, r.self) || m.role == undecided && (fresh || r.cluster.role == head) {
		r.helloSoon()
	}
	if fresh {
		r.stir()
	}
	if r.measure(n) || n.role != old.role || !slices.Equal(n.heads, old.heads) {
		r.cluster.version++
		r.neighborsChanged()
	} else if !slices.Equal(n.linked, old.linked) {
		r.elect()
	}
	if fresh {
		r.resume(false)
	}
}

// measure takes over the cost of a link if it has moved by a quarter, and reports whether it has.
func (r *router) measure(n *neighbor) bool {
	now, ok := r.link(n.id)
	if !ok || max(now-n.cost, n.cost-now) <= n.cost/4 {
		return false
	}
	n.cost = now
	return true
}

func (r *router) measureLinks() {
	for i := range r.cluster.neighbors {
		if r.measure(&r.cluster.neighbors[i]) {
			r.cluster.version++
			r.replanAll()
		}
	}
}

func (r *router) loseNeighbor(id ID) {
	n := r.cluster.find(id)
	if n == nil {
		return
	}
	if r.now() < n.expires { // it failed rather than fell silent, and may be there yet
		r.miss(id)
		r.helloSoon()
	}
	r.cluster.remove(id)
	r.stir()
	r.neighborsChanged()
}

func (r *router) neighborsChanged() {
	r.elect()
	r.replanAll()
}

// elect gives the node the role that its NTable calls for (2.1).
func (r *router) elect() {
	c, g, weak := &r.cluster, &r.greeter, costOf(r.weakCost)
	was, wasUnder := c.role, c.head()
	if c.role != head || c.yields(r.now()-r.contention, weak) {
		c.heads = c.headsHeard(weak)
		c.role = c.roleUnder(c.heads)
	}
	if c.role == undecided && was != undecided {
		// Those who lost the same head need the time to hear of each other.
		g.electable = r.now() + 2*r.helloDelay
		g.election.Reset(2 * r.helloDelay)
	}
	if c.role == undecided && r.now() >= g.electable && c.lowestUndecided(weak) {
		c.role = head
	}
	if was == head && c.role != head {
		r.resign()
	}
	if c.role != was || !slices.Equal(r.announcedHeads(), g.announced) {
		r.helloSoon()
	}
	if c.head() != wasUnder {
		r.stir()
		r.resume(true)
	}
}

// checkCluster verifies the links between this node and its heads, or a head's to its gateways,
// over which a Hello is overdue. A RREQ may have failed for a break that nobody has noticed yet.
func (r *router) checkCluster() {
	for i := range r.cluster.neighbors {
		n := &r.cluster.neighbors[i]
		if n.role == head || n.role == gateway && r.cluster.role == head {
			if link, ok := r.host.Neighbor(n.id); ok && r.now()-link.Heard > r.helloInterval {
				r.host.Verify(n.id)
			}
		}
	}
}
