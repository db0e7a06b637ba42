package stamped

import (
	"antrouted/internal/base/clock"
	"antrouted/internal/base/ippacket"
	"antrouted/internal/base/table"
	"antrouted/internal/base/wire"
	"antrouted/internal/proto"
)

// calls keeps the packets of calls that start here until the next lull, while the node pleads for lulls.
// They then cross the mesh together, in one frame and on free air.
type calls struct {
	lane    *Lane
	waiting table.Queue[*proto.Packet]
	timer   *clock.Timer
}

// keep reports whether it has taken p.
func (c *calls) keep(p *proto.Packet) bool {
	wait := c.lane.links.UntilLull()
	if wait == 0 && c.waiting.Len() == 0 || ippacket.Class(p.Payload) != wire.Voice {
		return false
	}
	c.waiting.Push(p)
	c.timer.Within(wait)
	return true
}

func (c *calls) release() {
	for c.waiting.Len() > 0 {
		entrance{c.lane}.Route(c.waiting.Pop())
	}
}
