package proto

import (
	"time"

	"antrouted/internal/base/wire"
)

// Packet is a packet on the stamped lane while it is in this node.
// The protocol writes Stamp, in place (p.Stamp = append(p.Stamp[:0], …)), and Returned.
// A local packet starts with an empty stamp. Treat a probe like any other packet:
// probes are how the tables keep learning while the kernel carries the traffic.
type Packet struct {
	wire.Packet
	// Cause says why Route is given the packet.
	Cause Cause
	// From is the neighbour that sent it here, and zero for a packet that starts here.
	From ID
	// Failed is the neighbour that did not acknowledge a Bounced packet.
	Failed ID
	// Arrived is the instant at which it came to this node.
	Arrived time.Duration
	// Queued is how long an acknowledged packet waited here, beyond the wait that a busy link's queue allows any flow.
	Queued time.Duration
	// Trip is the time from its first transmission to its acknowledgement, less that for which the neighbour held that.
	// Unlike the time that Protocol.Acknowledged is given, it includes all that happens in the radio, also under load.
	Trip time.Duration
	// Rounds counts how often it was Bounced or Released here. The node bounds it.
	Rounds int
	// Place is zero for a packet that is in no block.
	Place BlockPlace
}

// BlockPlace is where a packet stands in its block (see package turns). It goes with the packet from hop to hop.
type BlockPlace struct {
	// Left counts this packet and those behind it.
	Left uint8
	// First says that none is before it.
	First bool
	// Terms are those of its source's claim on the air (see package rota).
	Terms uint8
}

// IsProbe reports whether the packet carries no user data.
func (p *Packet) IsProbe() bool { return len(p.Payload) == 0 }

// Key tells a packet from every other.
func (p *Packet) Key() PacketKey { return PacketKey{p.Origin, p.Dest, p.Seq} }

// PacketKey is the same for all copies of a packet.
type PacketKey struct {
	Origin, Dest ID
	Seq          uint32
}

// Cause says why a packet is to be routed.
type Cause uint8

// Bounced and Released packets have the stamp and Returned flag that the protocol last gave them.
const (
	Local    Cause = iota // it starts here
	Received              // From sent it; a link-level retransmission never shows
	Bounced               // Forward failed
	Released              // it waited, and its destination is Found
	Shed                  // a link's queue dropped its payload; only with Spec.Sheds
)

// Reason says why a packet or frame was dropped. The names are those of `antrouted status`.
type Reason string

// The reasons that protocols share with the node.
const (
	Unreachable Reason = "unreachable" // no route was found in time
	DeadEnd     Reason = "dead_end"    // no way on and no way back
	QueueFull   Reason = "queue_full"  // a bounded buffer had no room
	Duplicate   Reason = "duplicate"   // a copy had arrived before
	Expired     Reason = "expired"     // its deadline passed
	Malformed   Reason = "malformed"   // it could not be decoded
)
