package irp

import (
	"cmp"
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
}

// cluster is a node's neighbour table and the role that follows from it.
type cluster struct {
	self      ID
	role      role
	heads     []ID       // the heads that a member or gateway hears, its own first
	neighbors []neighbor // by rising id
	gained    int        // counts the neighbours that were new
	version   int        // counts the changes to neighbors
}

func (c *cluster) search(id ID) (int, bool) {
	return slices.BinarySearchFunc(c.neighbors, id, func(n neighbor, id ID) int { return cmp.Compare(n.id, id) })
}

func (c *cluster) find(id ID) *neighbor {
	if i, ok := c.search(id); ok {
		return &c.neighbors[i]
	}
	return nil
}

// add returns the row for id, which is new if need be, and nil if the table is full.
func (c *cluster) add(id ID) *neighbor {
	i, ok := c.search(id)
	if !ok {
		if len(c.neighbors) == proto.MaxNeighbors {
			return nil
		}
		c.neighbors = slices.Insert(c.neighbors, i, neighbor{adjacent: adjacent{id: id}})
	}
	return &c.neighbors[i]
}

func (c *cluster) remove(id ID) {
	if i, ok := c.search(id); ok {
		c.neighbors = slices.Delete(c.neighbors, i, i+1)
		c.version++
	}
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
	for i := range c.neighbors {
		if n := &c.neighbors[i]; n.role == head && n.cost <= weak {
			if heads = append(heads, n.id); n.id == c.head() {
				heads[0], heads[len(heads)-1] = n.id, heads[0]
			}
		}
	}
	return heads
}

// lowestUndecided is the lowest-id rule (2.1): no undecided neighbour has a lower id.
func (c *cluster) lowestUndecided(weak cost) bool {
	return !slices.ContainsFunc(c.neighbors, func(n neighbor) bool { return n.role == undecided && n.id < c.self && n.cost <= weak })
}

// yields reports whether a head with a lower id has been a neighbour since before an instant.
func (c *cluster) yields(before time.Duration, weak cost) bool {
	return slices.ContainsFunc(c.neighbors, func(n neighbor) bool {
		return n.role == head && n.id < c.self && n.cost <= weak && n.headSince <= before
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
// a neighbour belongs to a cluster with which the node's own shares no gateway.
func (c *cluster) bridges(own ID) bool {
	for i := range c.neighbors {
		for _, other := range c.neighbors[i].heads {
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
	for i := range c.neighbors {
		if n := &c.neighbors[i]; n.in(c.self) {
			heads = append(heads, n.heads...)
		}
	}
	slices.Sort(heads)
	heads = slices.DeleteFunc(slices.Compact(heads), func(id ID) bool { return id == c.self })
	return heads[:min(len(heads), maxLinked)]
}
