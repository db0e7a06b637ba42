package irp

import (
	"slices"
	"time"

	"antrouted/internal/base/clock"
	"antrouted/internal/proto"
)

const (
	// maxStandby bounds the packets of which a node keeps a copy.
	maxStandby = 16
	// standbyCheck is how often their links are looked at. Most acknowledgements come sooner.
	standbyCheck = 4 * time.Millisecond
	// standbyLife is longer than a link takes to fail. A packet that its queue dropped is never heard of again.
	standbyLife = 2 * time.Second
)

// standby sends a packet over a spare segment when its acknowledgement is first overdue.
// The link is declared broken only two timeouts later, and that wait is most of an outage.
type standby struct {
	*station
	// divert sends a copy another way than via, and reports whether there was one.
	divert func(spare *proto.Packet, icha, via ID) bool

	guarded []guarded
	timer   *clock.Timer
}

// guarded is a packet that is on its way to the neighbour via.
type guarded struct {
	key       proto.PacketKey
	icha, via ID
	since     time.Duration
	spare     *proto.Packet // its copy; nil once that has left
}

func newStandby(s *station, divert func(spare *proto.Packet, icha, via ID) bool) *standby {
	b := &standby{station: s, divert: divert}
	b.timer = s.clock.NewTimer(b.check)
	return b
}

// worthGuarding reports whether silence on a link would hint at a break, and a second copy would find room on the air.
func (b *standby) worthGuarding(via ID) bool {
	if !b.standsBy() || len(b.guarded) == maxStandby || b.host.Crowded() {
		return false
	}
	link, _ := b.host.Neighbor(via)
	return link.Backlog == 0 || link.Overdue
}

// guard keeps a copy of a packet that is about to be forwarded.
func (b *standby) guard(p *proto.Packet, icha, via ID) {
	b.guarded = append(b.guarded, guarded{key: p.Key(), icha: icha, via: via, since: b.now(), spare: b.host.Copy(p)})
	b.timer.Within(standbyCheck)
}

// release ends the guard of a packet that via has acknowledged or failed to, and reports whether its copy has left.
func (b *standby) release(p *proto.Packet, via ID) (diverted bool) {
	i := slices.IndexFunc(b.guarded, func(g guarded) bool { return g.via == via && g.key == p.Key() })
	if i < 0 {
		return false
	}
	diverted = b.guarded[i].spare == nil
	b.forget(i)
	return diverted
}

func (b *standby) forget(i int) {
	if spare := b.guarded[i].spare; spare != nil {
		b.host.Discard(spare)
	}
	b.guarded = slices.Delete(b.guarded, i, i+1)
	if len(b.guarded) == 0 {
		b.timer.Stop()
	}
}

func (b *standby) check() {
	for len(b.guarded) > 0 && b.now()-b.guarded[0].since > standbyLife {
		b.forget(0)
	}
	for i := range b.guarded {
		g := &b.guarded[i]
		if link, _ := b.host.Neighbor(g.via); link.Overdue && g.spare != nil && b.divert(g.spare, g.icha, g.via) {
			b.host.Count("spares_taken")
			g.spare = nil
		}
	}
	if len(b.guarded) > 0 {
		b.timer.Reset(standbyCheck)
	}
}
