package link

import (
	"time"

	"antrouted/internal/base/wire"
)

const (
	// crowdMemory is how long a node counts as crowded after a neighbour's warning. It outlasts one lost warning.
	crowdMemory = 2500 * time.Millisecond
	// streamMemory is the same after a paced packet. That node paces its own in turn, so a long one would add up along a path.
	streamMemory = 200 * time.Millisecond
	// A node makes room for a neighbour's call for roomTime after each plea, and pleads at most each pleaPause.
	roomTime, pleaPause = 600 * time.Millisecond, 200 * time.Millisecond
	// pleaFlag marks a KindCrowded message as a plea.
	pleaFlag = 1
)

// crowd tells whether the air around a node is busy, though each of its links may carry little.
type crowd struct {
	table   *Table
	packets tempo
	// iface is the interface of the last packet.
	iface int
	// The air is busy until ownUntil by this node's packets, and until toldUntil by a neighbour's.
	ownUntil, toldUntil time.Duration
	// The node makes room until roomUntil, and may itself plead from pleadAt.
	roomUntil, pleadAt time.Duration
}

// note counts a packet that comes or goes on a link.
func (c *crowd) note(l *Link) {
	now := l.now()
	c.packets.tick(now)
	frame := c.table.ranking.usual(l.Iface)
	if frame >= fastFrame && c.packets.rate*frame.Seconds() >= 2*heavyShare {
		c.ownUntil, c.iface = now+time.Second, l.Iface
	}
}

// tell says that a neighbour is crowded, which holds for so long.
func (c *crowd) tell(d time.Duration) { c.toldUntil = max(c.toldUntil, c.table.clock.Now()+d) }

// hear handles the body of a KindCrowded message.
func (c *crowd) hear(body []byte) {
	c.tell(crowdMemory)
	if len(body) > 0 && body[0]&pleaFlag != 0 {
		c.roomUntil = c.table.clock.Now() + roomTime
	}
}

// warn tells the neighbours if this node's packets make the air busy. It must run once a second.
func (c *crowd) warn() {
	if c.table.clock.Now() < c.ownUntil {
		c.table.broadcast(c.iface, wire.KindCrowded, nil)
	}
}

// plead follows the loss of an urgent packet on its way over l. A neighbour that its sender
// cannot hear has most likely sent over every try, so the neighbours are asked to leave gaps.
func (c *crowd) plead(l *Link) {
	if c.table.Crowded() && l.now() >= c.pleadAt {
		c.pleadAt = l.now() + pleaPause
		c.table.broadcast(l.Iface, wire.KindCrowded, []byte{pleaFlag})
	}
}

// MakesRoom reports whether a neighbour has lately asked for gaps between this node's frames, for a call.
func (t *Table) MakesRoom() bool { return t.clock.Now() < t.crowd.roomUntil }

// Crowded reports whether this node or a neighbour carries so much that airtime is scarce.
func (t *Table) Crowded() bool { return t.clock.Now() < max(t.crowd.ownUntil, t.crowd.toldUntil) }

// sparing reports whether the link should trade time for fewer frames.
func (l *Link) sparing() bool { return l.table.Crowded() && l.reliable() }
