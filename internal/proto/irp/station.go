package irp

import (
	"math"
	"time"

	"antrouted/internal/base/clock"
	"antrouted/internal/base/serial"
	"antrouted/internal/proto"
)

// station is what every part of a router stands on: the parameters, the host, and the means to send.
type station struct {
	*params
	proto.Outbox
	host  proto.Host
	self  ID
	clock *clock.Clock

	number serialNumber // of the latest RepIER, RREP or OrderRG sent
}

func newStation(host proto.Host, p *params) *station {
	return &station{Outbox: proto.Outbox{Host: host}, params: p, host: host, self: host.ID(), clock: host.Clock(), number: serialNumber(host.Rand().Uint32())}
}

func (s *station) now() time.Duration { return s.clock.Now() }

// within reports whether less than d has passed since an instant. Zero stands for never.
func (s *station) within(d, since time.Duration) bool { return since != 0 && s.now()-since < d }

// stampNow is the present as an instant that is never zero.
func (s *station) stampNow() time.Duration { return max(s.now(), 1) }

// sharing reports whether load is spread over the segments. Light traffic keeps to the best:
// each further path in use is one more that can break under a packet.
func (s *station) sharing() bool { return !s.standsBy() || s.host.Crowded() }

// serialNumber orders a node's messages, so that one that was overtaken is ignored.
type serialNumber uint16

// reordering is the longest that a message trails a later one. Beyond it any number is
// accepted, which lets a node restart with no memory.
const reordering = time.Second

// follows reports whether s replaces a number that arrived age ago.
func (s serialNumber) follows(last serialNumber, age time.Duration) bool {
	return serial.After(s, last) || age >= reordering
}

func (s *station) nextNumber() serialNumber {
	s.number++
	return s.number
}

// cost is the price of a link or path, in quarters of a perfect hop.
type cost int

const (
	hop         cost = 4
	maxLinkCost cost = math.MaxUint8
	maxCost     cost = math.MaxUint16
)

func costOf(hops float64) cost { return cost(math.Round(hops * float64(hop))) }

func (c cost) hops() float64 { return float64(c) / float64(hop) }

// weak reports whether the link to a neighbour is usable, but so dear that any other way is worth looking for.
func (s *station) weak(id ID) bool {
	link, ok := s.link(id)
	return ok && link > costOf(s.weakCost)
}

// link returns the present cost of the link to a neighbour, and false if it is not usable.
func (s *station) link(id ID) (cost, bool) {
	n, ok := s.host.Neighbor(id)
	return min(max(costOf(n.Cost), 1), maxLinkCost), ok
}
