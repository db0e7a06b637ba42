package link

import (
	"slices"
	"time"

	"antrouted/internal/base/clock"
	"antrouted/internal/base/wire"
)

// lostFrames is the airtime that a lost probe counts as, in full frames of the fastest link. On a crowded channel it says nothing.
const lostFrames = 8

// watch waits for the acknowledgements of a link's flights. It learns from those that come,
// has the other flights sent again, and in the end gives the link up.
type watch struct {
	link *Link
	// progress is the instant of the last acknowledgement or timeout.
	progress time.Duration
	// answered is the instant of the last acknowledgement.
	answered time.Duration
	timeouts int // in a row
	timer    *clock.Timer
}

// arm sets the timer by the flight whose acknowledgement is due first.
func (w *watch) arm() {
	l := w.link
	if len(l.out.flights) == 0 {
		w.timer.Stop()
		return
	}
	due := clock.Never
	for i := range l.out.flights {
		due = min(due, l.out.flights[i].due)
	}
	w.timer.Reset(max(due, w.progress) + l.timeout() - l.now())
}

func (w *watch) reset() {
	w.timeouts = 0
	w.timer.Stop()
}

// timeOut runs when nothing was acknowledged for a whole timeout. Only the oldest message is sent again, since the link
// may be slow rather than lossy. On a busy link a short poll will do: its receipt shows all that is missing.
func (w *watch) timeOut() {
	l := w.link
	oldest := &l.out.flights[0]
	if oldest.class > wire.BestEffort && oldest.Packet != nil {
		l.table.lull.suffer(l)
	}
	switch {
	case !w.miss(oldest):
	case oldest.paced && len(l.out.flights) < maxFlights:
		l.out.poll(oldest.class)
	default:
		w.retry(oldest)
	}
}

// miss counts the loss of f against the link. It reports false if that has failed over it.
func (w *watch) miss(f *flight) bool {
	l := w.link
	// A neighbour that has acknowledged before, and was heard just now, is busy rather than gone.
	if l.state != TwoWay || l.heard <= max(f.last, w.progress) {
		w.timeouts++
	}
	w.progress = l.now()
	if w.timeouts >= l.patience() {
		l.fail(*f)
	}
	return len(l.out.flights) > 0
}

// retry reports false if the message has had all its tries, and the link has failed over it.
func (w *watch) retry(f *flight) bool {
	l := w.link
	switch {
	case f.again:
	case f.number&tryMask == maxTries-1:
		l.fail(*f)
		return false
	default:
		w.shorten(f)
		l.table.share.lost(l, f)
		f.number++
		f.again = true
		l.table.Retransmissions++
		l.out.wake.Within(0)
	}
	return true
}

// shorten takes the padding off a probe that is to be sent again. Its loss has said enough about the link's speed.
func (w *watch) shorten(f *flight) {
	l := w.link
	if f.Kind != wire.KindProbe || f.size == 0 {
		return
	}
	if !l.table.Crowded() {
		w.timeLost(f)
	}
	l.out.fly(-f.size)
	f.Body, f.size = nil, 0
}

// timeLost takes a lost probe for a slow one.
func (w *watch) timeLost(f *flight) { w.time(f, w.link.lostAirtime()) }

func (l *Link) lostAirtime() time.Duration {
	return lostFrames * max(l.table.ranking.usual(l.Iface), time.Millisecond)
}

// Unheard takes the radio's word that a frame was lost, in place of waiting for its timeout.
// number is that of the frame's first message.
func (l *Link) Unheard(number uint16) {
	flights := l.out.flights
	first := slices.IndexFunc(flights, func(f flight) bool { return f.number == number })
	if first < 0 {
		return
	}
	frame := flights[first].frame
	l.watch.miss(&flights[first])
	for i := first; i < len(l.out.flights); i++ {
		if f := &l.out.flights[i]; f.frame == frame {
			l.watch.retry(f)
		}
	}
}
