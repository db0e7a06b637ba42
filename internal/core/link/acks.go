package link

import (
	"cmp"
	"slices"
	"time"

	"antrouted/internal/base/wire"
)

// ack is the acknowledgement of one message.
type ack struct {
	number uint16
	note   []byte
	// If timed, the message arrived when the neighbour's clock read arrived, and was held for so long.
	timed   bool
	arrived uint32
	held    time.Duration
}

// outcome sums up one message of acknowledgements.
type outcome struct {
	// newest has the latest frame of each class that is known to have arrived.
	newest [wire.Classes]uint64
	bytes  int
	// roundTrip is the last one measured. Earlier flights were not what the neighbour answered.
	roundTrip time.Duration
	observed  bool
}

// acks handles the body of a KindAcks message.
func (w *watch) acks(body []byte) error {
	var o outcome
	r := wire.NewReader(body)
	for r.Len() > 0 {
		a := ack{number: r.U16(), note: r.Bytes(int(r.U8()))}
		if r.Err() == nil {
			w.acknowledge(a, &o)
		}
	}
	w.conclude(&o)
	return r.Err()
}

// receipts handles the body of a KindReceipts message.
func (w *watch) receipts(body []byte) error {
	var o outcome
	r := wire.NewReader(body)
	written, newest, arrived := r.U32(), r.U16(), r.U32()
	for r.Len() > 0 {
		number, count := r.U16(), r.U8()
		a := ack{timed: true, held: time.Duration(r.U16()) * heldUnit, note: r.Bytes(int(r.U8()))}
		a.arrived = written - micros(a.held)
		r.Require(count <= maxFlights)
		for i := uint16(0); i < uint16(count) && r.Err() == nil; i++ {
			a.number = number + i<<tryBits
			w.acknowledge(a, &o)
		}
	}
	if r.Err() == nil {
		w.recall(newest, arrived, &o)
	}
	w.conclude(&o)
	return r.Err()
}

// recall settles the flights whose own receipts were lost, or have yet to come.
func (w *watch) recall(newest uint16, arrived uint32, o *outcome) {
	l := w.link
	for i := range l.out.flights {
		f := &l.out.flights[i]
		if !f.done && recalls(newest, arrived, f.number) {
			f.done = true
			o.bytes += f.size
			l.confirm(f.size)
			l.table.upper.Acknowledged(l, f.Parcel, Receipt{Sent: f.first, Took: w.took(f, l.now()-f.last), Bare: true})
		}
	}
}

// acknowledge settles one message.
func (w *watch) acknowledge(a ack, o *outcome) {
	l := w.link
	// Numbers wrap, so the number of a failure long ago may be that of a new message.
	if late := l.failed; late != nil && late.number>>tryBits == a.number>>tryBits && l.out.frames-late.frame < ackBatch {
		w.measure(late, a, o)
		l.confirm(late.size)
		return
	}
	for i := range l.out.flights {
		f := &l.out.flights[i]
		if f.done || f.number>>tryBits != a.number>>tryBits {
			continue
		}
		f.done = true
		o.bytes += f.size
		w.measure(f, a, o)
		l.confirm(f.size)
		l.table.upper.Acknowledged(l, f.Parcel, Receipt{Sent: f.first, Took: w.took(f, a.held), Trip: max(l.now()-f.first-a.held, 0), Note: a.note})
		if f.number == a.number {
			o.newest[f.class.Index()] = max(o.newest[f.class.Index()], f.frame)
		}
		return
	}
}

// took is the time that a flight needed, not counting that for which its acknowledgement was held. Under load, most of its
// round trip is spent behind frames of this node's own, on whichever link it is sent. That says nothing of the neighbour.
func (w *watch) took(f *flight, held time.Duration) time.Duration {
	trip := max(w.link.now()-f.last-held, 0)
	if f.paced {
		trip = min(trip, max(w.link.out.window.trips.quartile(), w.link.rtt.Least))
	}
	return f.last - f.first + trip
}

// measure learns from an acknowledgement, which says which of the tries got through.
func (w *watch) measure(f *flight, a ack, o *outcome) {
	l := w.link
	gain := qualityGain
	if f.paced || l.table.Crowded() {
		gain = busyQualityGain
	}
	for range a.number & tryMask {
		l.record(false, gain)
	}
	l.record(true, gain)
	sent := f.last
	if a.number != f.number {
		if a.number&tryMask != 0 {
			return
		}
		sent = f.first
	}
	roundTrip := max(l.now()-sent-a.held, time.Microsecond)
	if a.timed || !l.Understands(wire.Receipts) {
		w.observe(f, a, sent, roundTrip)
		o.observed = true
	}
	if a.timed {
		o.roundTrip = roundTrip
		l.noteSize(roundTrip, f.size)
	} else {
		l.noteRoundTrip(roundTrip)
		l.noteSize(roundTrip-l.table.config.AckDelay, f.size)
	}
}

// observe tells the window and the speed how a flight fared. Of a plain neighbour, only the round trip is known.
func (w *watch) observe(f *flight, a ack, sent, roundTrip time.Duration) {
	l, delay := w.link, micros(roundTrip)
	if a.timed {
		delay = a.arrived - micros(sent)
	}
	l.out.window.observe(l.now(), delay)
	if f.alone {
		l.out.window.observeAlone(roundTrip, min(l.speed.frame, l.perByte*fullFrame))
	}
	if !a.timed || a.number != f.number {
		return
	}
	gap, paired := l.speed.arrived(f, a.arrived)
	if paired {
		w.time(f, gap)
	}
}

// time takes the airtime of a flight.
func (w *watch) time(f *flight, airtime time.Duration) {
	switch l := w.link; {
	case !l.speed.wanted(l.now()):
	case f.size >= timedSize:
		l.speed.observe(l.now(), airtime, f.size)
		l.table.ranking.measured(l)
	case f.Kind == wire.KindProbe && f.size == glanceSize:
		l.look.least = min(airtime, cmp.Or(l.look.least, airtime))
	}
}

// conclude acts on a whole message of acknowledgements.
func (w *watch) conclude(o *outcome) {
	l, s := w.link, &w.link.out
	if o.roundTrip > 0 {
		l.noteRoundTrip(o.roundTrip)
	}
	full, before := !s.open(wire.BestEffort), len(s.flights)
	s.flights = slices.DeleteFunc(s.flights, func(f flight) bool { return f.done })
	if len(s.flights) == before {
		return
	}
	l.table.backlog -= before - len(s.flights)
	s.fly(-o.bytes)
	if o.observed {
		s.window.adjust(o.bytes, full, l.speed.frame, l.table.ranking.slowness(l))
	}
	w.timeouts, w.progress, w.answered = 0, l.now(), l.now()
	// No frame overtakes one that is as urgent or more, so such a one that was sent before an acknowledged frame is lost.
	for i := range s.flights {
		if f := &s.flights[i]; f.frame < slices.Max(o.newest[:f.class.Index()+1]) && !w.retry(f) {
			return
		}
	}
	if s.backlog() > 0 {
		s.wake.Within(0)
	}
	w.arm()
}
