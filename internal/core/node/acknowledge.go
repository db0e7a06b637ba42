package node

import (
	"log/slog"

	"antrouted/internal/base/ippacket"
	"antrouted/internal/base/wire"
	"antrouted/internal/core/fib"
	"antrouted/internal/core/framer"
	"antrouted/internal/core/link"
	"antrouted/internal/proto"
)

// linkEvents is the node as link.Upper.
type linkEvents struct {
	*framer.Framer
	n *Node
}

// acknowledgement is a hop acknowledgement that has yet to be acted on.
type acknowledgement struct {
	link.Parcel
	link.Receipt
	by wire.ID
}

func (e linkEvents) Acknowledged(l *link.Link, parcel link.Parcel, receipt link.Receipt) {
	e.n.calls.Push(call{acked: acknowledgement{parcel, receipt, l.ID}})
}

func (e linkEvents) Lost(l *link.Link, last bool) {
	n, id := e.n, l.ID
	if last {
		n.env.Log(slog.LevelDebug, "neighbour lost", "id", id, "state", l.State())
		wiring{n}.LinkDown(id)
	}
	n.later(func() { n.routes.LoseHop(id) })
}

func (e linkEvents) Returned(to wire.ID, parcel link.Parcel) { e.n.returned(to, parcel) }

func (e linkEvents) Arrived(p *proto.Packet) {
	e.n.flowlets.Arrived(p)
	wiring{e.n}.Route(p)
}

func (e linkEvents) Dropped(p *proto.Packet, why proto.Reason) { e.n.lane.Shed(p, why) }

// returned hands back a parcel that may not have arrived.
func (n *Node) returned(to wire.ID, parcel link.Parcel) {
	if p := parcel.Packet; p != nil {
		n.lane.Bounce(p, to)
	} else if parcel.Kind == wire.KindControl {
		n.later(func() { n.protocol.Undelivered(to, parcel.Body) })
	} else if parcel.Kind == wire.KindReports {
		n.census.Returned(to, parcel.Body)
	}
}

// noteFor returns what the acknowledgement of m tells its sender: the age of this node's
// kernel route to the destination, then the protocol's feedback.
func (n *Node) noteFor(m wire.Message) []byte {
	switch m.Kind {
	case wire.KindPacket:
		if p, err := wire.ParsePacket(m.Body); err == nil {
			n.note = n.protocol.Feedback(p.Dest, n.note[:0].U16(n.routes.Age(fib.TargetOf(&p))))
			return n.note[:min(len(n.note), link.MaxNote)]
		}
	case wire.KindPing:
		if t, ok := fib.ParseCheck(m.Body); ok {
			n.note = n.note[:0].U16(n.routes.Age(t))
			return n.note
		}
	}
	return nil
}

// acknowledged gives each part of a note to the one that it is for.
func (n *Node) acknowledged(a *acknowledgement) {
	note := wire.NewReader(a.Note)
	age := note.U16()
	if note.Err() != nil {
		age = fib.NoRoute
	}
	if p := a.Packet; p != nil {
		target := fib.TargetOf(&p.Packet)
		p.Queued = max(a.Sent-p.Arrived-link.QueueTarget, 0)
		p.Trip = a.Trip
		n.protocol.Acknowledged(p, a.by, note.Rest(), a.Took)
		if !p.Returned && !a.Bare {
			n.routes.Confirm(target, a.by, a.Sent, age)
		}
		if p.Origin == n.env.ID && !p.IsProbe() && !ippacket.IsError(p.Payload) {
			n.routes.Prime(target)
		}
		n.lane.Discard(p)
	} else if target, ok := fib.ParseCheck(a.Body); ok && a.Kind == wire.KindPing && !a.Bare {
		n.routes.Confirm(target, a.by, a.Sent, age)
	}
}
