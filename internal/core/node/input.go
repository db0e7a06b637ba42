package node

import (
	"net/netip"
	"time"

	"antrouted/internal/base/wire"
	"antrouted/internal/core/env"
	"antrouted/internal/core/link"
	"antrouted/internal/proto"
)

// Send puts an IP packet from the local stack on the stamped lane.
func (n *Node) Send(now time.Duration, packet []byte) {
	n.env.Clock.Set(now)
	n.lane.Send(packet)
	n.settle()
}

// GiveUp drops, as unreachable, the packets that wait for a way to dst. The driver is shown each, and may know another.
func (n *Node) GiveUp(now time.Duration, dst netip.Addr) {
	n.env.Clock.Set(now)
	if t, known := n.directory.Resolve(dst); known {
		n.searches.GiveUp(t.Owner, dst)
	} else {
		n.lane.StopSeeking(dst)
	}
	n.settle()
}

// SendGroup takes a multicast or broadcast packet from the local stack. It reports whether the driver should
// also send it as plain IP, which it must do before Advance. See group.Plain for the receiving side of that.
func (n *Node) SendGroup(now time.Duration, packet []byte) (plain bool) {
	n.env.Clock.Set(now)
	return n.groups.Send(packet)
}

// KernelTraffic reports plain IP that has left a mesh interface toward dst: at once when
// it starts, then about four times a second. local says that it did not come from a neighbour.
func (n *Node) KernelTraffic(now time.Duration, dst netip.Addr, local bool, packets int) {
	n.env.Clock.Set(now)
	t, _ := n.directory.Resolve(dst)
	n.routes.KernelTraffic(t, local, packets)
	n.watch.Use(t, local)
}

// Receive handles a whole Ethernet frame, also one that was meant for another node.
func (n *Node) Receive(now time.Duration, iface int, raw []byte) {
	n.env.Clock.Set(now)
	if n.out.Interfaces()[iface].Down {
		return
	}
	frame, err := wire.Parse(raw)
	if n.out.Owns(frame.From) {
		return
	}
	n.env.Counters.FramesReceived++
	n.env.Counters.BytesReceived += uint64(len(raw))
	if why := n.gate.Admit(iface, raw, &frame, err); why != "" {
		n.env.DropFrame(why)
		return
	}
	l := n.links.Hear(iface, frame.From, frame.Sender)
	if l == nil {
		n.env.DropFrame(env.TableFull)
		return
	}
	l.Grows(frame.Grows)
	if err := n.out.Hear(iface, &frame); err != nil {
		n.env.DropFrame(env.ReasonFor(err))
	}
	toUs := frame.To == n.out.Interfaces()[iface].MAC
	for m := range frame.Messages() {
		n.settle()
		switch {
		case isRouting(m.Kind) && n.links.Best(l.ID) == nil:
			// Left unacknowledged, so that the neighbour gives the link up too.
			n.env.DropFrame(env.OneWay)
			continue
		case toUs && m.Numbered:
			err = n.handleNumbered(l, m, frame.Class)
		case toUs || frame.To == wire.BroadcastMAC:
			err = n.handle(l, m)
		case m.Kind == wire.KindPacket && l.Usable():
			err = n.overhear(l, m.Body)
		default:
			continue
		}
		if err != nil {
			n.env.DropFrame(env.ReasonFor(err))
		}
	}
	n.settle()
}

// handleNumbered handles a message once however often it comes, and acknowledges it each time.
func (n *Node) handleNumbered(l *link.Link, m wire.Message, class wire.Class) (err error) {
	if l.Fresh(m) {
		var p *proto.Packet
		if m.Kind == wire.KindPacket {
			p, err = n.lane.Receive(l.ID, m.Body)
		} else {
			err = n.handle(l, m)
		}
		l.Arrive(m.Number, p, class > wire.BestEffort)
		n.settle()
	}
	l.Acknowledge(m.Number, n.noteFor(m))
	return err
}

// isRouting reports whether messages of that kind may be relayed, and teach a node about the mesh.
func isRouting(kind wire.Kind) bool {
	return kind == wire.KindControl || kind == wire.KindAnnouncement || kind == wire.KindFlood
}

func (n *Node) handle(l *link.Link, m wire.Message) error {
	if isRouting(m.Kind) && len(m.Body) > proto.MaxMessage {
		return wire.ErrMalformed
	}
	switch m.Kind {
	case wire.KindPacket:
		p, err := n.lane.Receive(l.ID, m.Body)
		if p != nil {
			wiring{n}.Route(p)
		}
		return err
	case wire.KindControl:
		return n.protocol.Receive(l.ID, m.Body)
	case wire.KindAnnouncement:
		return n.announcer.Receive(l, n.out.Metric(l.Iface), m)
	case wire.KindFlood:
		return n.floods.Receive(l.ID, m.Body)
	case wire.KindMTU:
		return n.out.LearnMTU(l.Iface, l.MAC, m.Body)
	case wire.KindCall:
		return n.census.ReceiveCall(l, m.Body)
	case wire.KindReports:
		return n.census.ReceiveReports(l.ID, m.Body)
	case wire.KindGroup, wire.KindGroupHello:
		return n.groups.Receive(l.ID, m)
	case wire.KindGreeting:
		l.Restart()
		n.announcer.Share(l, len(n.links.All())-1)
		return nil
	}
	return l.Handle(m)
}

func (n *Node) overhear(l *link.Link, body []byte) error {
	header, err := n.lane.Parse(body)
	if err == nil {
		n.overheard = proto.Packet{Packet: header, Cause: proto.Received, From: l.ID, Arrived: n.env.Now()}
		n.protocol.Overhear(&n.overheard)
	}
	return err
}

// TxStatus takes the radio's verdict on a unicast frame of this node. Only a loss counts:
// a radio also acknowledges frames that its node never handles.
func (n *Node) TxStatus(now time.Duration, iface int, raw []byte, acked bool) {
	n.env.Clock.Set(now)
	if acked {
		return
	}
	frame, err := wire.Parse(raw)
	l := n.links.Find(iface, frame.To)
	if err != nil || l == nil {
		return
	}
	for m := range frame.Messages() {
		if m.Numbered {
			l.Unheard(m.Number)
			break
		}
	}
	n.settle()
}
