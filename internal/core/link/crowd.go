package link

import "time"

const (
	// crowdMemory is how long a node counts as crowded after a neighbour's warning. It outlasts one lost warning.
	crowdMemory = 2500 * time.Millisecond
	// streamMemory is the same after a paced packet. That node paces its own in turn, so a long one would add up along a path.
	streamMemory = 200 * time.Millisecond
)

// crowd tells whether the air around a node is busy, though each of its links may carry little.
type crowd struct {
	table   *Table
	packets tempo
	// iface is the interface of the last packet.
	iface int
	// The air is busy until ownUntil by this node's packets, and until toldUntil by a neighbour's.
	ownUntil, toldUntil time.Duration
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

// own reports whether this node's packets make the air busy. It then tells its neighbours once a second.
func (c *crowd) own() bool { return c.table.clock.Now() < c.ownUntil }

// Crowded reports whether this node or a neighbour carries so much that airtime is scarce.
func (t *Table) Crowded() bool { return t.clock.Now() < max(t.crowd.ownUntil, t.crowd.toldUntil) }

// sparing reports whether the link should trade time for fewer frames.
func (l *Link) sparing() bool { return l.table.Crowded() && l.reliable() }
