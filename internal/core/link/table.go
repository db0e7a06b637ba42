package link

import (
	"math/rand/v2"
	"slices"
	"time"

	"antrouted/internal/base/clock"
	"antrouted/internal/base/param"
	"antrouted/internal/base/wire"
	"antrouted/internal/core/rota"
	"antrouted/internal/proto"
)

const (
	// maxLinks leaves room for second interfaces and for neighbours that have gone.
	maxLinks = 2 * proto.MaxNeighbors
	// linger is how long an unusable link is remembered after its last frame.
	// One whose speed was measured stays for speedLinger, so that a search after a long silence still knows it.
	linger, speedLinger = time.Minute, time.Hour
)

// Upper is the node, as its links see it. Its methods must not send on a link.
type Upper interface {
	// Room is how many bytes of messages fit in one frame to a neighbour. A longer message crosses the link in pieces.
	Room(iface int, to wire.MAC) int
	// Begin starts a frame.
	Begin(iface int, to wire.MAC, class wire.Class) wire.Writer
	// Emit sends it. data says that it carries an IP packet.
	Emit(iface int, frame wire.Writer, data bool)
	// Metric is the cost of a perfect link on an interface.
	Metric(iface int) float64
	// Acknowledged hands back a parcel that has arrived, with what its acknowledgement says.
	Acknowledged(l *Link, p Parcel, r Receipt)
	// Lost says that a link is no longer usable, and whether it was the last one to its node.
	Lost(l *Link, last bool)
	// Returned hands back a parcel that may not have arrived.
	Returned(to wire.ID, p Parcel)
	// Arrived hands back a packet given to Link.Arrive.
	Arrived(p *proto.Packet)
	// Dropped hands back a packet that a queue has given up.
	Dropped(p *proto.Packet, why proto.Reason)
}

// Receipt is what an acknowledgement tells.
type Receipt struct {
	// Sent is the instant of the first transmission. Took is the time since, less that for which the neighbour held its answer.
	Sent, Took time.Duration
	// Trip is Took with the time behind this node's own frames left in. It is zero if Bare.
	Trip time.Duration
	// Note is what the neighbour gave to Acknowledge. It points into the frame being received.
	Note []byte
	// Bare says that the message is only known to have arrived: the note is lost, and Took is a guess.
	Bare bool
}

// Config holds the parameters of all links.
type Config struct {
	AckDelay, MinTimeout time.Duration
	Costs, Lulls         bool
}

// Declare registers the parameters.
func (c *Config) Declare(s *param.Set) {
	s.Switch(&c.Costs, "link_cost", "a slow, lossy or weak link counts as several hops")
	s.Switch(&c.Lulls, "lulls", "where a call suffers from TCP's blocks, all nodes near it leave common gaps for it")
	s.Duration(&c.AckDelay, "ack_delay", 2*time.Millisecond, 0, 500*time.Millisecond, "how long a hop acknowledgement waits for others to join it")
	s.Duration(&c.MinTimeout, "min_timeout", 15*time.Millisecond, time.Millisecond, 5*time.Second, "shortest wait for a hop acknowledgement")
}

// Table holds a node's links.
type Table struct {
	// Marks counts the packets that were marked as congested.
	Retransmissions, Failures, Marks uint64

	self   wire.ID
	config *Config
	clock  *clock.Clock
	rand   *rand.Rand
	upper  Upper
	links  []*Link   // by rising id
	ids    []wire.ID // of links, where a search finds them in one cache line
	byMAC  map[station]*Link

	// What all links have in common.
	rtt     clock.RoundTrip
	stall   time.Duration // the slowest recent round trip
	backlog int           // messages that are queued or unacknowledged
	flying  int           // bytes that are unacknowledged
	crowd   crowd
	intake  intake
	share   share
	lull    lull

	// What finds out how fast they are, and acts on that.
	glance  glance
	survey  survey
	ranking ranking
	detours detours

	scratch wire.Writer
}

// station is a radio that is heard on an interface.
type station struct {
	iface int
	mac   wire.MAC
}

// NewTable returns a table with no links.
func NewTable(self wire.ID, config *Config, clock *clock.Clock, rand *rand.Rand, upper Upper) *Table {
	t := &Table{self: self, config: config, clock: clock, rand: rand, upper: upper, byMAC: map[station]*Link{}}
	t.ranking.table, t.detours.table, t.crowd.table = t, t, t
	t.share = share{table: t, beat: rota.NewBeat(clock, self), board: rota.NewBoard(clock), timer: clock.NewTimer(t.share.notice)}
	t.lull.table = t
	t.intake = intake{table: t, overdue: clock.NewTimer(t.intake.miss)}
	t.glance = glance{table: t, timer: clock.NewTimer(t.glance.step)}
	t.survey = survey{table: t, timer: clock.NewTimer(t.survey.step)}
	return t
}

// All returns every link, by rising id.
func (t *Table) All() []*Link { return t.links }

// Backlog is the number of messages that are queued or unacknowledged.
func (t *Table) Backlog() int { return t.backlog }

// broadcast sends one message to all neighbours on an interface.
func (t *Table) broadcast(iface int, kind wire.Kind, body []byte) {
	frame := t.upper.Begin(iface, wire.BroadcastMAC, wire.Voice)
	t.upper.Emit(iface, frame.Message(wire.Message{Kind: kind, Body: body}), false)
}

// span returns where the links to a node start and end.
func (t *Table) span(id wire.ID) (start, end int) {
	start, _ = slices.BinarySearch(t.ids, id)
	for end = start; end < len(t.ids) && t.ids[end] == id; {
		end++
	}
	return start, end
}

// To returns the links to a node.
func (t *Table) To(id wire.ID) []*Link {
	start, end := t.span(id)
	return t.links[start:end]
}

// Best returns the cheapest usable link to a node, or nil.
func (t *Table) Best(id wire.ID) (best *Link) {
	for _, l := range t.To(id) {
		if l.Usable() && (best == nil || l.Cost() < best.Cost()) {
			best = l
		}
	}
	return best
}

// Neighbors appends the nodes that have a usable link, by rising id, each as its cheapest link shows it.
func (t *Table) Neighbors(into []proto.Neighbor) []proto.Neighbor {
	var last wire.ID
	for _, l := range t.links {
		if !l.Usable() {
			continue
		}
		if l.ID != last {
			into, last = append(into, l.Neighbor()), l.ID
		} else if best := &into[len(into)-1]; l.Cost() < best.Cost {
			*best = l.Neighbor()
		}
	}
	return into
}

// Len is the number of links, and of what is kept of the rota.
func (t *Table) Len() int { return len(t.links) + t.share.board.Len() }

// Find returns a link to the station with that address, or nil.
func (t *Table) Find(iface int, mac wire.MAC) *Link { return t.byMAC[station{iface, mac}] }

// Hear notes a frame and returns its link, or nil if that is new and the table is full of usable ones.
func (t *Table) Hear(iface int, mac wire.MAC, id wire.ID) *Link {
	for _, l := range t.To(id) {
		if l.Iface == iface && l.MAC == mac {
			l.hear()
			return l
		}
	}
	// A station that changed its id still acknowledges, so its old link would never fail.
	if renamed := t.Find(iface, mac); renamed != nil {
		t.remove(func(l *Link) bool { return l == renamed })
	}
	if len(t.links) >= maxLinks {
		t.remove(func(l *Link) bool { return !l.Usable() })
		if len(t.links) >= maxLinks {
			return nil
		}
	}
	l := &Link{ID: id, Iface: iface, MAC: mac, table: t, state: Heard, hold: defaultHold, estimate: estimate{quality: 1}}
	l.silence = t.clock.NewTimer(l.checkSilence)
	l.out = sender{link: l, window: window{size: firstWindow}, next: uint16(t.rand.Uint32()) &^ tryMask, wake: t.clock.NewTimer(l.out.pump)}
	l.out.data.Sink = &l.out
	l.order = sequencer{link: l, timer: t.clock.NewTimer(l.order.release)}
	l.watch = watch{link: l, timer: t.clock.NewTimer(l.watch.timeOut)}
	t.byMAC[station{iface, mac}] = l
	_, end := t.span(id)
	t.links, t.ids = slices.Insert(t.links, end, l), slices.Insert(t.ids, end, id)
	l.hear()
	return l
}

// Close removes the links of an interface.
func (t *Table) Close(iface int) { t.remove(func(l *Link) bool { return l.Iface == iface }) }

// Sweep must run once a second.
func (t *Table) Sweep() {
	t.detours.sweep()
	t.share.sweep()
	t.stall -= time.Duration(stallFade * float64(t.stall))
	for _, l := range t.links {
		l.quality += recovery * (1 - l.quality)
	}
	t.remove(func(l *Link) bool {
		silent := t.clock.Now() - l.heard
		return !l.alive() && (silent > speedLinger || silent > linger && l.speed.taken == 0)
	})
}

func (t *Table) remove(doomed func(*Link) bool) {
	var gone []*Link
	t.links = slices.DeleteFunc(t.links, func(l *Link) bool {
		if !doomed(l) {
			return false
		}
		gone = append(gone, l)
		delete(t.byMAC, station{l.Iface, l.MAC})
		return true
	})
	t.ids = t.ids[:0]
	for _, l := range t.links {
		t.ids = append(t.ids, l.ID)
	}
	for _, l := range gone {
		l.lose(Lost)
		l.silence.Stop()
		l.order.flush()
		t.ranking.update(l.Iface)
		t.detours.failed(l)
		l.out.wake.Stop()
	}
}
