package clar

import (
	"cmp"
	"math"
	"slices"
	"time"

	"antrouted/internal/base/clock"
	"antrouted/internal/proto"
)

const (
	// newsDelay gathers changes that come together into one message.
	newsDelay = 40 * time.Millisecond
	// borderNewsDelay does so for changes of gateways, which a search can do without for a while.
	borderNewsDelay = 500 * time.Millisecond
	// missedHellos is how many intervals of silence lose a neighbour.
	missedHellos = 3.2
	// stillMetres is the change of distance that a GPS receiver at rest stays below.
	stillMetres = 15
	// enough is the number of neighbours beyond which any one of them matters little.
	enough = 8
	// plenty is the number of neighbours or members beyond which weighings and elections are dear.
	plenty = 12
)

// neighborhood is the neighbour list of Assign-weight steps 1 to 3.
type neighborhood struct {
	*station
	seat *seat
	// introduce gives what a hello says of this node.
	introduce func() (standing, profile)

	peers  *proto.Peers[peer]
	hellos *proto.Hellos
	// ackTimer sends one ACK for all recent requests, the last of which had the number ackSeq.
	ackTimer *clock.Timer
	ackSeq   uint16
	// asked is the instant of the last NEIGHBOURREQUEST that wanted ACKs, and negative before the first.
	asked time.Duration
	// restless is the instant until which the neighbours count as changing.
	restless time.Duration
	// roamsUntil is the same for real movement. A neighbour that was lost and is soon back has not moved: the air was full, or the link fades.
	// One that is first heard before the instant acquainted was there all along.
	roamsUntil, acquainted time.Duration
	lost                   *proto.Memory[proto.ID, struct{}]
}

type peer struct {
	profile  profile
	standing standing
	// termEnd is standing.left as an instant.
	termEnd time.Duration
	// first is the earliest distance since this node was weighed, and last the latest.
	first, last fix
}

// fix is a distance to a neighbour. It is known only if both nodes have a position.
type fix struct {
	known  bool
	metres float64
	at     time.Duration
}

// moved reports whether the distance to the neighbour has changed since this node was weighed.
func (p *peer) moved() bool { return math.Abs(p.last.metres-p.first.metres) > stillMetres }

func newNeighborhood(s *station, seat *seat, introduce func() (standing, profile)) *neighborhood {
	n := &neighborhood{station: s, seat: seat, introduce: introduce, peers: proto.NewPeers[peer](), asked: -1,
		lost: proto.NewMemory[proto.ID, struct{}](s.host, proto.MaxNeighbors, 6*s.cfg.contention), acquainted: s.now() + 3*s.cfg.contention}
	n.ackTimer = n.clock.NewTimer(func() { n.Broadcast(n.neighborAck(n.ackSeq)) })
	n.hellos = proto.NewHellos(n.host, proto.Pace{Spread: 0.1}, n.requestNeighbors)
	n.hellos.Between(0, newsDelay)
	return n
}

// requestNeighbors broadcasts NEIGHBOURREQUEST.
func (n *neighborhood) requestNeighbors() {
	m := n.hello(n.nextSeq())
	due := !n.cfg.quietAcks && n.now()-n.asked >= n.cfg.contention*9/10
	m.wantsAck = n.asked < 0 || due
	if m.wantsAck {
		n.asked = n.now()
	}
	n.Broadcast(m)
	n.hellos.Sent(m.interval)
}

func (n *neighborhood) hello(seq uint16) *hello {
	m := &hello{seq: seq, interval: n.cfg.contention}
	m.standing, m.profile = n.introduce()
	if n.cfg.adaptive && (n.changing() || n.seat.place.head == 0) {
		m.interval = n.shortInterval()
	}
	return m
}

// shortInterval is the time between hellos while neighbours change. It grows with their number, which keeps the air free.
func (n *neighborhood) shortInterval() time.Duration {
	return min(n.cfg.contention, n.cfg.minInterval*time.Duration(max(n.peers.Len(), enough))/enough)
}

func (n *neighborhood) neighborAck(seq uint16) *hello {
	m := n.hello(seq)
	m.isAck = true
	return m
}

// tellNeighbors brings the next NEIGHBOURREQUEST forward.
func (n *neighborhood) tellNeighbors() { n.hellos.Between(newsDelay/2, newsDelay*3/2) }

// askAgain has all neighbours answer now, outside the routine.
func (n *neighborhood) askAgain() {
	m := n.hello(n.nextSeq())
	m.wantsAck = true
	n.Broadcast(m)
}

// hear takes a hello into its sender's row.
func (n *neighborhood) hear(from proto.ID, m *hello) (p *peer, isNew bool) {
	p, isNew = n.peers.Use(from)
	p.profile = m.profile
	hold := m.interval
	if m.isAck {
		hold = max(hold, n.cfg.contention) // its timer may still run on an earlier, longer interval
	}
	n.host.Hold(from, time.Duration(missedHellos*float64(hold)))
	n.measureDistance(p)
	if p.moved() || isNew && n.now() > n.acquainted && n.lost.Get(from) == nil {
		n.roamsUntil = n.now() + 2*n.cfg.contention
	}
	return p, isNew
}

// lose strikes a neighbour off, and reports whether it was on the list.
func (n *neighborhood) lose(id proto.ID) bool {
	if n.peers.Get(id) == nil {
		return false
	}
	n.peers.Remove(id)
	n.lost.Use(id)
	return true
}

// roams reports whether neighbours have lately come into range or moved, so that there may be new ways.
func (n *neighborhood) roams() bool { return n.now() < n.roamsUntil }

// acknowledge answers a NEIGHBOURREQUEST that asks for it.
func (n *neighborhood) acknowledge(from proto.ID, m *hello) {
	switch {
	case !m.wantsAck:
	case n.cfg.quietAcks:
		n.ackSeq = m.seq
		n.ackTimer.Within(n.cfg.gather()/4 + proto.Jitter(n.host, n.cfg.gather()/2))
	default:
		n.Unicast(from, n.neighborAck(m.seq))
	}
}

func (n *neighborhood) measureDistance(p *peer) {
	s := n.host.Sensors()
	if !s.Located || !p.profile.located {
		p.first, p.last = fix{}, fix{}
		return
	}
	p.last = fix{true, s.Position.Distance(p.profile.position), n.now()}
	if !p.first.known {
		p.first = p.last
	}
}

// restartDrifts measures movement from now on.
func (n *neighborhood) restartDrifts() {
	for _, p := range n.peers.ByID() {
		p.first = p.last
	}
}

// changing reports whether neighbours have lately come, gone or moved.
func (n *neighborhood) changing() bool { return n.now() < n.restless }

// stir notes that they have.
func (n *neighborhood) stir() {
	n.restless = n.now() + 2*n.cfg.contention
	if n.cfg.adaptive {
		n.hellos.Between(n.shortInterval()*9/10, n.shortInterval())
	}
}

// adjacentHeads lists the other clusters that this node has a neighbour in, by rising id.
// An undecided neighbour counts as a cluster of one.
func (n *neighborhood) adjacentHeads() (heads []proto.ID) {
	for id, p := range n.peers.ByUse() {
		if head := cmp.Or(p.standing.head, id); head != n.seat.place.head {
			heads = append(heads, head)
		}
	}
	slices.Sort(heads)
	heads = slices.Compact(heads)
	return heads[:min(len(heads), maxAdjacent)]
}
