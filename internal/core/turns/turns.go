// Package turns sends a node's own TCP streams one block at a time.
//
// On a shared channel a path collides with itself: the sender of the third hop cannot hear that of the first.
// So a source lets one block of packets cross the whole path, and waits for TCP's answer before it sends
// the next. Its destinations take turns at that, and each gets an equal share of the time.
// Sources whose paths meet hold the air in turn, as package rota says.
package turns

import (
	"math"
	"slices"
	"time"

	"antrouted/internal/base/clock"
	"antrouted/internal/base/ippacket"
	"antrouted/internal/base/wire"
	"antrouted/internal/core/link"
	"antrouted/internal/core/queue"
	"antrouted/internal/core/rota"
	"antrouted/internal/proto"
)

const (
	// A TCP packet of streamSize bytes or more belongs to a stream.
	streamSize = 500
	// A destination is forgotten when it has had no such packet for idleTime. Those beyond maxDestinations take no turns.
	idleTime, maxDestinations = 2 * time.Second, 32
	// The ends of a path of more than longestPath hops can send at once, which gains more than collisions cost.
	// Paths that lead apart can do so sooner, so beside other destinations the limit is longestShared.
	longestPath, longestShared = 7, 4
	// burstTime is how long an idle source waits for the rest of TCP's burst.
	burstTime = 400 * time.Microsecond
	// A stream may queue for queueTurns of its turns, and at least as long as on a link. It then has a full block at each.
	queueTurns = 2
	// relayTime is what a block and its answer need at each hop, besides the airtime of the block.
	relayTime = 900 * time.Microsecond
	// longestCycle bounds what counts as the time between two turns of a destination.
	longestCycle = 300 * time.Millisecond
)

// Lane is what lies below a Source.
type Lane interface {
	queue.Sink
	// Route sends a packet on its way.
	Route(p *proto.Packet)
	// Block returns how many full frames make a block, and the airtime of each. Zeros say that blocks do not pay.
	Block() (frames int, airtime time.Duration)
	// Fast reports whether the links need no turns, even if they once seemed to.
	Fast() bool
	// Tenure reports whether the source has the air by its claim, and for how long that stays so.
	Tenure(own rota.Claim) (held bool, left time.Duration)
	// Lulls is the time that is kept for calls in a span which starts now, or which ends now if it is negative.
	Lulls(span time.Duration) time.Duration
}

// Source holds the streams that start at a node until it is their turn.
type Source struct {
	clock *clock.Clock
	lane  Lane
	dests []*destination
	// frames and airtime are the last that Lane.Block gave.
	frames  int
	airtime time.Duration
	// out is the block that is on its way. Its dest is nil if there is none.
	out block
	// served is the time that the destination of the latest turn had spent before it.
	served time.Duration
	demand demand
	timer  *clock.Timer
}

type destination struct {
	id    wire.ID
	queue queue.Fair
	// answer is the latest TCP segment from there. hops is the length of its way, and zero before the first.
	answer ippacket.Segment
	hops   int
	// used is the instant of its latest packet, and turned that of its latest turn by the source's own clock.
	used, turned time.Duration
	// spent adds up the time of its turns, and cycle is the usual time from one to the next.
	spent, cycle time.Duration
	trial        trial
}

// New returns a source with no streams.
func New(c *clock.Clock, lane Lane) *Source {
	s := &Source{clock: c, lane: lane}
	s.timer = c.NewTimer(s.step)
	return s
}

// Send takes a packet that starts here. Any but that of a stream goes on at once.
func (s *Source) Send(p *proto.Packet) {
	d := s.find(p.Dest)
	stream := p.Len() >= streamSize && ippacket.IsTCP(p.Payload) && ippacket.Class(p.Payload) <= wire.BestEffort
	if stream {
		d = s.use(p.Dest, d)
	}
	waits := d != nil && (stream && s.takesTurns(d) || d.queue.Has(p))
	if !waits {
		if stream && d != nil {
			d.trial.flowed(s.clock.Now(), time.Duration(d.hops)*s.airtime)
		}
		s.lane.Route(p)
		return
	}
	if d.queue.Len() == 0 {
		d.spent = max(d.spent, s.served)
	}
	d.queue.Push(s.demand.ownClock(s.clock.Now()), p)
	if !s.timer.Armed() {
		s.timer.Reset(burstTime)
	}
}

func (s *Source) find(id wire.ID) *destination {
	for _, d := range s.dests {
		if d.id == id {
			return d
		}
	}
	return nil
}

// use notes a packet of a stream to id. d is that destination, or nil if it is new. It stays so while blocks do not pay.
func (s *Source) use(id wire.ID, d *destination) *destination {
	frames, airtime := s.lane.Block()
	if frames > 0 {
		s.frames, s.airtime = frames, airtime
	}
	if d == nil && frames > 0 && len(s.dests) < maxDestinations {
		d = &destination{id: id, queue: queue.Fair{Sink: s.lane}}
		s.dests = append(s.dests, d)
	}
	if d != nil {
		d.used = s.clock.Now()
	}
	return d
}

// takesTurns reports whether the streams to d go in blocks.
func (s *Source) takesTurns(d *destination) bool {
	longest := longestPath
	if len(s.dests) > 1 {
		longest = longestShared
	}
	return d.hops > 0 && d.hops <= longest && !d.trial.failed(s.clock.Now()) && !s.lane.Fast()
}

// Arrived takes a packet that ends here. It may be TCP's answer to the block that is out.
func (s *Source) Arrived(p *proto.Packet) {
	d := s.find(p.Origin)
	if d == nil {
		return
	}
	segment, ok := ippacket.TCP(p.Payload)
	if !ok {
		return
	}
	d.answer, d.hops = segment, int(p.Hops)
	if d == s.out.dest && !s.out.repeat && s.out.answeredBy(segment) {
		s.out.answered, s.out.rerouted = true, d.hops != s.out.hops
		s.timer.Within(0)
	}
}

// step ends the turn that is under way, and starts the next.
func (s *Source) step() {
	if s.out.dest != nil {
		s.end()
	}
	var next *destination
	var worth float64
	for _, d := range s.dests {
		if !s.takesTurns(d) {
			d.queue.Drain(s.lane.Route)
			continue
		}
		worth += 1 / float64(d.hops)
		if d.queue.Len() > 0 && (next == nil || d.spent < next.spent) {
			next = d
		}
	}
	if next == nil {
		return
	}
	claim := s.demand.claim(s.clock.Now(), worth, s.lane.Lulls(rota.Cycle) > 0)
	held, left := s.lane.Tenure(claim)
	if size := s.fitting(next, left); held && size >= shortBlock {
		s.turn(next, size, claim)
		return
	}
	s.demand.wait(s.clock.Now(), left)
	s.timer.Reset(left)
}

// end learns from the block that is out, whether or not its answer has come.
func (s *Source) end() {
	b, now := s.out, s.clock.Now()
	s.out = block{}
	took := now - b.left
	b.dest.spent += took
	s.demand.use(now, took)
	took -= s.lane.Lulls(-took)
	if b.packets >= shortBlock && !b.repeat {
		s.demand.compare(now, took, b.frames()*s.airtime+time.Duration(b.hops)*relayTime)
	}
	b.dest.trial.judge(now, &b, took, s.airtime)
}

// fitting is the size of the largest block for d that is over within a span.
func (s *Source) fitting(d *destination, span time.Duration) int {
	span = min(span, time.Second)
	eachHop := (span - s.lane.Lulls(span)) / time.Duration(d.hops)
	return min(int((eachHop-relayTime)/s.airtime), s.frames)
}

// turn sends a block of up to size packets to d.
func (s *Source) turn(d *destination, size int, claim rota.Claim) {
	now := s.clock.Now()
	own := s.demand.ownClock(now)
	if d.turned > 0 {
		d.cycle += (min(own-d.turned, longestCycle) - d.cycle) / 4
	}
	d.turned, s.served = own, d.spent
	s.out = block{dest: d, hops: d.hops, left: now, full: s.frames}
	if size == s.frames && d.queue.Len() >= s.frames/2 {
		s.out.kind = d.trial.next(now)
	}
	if s.out.kind == short {
		size = shortBlock
	}
	packets := d.take(own, size)
	for i, p := range packets {
		p.Place = proto.BlockPlace{Left: uint8(len(packets) - i), First: i == 0, Terms: claim.Terms()}
		if s.out.kind == loose {
			p.Place.Left, p.Place.First = 1, true
		}
		s.out.add(p)
		s.lane.Route(p)
	}
	s.out.repeat = s.out.answeredBy(d.answer)
	timeout := d.trial.timeout(&s.out, s.airtime)
	s.timer.Reset(timeout + s.lane.Lulls(timeout))
}

// take removes up to so many packets from the queue.
func (d *destination) take(now time.Duration, count int) []*proto.Packet {
	packets := make([]*proto.Packet, 0, count)
	for len(packets) < count {
		class, waiting := d.queue.Next()
		if !waiting {
			break
		}
		if p := d.queue.Take(now, class, math.MaxInt, max(link.QueueTarget, queueTurns*d.cycle)); p != nil {
			packets = append(packets, p)
		}
	}
	return packets
}

// Sweep must run once a second.
func (s *Source) Sweep() {
	s.dests = slices.DeleteFunc(s.dests, func(d *destination) bool {
		return s.clock.Now()-d.used > idleTime && d.queue.Len() == 0
	})
}

// Len is the number of destinations.
func (s *Source) Len() int { return len(s.dests) }
