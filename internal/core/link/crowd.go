package link

import "time"

const (
	// crowdMemory is how long a node counts as crowded after a neighbour's warning. It outlasts one lost warning.
	crowdMemory = 2500 * time.Millisecond
	// streamMemory is the same after a paced packet.
	streamMemory = 200 * time.Millisecond
)

// crowd tells whether the air around a node is busy, though each of its links may carry little.
type crowd struct {
	table   *Table
	packets tempo
	// iface is the interface of the last packet.
	iface int
	// The air is busy until ownUntil by this node's packets, until toldUntil by a neighbour's
	// warning, and until streamUntil by the patience that a neighbour's packets allow.
	ownUntil, toldUntil, streamUntil time.Duration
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

// tell says that a neighbour has warned of its traffic.
func (c *crowd) tell() { c.toldUntil = c.table.clock.Now() + crowdMemory }

// stream says that a packet of a heavy stream has come.
func (c *crowd) stream() { c.streamUntil = c.table.clock.Now() + streamMemory }

// showsLoad reports whether the frame in hand is one of many. A block of one packet may be all that is left of a stream.
func (l *Link) showsLoad() bool {
	return l.in.paced && l.in.patience > l.table.config.AckDelay && l.in.place.Left != 1
}

// certain reports whether the air is busy by more than a neighbour's packets. Only then is light traffic paced,
// which passes the word on. Otherwise two light flows in opposite directions would keep each other's nodes crowded for good.
func (c *crowd) certain() bool { return c.table.clock.Now() < max(c.ownUntil, c.toldUntil) }

// own reports whether this node's packets make the air busy. It then tells its neighbours once a second.
func (c *crowd) own() bool { return c.table.clock.Now() < c.ownUntil }

// Crowded reports whether this node or a neighbour carries so much that airtime is scarce.
func (t *Table) Crowded() bool { return t.crowd.certain() || t.clock.Now() < t.crowd.streamUntil }

// sparing reports whether the link should trade time for fewer frames.
func (l *Link) sparing() bool { return l.table.Crowded() && l.reliable() }
