package stamped

import (
	"time"

	"antrouted/internal/core/rota"
	"antrouted/internal/proto"
)

// entrance is the lane as the streams see it that wait for their turn. It implements turns.Lane.
type entrance struct{ lane *Lane }

// Route leaves that wait out of the packet's time in this node, since it says nothing of any path.
func (e entrance) Route(p *proto.Packet) {
	p.Arrived = e.lane.env.Now()
	e.lane.node.Route(p)
}

func (e entrance) Dropped(p *proto.Packet, why proto.Reason) { e.lane.Drop(p, why) }

func (e entrance) Marked() { e.lane.links.Marks++ }

func (e entrance) Tenure(own rota.Claim) (held bool, left time.Duration) {
	return e.lane.links.Tenure(own)
}

func (e entrance) Fast() bool { return e.lane.links.Fast() }

func (e entrance) Lulls(span time.Duration) time.Duration { return e.lane.links.Lulls(span) }

func (e entrance) Block() (frames int, airtime time.Duration) {
	if !e.lane.config.Turns {
		return 0, 0
	}
	return e.lane.links.Block()
}
