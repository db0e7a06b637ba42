package irp

import (
	"bytes"
	"time"
)

// neighbor is a row of the NTable (2.2).
type neighbor struct {
	adjacent
	linked    []ID          // for a head: the heads with which it shares a gateway
	headSince time.Duration // for a head: when it was first heard as one
	expires   time.Duration // unless something else is heard from it
	tags      []byte        // of its neighbours
	lateTags  int           // so many of them, at the end, are overdue
	heard     time.Duration // its last Hello
	unlisted  time.Duration // since when its Hellos leave this node out
	deaf      bool          // they have done so for too long
	interval  time.Duration // between its Hellos
	weakened  bool          // a packet has found the link weak, and the heads were told
	twin      bool          // another node has its id
}

// lists tells what a neighbour's last Hello said of a node.
func (n *neighbor) lists(id ID) (listed, late bool) {
	if len(n.tags) == maxTags {
		return true, false
	}
	i := bytes.IndexByte(n.tags, tag(id))
	return i >= 0, i >= len(n.tags)-n.lateTags
}

// record copies a Hello into its sender's row.
func (c *cluster) record(n *neighbor, m *hello) {
	if m.role == head && n.role != head {
		n.headSince = c.now()
		c.host.Verify(n.id) // a head that cannot hear this node must not be its head
	}
	n.role = m.role
	n.twin = m.twin
	n.heads = m.heads
	n.linked = nil
	if m.role == head {
		n.heads, n.linked = nil, m.heads
	}
	hold := time.Duration(c.helloLoss)*m.interval + c.helloDelay
	n.tags, n.lateTags = m.tags, m.late
	n.heard = c.stampNow()
	n.interval = m.interval
	n.expires = c.now() + hold
	c.host.Hold(n.id, hold)
}

// measure takes over the cost of a link if it has moved by a quarter, and reports whether it has.
func (c *cluster) measure(n *neighbor) bool {
	now, ok := c.link(n.id)
	if n.deaf {
		now = maxLinkCost
	}
	if !ok || max(now-n.cost, n.cost-now) <= n.cost/4 {
		return false
	}
	n.cost = now
	return true
}

// overdue reports whether a neighbour has been silent for longer than it said it would be.
func (c *cluster) overdue(id ID) bool {
	n := c.find(id)
	if !c.freshLinks || n == nil || c.within(n.interval, n.heard) {
		return false
	}
	link, _ := c.host.Neighbor(id)
	return c.now()-link.Heard > n.interval+c.helloDelay
}

// sound reports whether the link to a node is usable and near perfect.
func (c *cluster) sound(id ID) bool {
	link, ok := c.link(id)
	return ok && link < 2*hop && !c.overdue(id)
}

// tags lists the neighbours for a Hello, the overdue ones last.
func (c *cluster) tags() (tags []byte, overdue int) {
	if c.neighbors.Len() >= maxTags {
		return c.allTags(), 0
	}
	var late []byte
	for _, n := range c.neighbors.ByID() {
		if c.overdue(n.id) {
			late = append(late, tag(n.id))
		} else {
			tags = append(tags, tag(n.id))
		}
	}
	return append(tags, late...), len(late)
}

// checkCluster verifies the links between this node and its heads, or a head's to its gateways,
// over which a Hello is overdue. A RREQ may have failed for a break that nobody has noticed yet.
func (c *cluster) checkCluster() {
	for _, n := range c.neighbors.ByID() {
		if n.role == head || n.role == gateway && c.role == head {
			if link, ok := c.host.Neighbor(n.id); ok && c.now()-link.Heard > c.intervalAfter(0) {
				c.host.Verify(n.id)
			}
		}
	}
}

// intervalAfter returns the time between Hellos in a neighbourhood that has been calm for so long.
func (c *cluster) intervalAfter(calm time.Duration) time.Duration {
	var slow time.Duration
	if c.calmHellos {
		slow = calm / calmShare
	}
	if c.crowdHellos {
		slow = max(slow, time.Duration(c.neighbors.Len())*c.helloSpacing)
	}
	return max(c.helloInterval, min(slow, c.helloMax))
}

// calmShare is the part of a calm spell that may pass between two Hellos.
const calmShare = 8

// smallTable is the number of neighbours up to which a RepIER is too short to be worth saving.
const smallTable = 8

// spread is the time over which the RepIERs of a crowd go out, so that they do not hold up other frames.
func (c *cluster) spread() time.Duration {
	return time.Duration(max(0, c.crowd()-smallTable)) * c.reportSpacing
}

// lazy reports whether this node leaves it to its Hellos to show the links that it has lost.
func (c *cluster) lazy() bool { return c.lazyReports && c.neighbors.Len() > smallTable }
