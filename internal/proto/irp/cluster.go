package irp

import (
	"slices"
	"time"

	"antrouted/internal/proto"
)

// role is a node's part in its cluster (2.1). The values are those of the messages.
type role uint8

const (
	undecided role = iota
	head
	member
	gateway
)

func (r role) String() string { return [...]string{"undecided", "head", "member", "gateway"}[r] }

// cluster is a node's NTable (2.2) and the role that follows from it.
type cluster struct {
	*station
	role      role
	heads     []ID // the heads that a member or gateway hears, its own first
	neighbors *proto.Peers[neighbor]
	gained    int // counts the neighbours that were new
	version   int // counts the changes to neighbors
}

func newCluster(s *station) *cluster {
	return &cluster{station: s, neighbors: proto.NewPeers[neighbor]()}
}

func (c *cluster) find(id ID) *neighbor { return c.neighbors.Get(id) }

// add returns the row for id, which is new if need be.
func (c *cluster) add(id ID) *neighbor {
	n, _ := c.neighbors.Use(id)
	n.id = id
	return n
}

func (c *cluster) remove(id ID) {
	c.neighbors.Remove(id)
	c.version++
}

// head returns the node's own head, and zero while it is undecided.
func (c *cluster) head() ID {
	switch c.role {
	case head:
		return c.self
	case undecided:
		return 0
	default:
		return c.heads[0]
	}
}

// isHead reports whether id is a head that this node can talk to, itself included.
func (c *cluster) isHead(id ID) bool {
	if id == c.self {
		return c.role == head
	}
	n := c.find(id)
	return n != nil && n.role == head
}

// headsHeard lists the heads over links that cost at most weak. The node's present head stays first.
func (c *cluster) headsHeard(weak cost) []ID {
	var heads []ID
	for _, n := range c.neighbors.ByID() {
		if n.role == head && n.cost <= weak {
			heads = append(heads, n.id)
			if n.id == c.head() {
				heads[0], heads[len(heads)-1] = n.id, heads[0]
			}
		}
	}
	return heads
}

// lowestUndecided is the lowest-id rule (2.1): no undecided neighbour has a lower id.
func (c *cluster) lowestUndecided(weak cost) bool {
	return !slices.ContainsFunc(c.neighbors.ByID(), func(n *neighbor) bool { return n.role == undecided && n.id < c.self && n.cost <= weak })
}

// yields reports whether a head that outranks this one has been a neighbour since before an instant.
func (c *cluster) yields(before time.Duration, weak cost) bool {
	return slices.ContainsFunc(c.neighbors.ByID(), func(n *neighbor) bool {
		return n.role == head && c.outrankedBy(n) && n.cost <= weak && n.headSince <= before
	})
}

// roleUnder returns the role of a node that hears these heads and is none itself (2.1).
func (c *cluster) roleUnder(heads []ID) role {
	switch {
	case len(heads) == 0:
		return undecided
	case len(heads) > 1 || c.bridges(heads[0]):
		return gateway
	default:
		return member
	}
}

// bridges reports whether this node is half of a pair that joins its head to one three hops away:
// a neighbour belongs to a cluster with which the node's own shares no gateway. So it is if the neighbour
// is itself the head of such a cluster, behind a link too weak to join it: that may be the only way between the two.
func (c *cluster) bridges(own ID) bool {
	for _, n := range c.neighbors.ByID() {
		if n.role == head && !n.deaf && !c.joined(own, n.id) {
			return true
		}
		for _, other := range n.heads {
			if !c.joined(own, other) {
				return true
			}
		}
	}
	return false
}

// joined reports whether the neighbouring head own is other, or shares a gateway with it.
func (c *cluster) joined(own, other ID) bool {
	n := c.find(own)
	return own == other || n != nil && slices.Contains(n.linked, other)
}

// linked lists the heads with which this head shares a gateway, by rising id.
func (c *cluster) linked() []ID {
	var heads []ID
	for _, n := range c.neighbors.ByID() {
		if n.in(c.self) {
			heads = append(heads, n.heads...)
		}
	}
	slices.Sort(heads)
	heads = slices.DeleteFunc(slices.Compact(heads), func(id ID) bool { return id == c.self })
	return heads[:min(len(heads), maxAnnounced)]
}

func (c *cluster) announcedHeads() []ID {
	if c.role == head {
		return c.linked()
	}
	return c.heads[:min(len(c.heads), maxAnnounced)]
}

// inCluster is the test of 3.2 and 3.3.1: the Target is this head or in its NTable.
func (c *cluster) inCluster(target ID) bool { return target == c.self || c.find(target) != nil }

// firmlyIn reports whether the Target is in the cluster, and not just over a weak link.
func (c *cluster) firmlyIn(target ID) bool { return c.inCluster(target) && !c.weak(target) }
