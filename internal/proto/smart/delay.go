package smart

import (
	"time"

	"antrouted/internal/proto"
)

const (
	// watchTime is how long a packet is listened for, and how long an overheard delay outranks acknowledgements.
	watchTime = time.Second
	// delayHalfLife is how fast, with steady_delay, a delay fades that is no longer measured.
	delayHalfLife = 2 * time.Second
	// A node is near congestion for slowMemory after a neighbour's running delay was over slowDelay.
	slowDelay, slowMemory = 40 * time.Millisecond, 5 * time.Second
)

// stopwatch times the neighbours, and this node.
type stopwatch struct {
	*station
	delays *proto.Peers[delay]
	// queueing is the running time that a relayed packet spends here.
	queueing time.Duration
	// Until slowUntil, some neighbour counts as having been congested lately.
	slowUntil time.Duration
}

// delay is the time that a neighbour needs to send a packet on: the T of table 1.
type delay struct {
	running  time.Duration
	measured time.Duration // the instant of the last measurement

	// One packet at a time is listened for, from the instant at which it was sent.
	watched        proto.PacketKey
	sent           time.Duration
	overheardUntil time.Duration
}

func (w *stopwatch) delay(neighbor proto.ID) *delay {
	d, created := w.delays.Use(neighbor)
	if created {
		d.running = w.tHop
		d.measured = w.now()
	}
	return d
}

func (w *stopwatch) faded(d *delay) time.Duration {
	if !w.steadyDelay {
		return d.running
	}
	return d.running >> ((w.now() - d.measured) / delayHalfLife)
}

// delayOf is the T(k) of equation 5. It is never below t_hop, where every neighbour starts:
// else the first one to be measured on a fast radio would win for good.
func (w *stopwatch) delayOf(neighbor proto.ID) time.Duration {
	d := w.delays.Get(neighbor)
	switch {
	case d == nil || !w.steering:
		return w.tHop
	case w.steadyDelay:
		return w.tHop + max(0, w.faded(d)-w.delaySlack)
	default:
		return max(w.tHop, d.running)
	}
}

func (w *stopwatch) measure(d *delay, took time.Duration) {
	d.running = runningDelay(w.faded(d), took, w.gamma)
	d.measured = w.now()
	if d.running > slowDelay {
		w.slowUntil = w.now() + slowMemory
	}
}

func (w *stopwatch) nearCongestion() bool { return w.now() < w.slowUntil || w.host.Crowded() }

// watch starts to listen for the neighbour that p goes to sending it on (the paper's figure 4).
func (w *stopwatch) watch(p *proto.Packet, neighbor proto.ID) {
	if d := w.delay(neighbor); d.watched == (proto.PacketKey{}) || w.now()-d.sent > watchTime {
		d.watched = p.Key()
		d.sent = w.now()
	}
}

// overheard stops the watch if p is the packet that was listened for.
func (w *stopwatch) overheard(p *proto.Packet) {
	if d := w.delays.Get(p.From); d != nil && d.watched == p.Key() {
		w.measure(d, w.now()-d.sent)
		d.watched = proto.PacketKey{}
		d.overheardUntil = w.now() + watchTime
	}
}

// acknowledged times a neighbour by its acknowledgement, and by the queueing time that this reports.
func (w *stopwatch) acknowledged(by proto.ID, took, queueing time.Duration) {
	d := w.delay(by)
	// Overhearing times one hop well, but shows nothing of the congestion beyond it.
	if w.now() >= d.overheardUntil || w.backwater && queueing > w.delaySlack {
		w.measure(d, took+queueing)
	}
}

// passed takes in the time that a packet has spent at this node.
func (w *stopwatch) passed(p *proto.Packet, took time.Duration) {
	w.queueing = runningDelay(w.queueing, p.Queued+took, w.gamma)
}
