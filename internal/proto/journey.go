package proto

import (
	"slices"
	"time"

	"antrouted/internal/table"
)

const (
	maxJourneys   = 4096
	journeyMemory = 10 * time.Second
	maxTried      = 8
)

// Journey is what a node remembers of a packet, so that it can tell a loop,
// try each neighbour once, and hand the packet back where it came from.
type Journey struct {
	// From is the neighbour that first brought the packet, and zero where it started.
	From  ID
	tried [maxTried]ID
	count int
}

// Try notes that the packet has been at, or is about to go to, a neighbour.
func (j *Journey) Try(neighbor ID) {
	if !j.Tried(neighbor) {
		j.tried[j.count] = neighbor
		j.count++
	}
}

// Tried reports whether a neighbour is ruled out. After eight, all are.
func (j *Journey) Tried(neighbor ID) bool {
	return neighbor == j.From || j.count == maxTried || slices.Contains(j.tried[:j.count], neighbor)
}

// Journeys remembers the last 4,096 packets for at most 10 s.
type Journeys struct {
	host Host
	seen *table.Table[PacketKey, Journey]
}

// NewJourneys returns an empty memory.
func NewJourneys(host Host) *Journeys {
	return &Journeys{host: host, seen: table.New[PacketKey, Journey](maxJourneys)}
}

// Visit returns the journey of p, and whether p is here for the first time.
// A Received packet that is neither first nor Returned has run in a loop.
func (js *Journeys) Visit(p *Packet) (j *Journey, first bool) {
	now := js.host.Clock().Now()
	js.seen.Expire(now - journeyMemory)
	if j, first = js.seen.Touch(p.Key(), now); first && !p.Returned {
		j.From = p.From
	}
	return j, first
}

// Len is the number of packets remembered.
func (js *Journeys) Len() int { return js.seen.Len() }
