package node

import (
	"net/netip"
	"time"

	"antrouted/internal/base/wire"
	"antrouted/internal/core/fib"
	"antrouted/internal/core/link"
	"antrouted/internal/core/prefix"
	"antrouted/internal/proto"
)

// wiring connects each part to those that it cannot import. Calls to the protocol are queued.
type wiring struct{ n *Node }

// For the stamped lane.

func (w wiring) Route(p *proto.Packet)    { w.n.calls.Push(call{packet: p}) }
func (w wiring) LinkDown(id wire.ID)      { w.n.later(func() { w.n.protocol.LinkDown(id) }) }
func (w wiring) CountLocal(t fib.Target)  { w.n.routes.CountLocal(t) }
func (w wiring) Reached(id wire.ID)       { w.n.searches.Reached(id) }
func (w wiring) Ask(addr netip.Addr)      { w.n.announcer.Ask(addr) }
func (w wiring) MTU() int                 { return w.n.out.MTU() }
func (w wiring) Unsplit() int             { return w.n.out.Unsplit() }
func (w wiring) Carries(l *link.Link) int { return w.n.out.Carries(l.Iface, l.Abilities()) }

// For the floods.

// Broadcast presses weak links into service only while searches fail. Otherwise they would lure traffic off sound ones.
func (w wiring) Broadcast(messages []byte) {
	w.n.out.Broadcast(messages)
	if w.n.discovery.Failing() {
		w.n.links.Reinforce(messages)
	}
}

// For the searches.

func (w wiring) Release(p *proto.Packet)                { w.n.lane.Release(p) }
func (w wiring) Drop(p *proto.Packet, why proto.Reason) { w.n.lane.Drop(p, why) }
func (w wiring) Announces(id wire.ID) bool              { return w.n.directory.Announces(id) }
func (w wiring) FloodPassed() time.Duration             { return w.n.discovery.Passed() }

func (w wiring) Discover(dest wire.ID, attempt int) {
	if attempt > 0 {
		w.n.discovery.Retry()
	}
	w.n.later(func() { w.n.protocol.Discover(dest, attempt) })
}

// For the kernel routes.

func (w wiring) PrefixOf(t fib.Target) (netip.Prefix, bool) { return w.n.directory.PrefixOf(t) }
func (w wiring) Offers(network uint32) bool                 { return w.n.directory.Offers(network) }
func (w wiring) Forwards(addr netip.Addr) bool              { return w.n.directory.Forwards(addr) }
func (w wiring) Probe(t fib.Target)                         { w.Route(w.n.lane.Originate(t, nil)) }

func (w wiring) TakesPlain(l *link.Link) bool {
	return w.n.out.LinkMTU(l.Iface, l.MAC) >= w.n.out.MTU()
}

func (w wiring) Weights(dest wire.ID, into []proto.Hop) []proto.Hop {
	return w.n.protocol.Weights(dest, into)
}

// For the directory.

func (w wiring) ReportTwin(args ...any) bool { return w.n.gate.ReportTwin(args...) }

func (w wiring) Label(t fib.Target) (time.Duration, bool) { return w.n.routes.Label(t) }

func (w wiring) OwnerChanged(network prefix.Network) {
	w.n.routes.OwnerChanged(network.Key)
	if network.Owner != 0 {
		w.n.later(w.n.lane.RetrySeekers)
	}
}

func (w wiring) OffersChanged() {
	w.n.routes.OffersChanged()
	w.n.announcer.Now()
}
