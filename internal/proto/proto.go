// Package proto is the interface between a node and its routing protocol,
// and holds the parts that several protocols share.
package proto

import (
	"time"

	"antrouted/internal/base/param"
	"antrouted/internal/base/wire"
)

// ID names a node.
type ID = wire.ID

// What every protocol is sized for.
const (
	MaxNodes     = 2048
	MaxNeighbors = 1024
	MaxHops      = 64
	// MaxListed is the most neighbours that one message names. The wire format fixes it, so a hub lists only some.
	MaxListed = 128
	// MaxMessage is the longest control message, in bytes.
	MaxMessage = 1200
	// MaxFeedback is the most that a protocol adds to a hop acknowledgement, in bytes.
	MaxFeedback = 15
)

// Spec describes a protocol to the registry.
type Spec struct {
	// Name is what -proto takes.
	Name string
	// Code is the protocol byte of the frame header.
	Code uint8
	// Summary is one line for -h.
	Summary string
	// MaxStamp is the longest stamp in bytes, at most 27, which is what the MTU leaves.
	MaxStamp int
	// StampLen returns how many leading bytes of a received stamp this version knows, at most len(stamp).
	// The rest is a tail, which the node cuts off, carries, and puts back behind the stamp that the protocol writes.
	// In SMART only a stamp of MaxStamp bytes can have a tail; docs/smart.md says how a shorter one is padded.
	StampLen func(stamp []byte) int
	// Sheds, if set, reports whether a packet with this stamp goes on without its payload when a link's queue drops it.
	// Only with such a protocol does a packet whose TTL has run out go on in that way.
	Sheds func(stamp []byte) bool
	// Stamped makes -forward stamped the default.
	Stamped bool
	// Overhears says that the protocol learns from Protocol.Overhear, so that a radio's monitor interface is worth its cost.
	Overhears bool
	// MaxEntries bounds Protocol.Entries.
	MaxEntries int
	// Configure declares the parameters of one node and returns the constructor that uses them.
	Configure func(*param.Set) func(Host) Protocol
}

// FixedStamp is the StampLen of a protocol whose stamps all have one length.
func FixedStamp(length int) func(stamp []byte) int {
	return func(stamp []byte) int { return min(len(stamp), length) }
}

// Protocol is one paper's state machine on one node. The node never calls it from
// inside a Host method, so it need not be re-entrant. Slices and packets that
// it does not own are good only during the call.
type Protocol interface {
	// Route takes ownership of a packet, also of one for this node. Now or later, the
	// protocol passes it to exactly one of Host's Forward, Deliver, Wait, Drop and Discard.
	Route(p *Packet)
	// Discover searches for dest, for which packets wait. The node repeats the call, with
	// attempt counting from 0, until Host.Found is called or the packets have expired.
	Discover(dest ID, attempt int)
	// Receive handles a control message that a usable neighbour broadcast or sent to this node.
	// After an error, which must leave all state unchanged, it is counted as malformed.
	// Unknown types of message are skipped without an error.
	Receive(from ID, message []byte) error
	// LinkDown says that a neighbour has failed, fallen silent or restarted.
	// What it had not acknowledged comes back afterwards, through Route and Undelivered.
	LinkDown(neighbor ID)
	// Weights appends the next hops toward dest that the protocol would use now. The kernel gets
	// those of them that have lately acknowledged a packet for dest and cannot form a loop.
	Weights(dest ID, into []Hop) []Hop
	// Routes describes the tables for `antrouted routes`.
	Routes() []RouteInfo
	// Entries is the number of entries in all tables and queues.
	Entries() int

	// The rest have defaults in Base.

	// Undelivered returns a message given to Host.Unicast that was never acknowledged.
	Undelivered(to ID, message []byte)
	// Feedback appends what this node says about dest when it acknowledges a packet for it.
	Feedback(dest ID, into []byte) []byte
	// Acknowledged says that a neighbour took p, how long that took, and what its Feedback was.
	Acknowledged(p *Packet, by ID, feedback []byte, took time.Duration)
	// Overhear shows a packet that the usable neighbour p.From sent to another node.
	Overhear(p *Packet)
	// Cluster describes the node's cluster. It is nil in a protocol without clusters.
	Cluster() *ClusterInfo
}

// Base gives a Protocol that embeds it the optional methods.
type Base struct{}

// Undelivered forgets the message.
func (Base) Undelivered(ID, []byte) {}

// Feedback adds nothing.
func (Base) Feedback(_ ID, into []byte) []byte { return into }

// Acknowledged learns nothing.
func (Base) Acknowledged(*Packet, ID, []byte, time.Duration) {}

// Overhear learns nothing.
func (Base) Overhear(*Packet) {}

// Cluster reports that there are no clusters.
func (Base) Cluster() *ClusterInfo { return nil }

// Hop is a next hop and its share of the traffic, on any scale.
type Hop struct {
	Via    ID
	Weight float64
}
