package proto

import (
	"math/rand/v2"
	"time"

	"antrouted/internal/base/clock"
)

// Host is what a node does for its protocol. Messages are copied during the call.
type Host interface {
	// ID is the node's own id.
	ID() ID
	// Clock has the time and the timers.
	Clock() *clock.Clock
	// Rand is the only source of chance that a protocol may use.
	Rand() *rand.Rand
	// HasTwin reports whether another node has lately been found to have an address of this one.
	HasTwin() bool
	// Sensors returns the latest position and battery charge.
	Sensors() Sensors

	// Neighbor describes a usable neighbour: one that was heard and has not failed since.
	Neighbor(id ID) (Neighbor, bool)
	// Neighbors appends the usable neighbours, by rising id.
	Neighbors(into []Neighbor) []Neighbor
	// Hold sets how long a neighbour may stay silent before LinkDown; any frame from it
	// starts that time anew. It is 30 s until set.
	Hold(id ID, silence time.Duration)
	// Verify asks a neighbour for an acknowledgement. It becomes TwoWay, or LinkDown follows.
	Verify(id ID)
	// Backlog is the number of messages that this node has queued or unacknowledged.
	Backlog() int
	// Crowded reports whether this node or a neighbour carries so much that airtime is scarce.
	Crowded() bool

	// Broadcast sends a message to all neighbours at once, unacknowledged.
	Broadcast(message []byte)
	// Relay broadcasts, after a random delay of a few milliseconds, a flood that origin started and
	// that came from the neighbour from. Over the rate limit of either, it is dropped and counted.
	Relay(origin, from ID, message []byte)
	// Unicast sends a message to a neighbour until it is acknowledged or comes back as Undelivered.
	Unicast(to ID, message []byte)

	// Forward sends p to a neighbour. Unless acknowledged, it comes back to Route as Bounced.
	// So it does, after LinkDown, if to is no usable neighbour.
	Forward(p *Packet, to ID)
	// Deliver ends the journey of a packet for this node. Duplicates and probes go no further.
	Deliver(p *Packet)
	// Wait keeps p in a bounded buffer and has Discover called. p comes back to Route as
	// Released after Found, or is dropped as unreachable.
	Wait(p *Packet)
	// Found says that there is a route to dest. It costs little when nothing waits.
	Found(dest ID)
	// Drop gives p up and counts it. Unreachable sends its source an ICMP error.
	Drop(p *Packet, why Reason)
	// Discard frees a packet whose loss is none: a probe, or a copy that is no longer needed.
	Discard(p *Packet)
	// Copy returns a packet like p that the protocol owns.
	Copy(p *Packet) *Packet
	// Probe returns a new packet for dest with no payload, which the protocol owns.
	Probe(dest ID) *Packet
	// Pick draws one of the hops in proportion to weight, and returns zero if none has any.
	// A burst of one flow keeps its hop while that stays a fair choice, so that TCP sees no reordering.
	Pick(p *Packet, hops []Hop) ID

	// Count adds one to a counter of the protocol's own, named in snake_case.
	// Discoveries and OverHops are those that all share.
	Count(event string)
}

// Discoveries counts the floods that a node starts in search of a destination.
const Discoveries = "discoveries"

// These count the times at which a node found its mesh beyond MaxNodes, MaxNeighbors or MaxHops. The node logs them too.
const (
	OverNodes     = "over_node_limit"
	OverNeighbors = "over_neighbor_limit"
	OverHops      = "over_hop_limit"
)

// Neighbor is a node in radio range, over the best link to it.
type Neighbor struct {
	ID ID
	// TwoWay is true once the neighbour has acknowledged something.
	TwoWay bool
	// Quality is the share of transmissions that are acknowledged, 1 until measured.
	Quality float64
	// Cost is the price of the link in perfect hops: 1 for a perfect radio link, at most 64.
	Cost float64
	// Rate is what the link carries when it has the air to itself, in bits a second, and zero until measured.
	Rate float64
	// RTT is the smoothed time until an acknowledgement, zero until measured.
	RTT time.Duration
	// Backlog is the number of messages queued for it or unacknowledged. Queued is that of the packets not yet sent.
	Backlog, Queued int
	// Heard is the instant of its last frame.
	Heard time.Duration
	// Overdue says that it has let an acknowledgement time out. It may only be busy, or it may have gone.
	Overdue bool
}

// Sensors is what a node knows of its physical state.
type Sensors struct {
	// Position is meaningful only if Located.
	Position Position `json:"position"`
	Located  bool     `json:"located"`
	// Battery is the charge that remains, from 0 to 1. It is 1 on mains or when unknown.
	Battery float64 `json:"battery"`
}

// Position is a place on the Earth, in degrees.
type Position struct {
	Latitude  float64 `json:"latitude"`
	Longitude float64 `json:"longitude"`
}
