// Package queue holds the packets that wait for one link. It serves the urgent classes first,
// shares each class fairly among its flows, and keeps every flow's queue short, as FQ-CoDel does (RFC 8290).
package queue

import (
	"time"

	"antrouted/internal/base/ippacket"
	"antrouted/internal/base/table"
	"antrouted/internal/base/wire"
	"antrouted/internal/proto"
)

const (
	// Capacity is the most packets in a queue. One more costs the longest flow its oldest.
	Capacity = 512
	// quantum is what a flow may send in its turn, in bytes.
	quantum = wire.MaxMTU
	// No packet leaves after longestSojourn, or after sojournTargets targets on a link so slow that this is longer.
	longestSojourn, sojournTargets = 500 * time.Millisecond, 8
)

// Why a queue drops a packet, besides being full.
const (
	Congested  proto.Reason = "congested"  // it tells its sender to slow down
	Superseded proto.Reason = "superseded" // a later TCP acknowledgement says all that it does
)

// shares are the bytes that each class may send in a round while all have packets. So none starves.
var shares = [wire.Classes]int{quantum / 2, 2 * quantum, 4 * quantum, 8 * quantum}

// Sink takes what a queue gives up.
type Sink interface {
	// Dropped takes back a packet that will not be sent.
	Dropped(p *proto.Packet, why proto.Reason)
	// Marked says that a packet was marked as congested in place of being dropped.
	Marked()
}

// Fair is the queue. Its zero value is empty, and needs a Sink.
type Fair struct {
	Sink Sink

	classes        [wire.Classes]class
	flows          map[flowKey]*flow
	spare          []*flow
	packets, bytes int
	holds          []hold
}

type class struct {
	// Each flow is in one of these. Those that have just begun go first, so a sparse flow never waits for a heavy one.
	fresh, old table.Queue[*flow]
	packets    int
	spent      int // of its share, in this round
}

type flowKey struct {
	origin, dest wire.ID
	hash         uint32
	class        wire.Class
}

type flow struct {
	key     flowKey
	items   table.Queue[item]
	deficit int // bytes left of its turn
	codel
}

type item struct {
	packet *proto.Packet
	since  time.Duration
	size   int
}

// Len is the number of packets.
func (q *Fair) Len() int { return q.packets }

// Bytes is their size as messages.
func (q *Fair) Bytes() int { return q.bytes }

// Push adds a packet. It returns how many of its flow are before it, and how long the first of them has waited.
func (q *Fair) Push(now time.Duration, p *proto.Packet) (before int, waited time.Duration) {
	if q.packets >= Capacity {
		q.Sink.Dropped(q.pop(q.longest()).packet, proto.QueueFull)
	}
	key := keyOf(p)
	f := q.flows[key]
	if f == nil {
		f = q.open(key)
	}
	size := p.Len()
	f.items.Push(item{p, now, size})
	q.classes[key.class.Index()].packets++
	q.packets++
	q.bytes += size
	return f.items.Len() - 1, now - f.items.Front().since
}

func (q *Fair) open(key flowKey) *flow {
	var f *flow
	if last := len(q.spare) - 1; last >= 0 {
		f, q.spare = q.spare[last], q.spare[:last]
	} else {
		f = new(flow)
	}
	if q.flows == nil {
		q.flows = map[flowKey]*flow{}
	}
	*f = flow{key: key, items: f.items, deficit: quantum}
	q.flows[key] = f
	// Flows that a full queue has emptied stay listed until their turn, which must not let the lists grow.
	c := &q.classes[key.class.Index()]
	if c.fresh.Len()+c.old.Len() >= 2*Capacity {
		q.prune(&c.fresh)
		q.prune(&c.old)
	}
	c.fresh.Push(f)
	return f
}

func (q *Fair) prune(list *table.Queue[*flow]) {
	for range list.Len() {
		if f := list.Pop(); f.items.Len() > 0 {
			list.Push(f)
		} else {
			q.close(f)
		}
	}
}

func (q *Fair) close(f *flow) {
	const maxSpare = 8
	delete(q.flows, f.key)
	if len(q.spare) < maxSpare {
		q.spare = append(q.spare, f)
	}
}

// longest returns the flow with the most packets, of the least urgent class among equals.
func (q *Fair) longest() (longest *flow) {
	for i := range q.classes {
		for _, list := range [...]*table.Queue[*flow]{&q.classes[i].old, &q.classes[i].fresh} {
			for j := range list.Len() {
				if f := *list.At(j); longest == nil || f.items.Len() > longest.items.Len() {
					longest = f
				}
			}
		}
	}
	return longest
}

func (q *Fair) pop(f *flow) item {
	it := f.items.Pop()
	q.classes[f.key.class.Index()].packets--
	q.packets--
	q.bytes -= it.size
	return it
}

// Next returns the class whose turn it is: the most urgent that has a packet ready and some of its share left.
func (q *Fair) Next() (next wire.Class, ok bool) {
	for ready := q.packets > 0; ready; {
		ready = false
		for next = wire.Voice; next >= wire.Background; next-- {
			c := &q.classes[next.Index()]
			if !q.ready(c) {
				continue
			}
			if c.spent < shares[next.Index()] {
				return next, true
			}
			ready = true
		}
		for i := range q.classes {
			q.classes[i].spent = max(q.classes[i].spent-shares[i], 0)
		}
	}
	return wire.BestEffort, false
}

// Take removes the next packet of a class, unless it is longer than room. target is the
// wait that a flow may have for good. Flows that exceed it lose packets here, or have them marked.
func (q *Fair) Take(now time.Duration, class wire.Class, room int, target time.Duration) *proto.Packet {
	c := &q.classes[class.Index()]
	for q.ready(c) {
		f := q.turn(c)
		if f.items.Front().size > room {
			return nil
		}
		it := q.pop(f)
		if why := q.judge(now, f, it, target); why != "" {
			q.Sink.Dropped(it.packet, why)
			continue
		}
		f.deficit -= it.size
		c.spent += it.size
		if c.packets == 0 {
			q.rest(c)
		}
		return it.packet
	}
	return nil
}

// turn returns the flow that sends next in a class that is ready.
func (q *Fair) turn(c *class) *flow {
	for {
		list := &c.fresh
		if list.Len() == 0 {
			list = &c.old
		}
		switch f := *list.Front(); {
		case q.held(f):
			c.old.Push(list.Pop())
		case f.deficit <= 0:
			f.deficit += quantum
			c.old.Push(list.Pop())
		case f.items.Len() > 0:
			return f
		case list == &c.fresh: // or it could stay fresh by sending just slowly enough
			c.old.Push(list.Pop())
		default:
			q.close(list.Pop())
		}
	}
}

// rest forgets the flows of a class that has no packets left.
func (q *Fair) rest(c *class) {
	q.prune(&c.fresh)
	q.prune(&c.old)
	if q.packets == 0 {
		c.spent = 0
	}
}

// judge returns the reason, if any, to drop a packet that has just left its flow's queue.
func (q *Fair) judge(now time.Duration, f *flow, it item, target time.Duration) proto.Reason {
	sojourn := now - it.since
	if sojourn > max(longestSojourn, sojournTargets*target) {
		return proto.QueueFull
	}
	if f.items.Len() == 0 {
		sojourn = 0 // a flow's only packet waits for others, and its sender can do nothing about that
	}
	switch {
	case f.unheeded() && sojourn > deafTargets*target:
		return Congested
	case !f.signals(now, sojourn, target):
		return ""
	case ippacket.MarkCongested(it.packet.Payload):
		q.Sink.Marked()
		return ""
	}
	return Congested
}

// Drain empties the queue, and hands each flow's packets over in order.
func (q *Fair) Drain(take func(*proto.Packet)) {
	for i := wire.Classes - 1; i >= 0; i-- {
		c := &q.classes[i]
		for _, list := range [...]*table.Queue[*flow]{&c.fresh, &c.old} {
			for list.Len() > 0 {
				f := list.Pop()
				for f.items.Len() > 0 {
					take(q.pop(f).packet)
				}
				q.close(f)
			}
		}
	}
}

// Replace puts p in the place of the last packet of its flow, if it is a TCP acknowledgement that makes that one needless.
func (q *Fair) Replace(p *proto.Packet) (replaced bool) {
	f := q.waiting(p)
	if f == nil {
		return false
	}
	last := f.items.At(f.items.Len() - 1)
	old := last.packet
	if !ippacket.Supersedes(p.Payload, old.Payload) {
		return false
	}
	q.bytes += p.Len() - last.size
	last.packet, last.size = p, p.Len()
	q.Sink.Dropped(old, Superseded)
	return true
}

// Has reports whether a packet of p's flow is waiting.
func (q *Fair) Has(p *proto.Packet) bool { return q.waiting(p) != nil }

// waiting returns p's flow, or nil if that has no packet.
func (q *Fair) waiting(p *proto.Packet) *flow {
	if q.packets == 0 {
		return nil
	}
	if f := q.flows[keyOf(p)]; f != nil && f.items.Len() > 0 {
		return f
	}
	return nil
}

func keyOf(p *proto.Packet) flowKey {
	return flowKey{p.Origin, p.Dest, ippacket.Flow(p.Payload), ippacket.Class(p.Payload)}
}
