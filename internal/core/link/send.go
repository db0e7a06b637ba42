package link

import (
	"math"
	"slices"
	"time"

	"antrouted/internal/base/clock"
	"antrouted/internal/base/ippacket"
	"antrouted/internal/base/table"
	"antrouted/internal/base/wire"
	"antrouted/internal/core/queue"
	"antrouted/internal/proto"
)

const (
	// A message's number is its sequence number, followed by tryBits that count its transmissions.
	tryBits = 3
	tryMask = 1<<tryBits - 1

	// maxFlights bounds the messages that are unacknowledged.
	maxFlights = 128
	// Control messages wait in a queue of their own, which takes no more once it is this long or has stood for this long.
	maxControl, controlSojourn = 512, 500 * time.Millisecond
	// urgentRoom is how far control messages and voice may exceed the window, in bytes. One full packet may have exceeded it already.
	urgentRoom = 3 * wire.MaxMTU
	// trustTime is how long after its last acknowledgement a neighbour is taken to be still there. For a block it is blockTrust.
	trustTime, blockTrust = 500 * time.Millisecond, 100 * time.Millisecond
)

// Parcel is a message that must be acknowledged. It has a Packet or a Body.
type Parcel struct {
	Kind   wire.Kind
	Packet *proto.Packet
	Body   []byte
	// Keeps says that the packet is needed even if a later one supersedes its payload.
	Keeps bool
}

// flight is a message that is unacknowledged.
type flight struct {
	Parcel
	number      uint16
	size        int
	class       wire.Class
	first, last time.Duration // its transmissions; while it is queued, first is when it came
	// due is the instant at which the neighbour must send the acknowledgement, less the way there.
	due time.Duration
	// frame numbers the frame of its last transmission among the link's.
	frame uint64
	// alone says that its frame had no queue of this node's before it.
	alone bool
	// paced says that its frame asked for a receipt.
	paced bool
	// again asks for a retransmission, and done says that it is acknowledged.
	again, done bool
}

// place is that of the flight's packet in its block, if it has one.
func (f *flight) place() proto.BlockPlace {
	if f.Packet == nil {
		return proto.BlockPlace{}
	}
	return f.Packet.Place
}

// sender turns a link's parcels into frames.
type sender struct {
	link *Link

	control table.Queue[flight]
	data    queue.Fair
	flights []flight
	// flying is the size of the flights in bytes.
	flying int
	window window
	next   uint16
	frames uint64

	// offered is that of the packets given to Send.
	offered tempo
	// unclaimed is that of the lost packets that no claim protects. The link is starved until the instant starvedUntil.
	unclaimed    tempo
	starvedUntil time.Duration
	// gathered is the instant since which the queue has had packets. This is the hop numbered firstHops of the first.
	gathered  time.Duration
	firstHops uint8
	// The link counts as carrying blocks until the instant blocksUntil.
	blocksUntil time.Duration
	// ackClass is the class of the last frame with acknowledgements, which left at acked.
	ackClass wire.Class
	acked    time.Duration

	// requests wait for a frame to the neighbour.
	requests []request

	// wake runs pump.
	wake *clock.Timer
}

func (s *sender) backlog() int { return len(s.flights) + s.control.Len() + s.data.Len() }

// takeAll empties the sender, and returns what it held.
func (s *sender) takeAll() (parcels []Parcel) {
	for _, f := range s.flights {
		parcels = append(parcels, f.Parcel)
	}
	for s.control.Len() > 0 {
		parcels = append(parcels, s.control.Pop().Parcel)
	}
	s.data.Drain(func(p *proto.Packet) { parcels = append(parcels, Parcel{Kind: wire.KindPacket, Packet: p}) })
	s.fly(-s.flying)
	s.flights, s.window = nil, window{size: firstWindow}
	return parcels
}

func (s *sender) fly(bytes int) {
	s.flying += bytes
	s.link.table.flying += bytes
}

// Send transmits a parcel as soon as the window allows. Parcels of one instant share frames. It reports false
// for a control message that finds its queue full. A packet that the queue gives up goes to Upper.Dropped.
func (l *Link) Send(p Parcel) bool {
	s, now := &l.out, l.now()
	if p.Packet == nil && (s.control.Len() >= maxControl || s.control.Len() > 0 && now-s.control.Front().first > controlSojourn) {
		return false
	}
	l.table.backlog++
	s.wake.Within(0)
	if p.Packet == nil {
		s.control.Push(flight{Parcel: p, first: now})
		return true
	}
	s.offered.tick(now)
	l.table.crowd.note(l)
	if s.busy() || p.Packet.Len() >= timedSize && ippacket.IsTCP(p.Packet.Payload) { // a slow link may keep TCP from ever getting busy
		l.table.survey.load()
	}
	if s.data.Len() == 0 {
		s.gathered, s.firstHops = now, p.Packet.Hops
	}
	if p.Packet.Place.Left > 0 {
		s.blocksUntil = now + l.blockPatience()
		l.table.share.carry(l, p.Packet.Origin, p.Packet.Place.Terms)
	}
	if ippacket.Class(p.Packet.Payload) > wire.BestEffort {
		l.callUntil = now + callMemory
	}
	s.fitTail(&p.Packet.Packet)
	if now < l.in.blocksUntil && !p.Keeps && s.data.Replace(p.Packet) { // a block needs only one answer
		return true
	}
	before, waited := s.data.Push(now, p.Packet)
	l.table.pushBack(p.Packet, before, waited)
	return true
}

// fitTail takes off a tail that would cost the packet its life. It holds no required field, or the packet were not here.
func (s *sender) fitTail(p *wire.Packet) {
	l := s.link
	if len(p.Tail) == 0 {
		return
	}
	if !l.Understands(wire.Tails) || p.Len()+wire.MessageOverhead > l.table.upper.Room(l.Iface, l.MAC) || len(p.Stamp)+len(p.Tail) > math.MaxUint8 {
		p.Tail = p.Tail[:0]
	}
}

// pump sends all that is due, and has itself woken for the rest.
func (s *sender) pump() {
	l, now := s.link, s.link.now()
	s.resend()
	for s.control.Len() > 0 && s.open(wire.Voice) {
		s.transmit(wire.Voice, s.launchControl())
	}
	if next, holding := s.data.Release(now); holding {
		s.wake.Within(next - now)
	}
	for s.sendData() {
	}
	for len(l.in.owed) > 0 && now >= l.in.due {
		s.transmit(s.highestForAcks(), nil)
	}
	if len(l.in.owed) > 0 {
		s.wake.Within(l.in.due - now)
	}
	l.watch.arm()
}

// open reports whether another frame of a class may leave.
func (s *sender) open(class wire.Class) bool {
	if s.wary() {
		return len(s.flights) == 0
	}
	if class <= wire.BestEffort && s.scouts() {
		return false
	}
	window := s.window.size
	if s.link.now() < s.blocksUntil {
		window = max(window, s.link.blockWindow())
	}
	if class == wire.Voice {
		return s.flying < window+urgentRoom && len(s.flights) < maxFlights
	}
	return s.flying < window && len(s.flights) < maxFlights-ackBatch
}

// wary reports whether only one frame may be out, since the neighbour has not answered lately. A radio spends
// long on each frame that does not arrive, and where the air is busy or links are slow, much else then waits.
func (s *sender) wary() bool {
	l := s.link
	silent := l.watch.timeouts > 0 || l.now()-l.watch.answered > trustTime
	return silent && l.reliable() && (l.table.Crowded() || l.table.ranking.uneven())
}

// scouts reports whether the first frame of a block is out, and the rest must wait for its answer. That is so after a
// pause, such as a rival's tenure. A radio would spend a sixth of a second on a block for a neighbour that has left meanwhile.
func (s *sender) scouts() bool {
	l := s.link
	return l.now() < s.blocksUntil && l.now()-l.watch.answered > blockTrust && l.reliable() &&
		slices.ContainsFunc(s.flights, func(f flight) bool { return f.class <= wire.BestEffort })
}

// room is how many bytes of messages fit in a frame.
func (s *sender) room() int { return s.link.table.upper.Room(s.link.Iface, s.link.MAC) }

// resend transmits the flights that ask for it. Those that stand together share frames.
func (s *sender) resend() {
	for start := 0; start < len(s.flights); start++ {
		if !s.flights[start].again {
			continue
		}
		class, end := s.flights[start].class, start+1
		room := s.room() - s.flights[start].size - wire.MessageOverhead
		for ; end < len(s.flights) && s.flights[end].again && s.flights[end].class == class; end++ {
			room -= s.flights[end].size + wire.MessageOverhead
			if room < 0 {
				break
			}
		}
		s.transmit(class, s.flights[start:end])
	}
}

// launch numbers a parcel and makes it a flight.
func (s *sender) launch(p Parcel, class wire.Class) (size int) {
	size = len(p.Body)
	if p.Packet != nil {
		size = p.Packet.Len()
	}
	s.next += 1 << tryBits
	s.flights = append(s.flights, flight{Parcel: p, number: s.next, size: size, class: class, first: s.link.now()})
	s.fly(size)
	return size + wire.MessageOverhead
}

// launchControl returns as many control messages as one frame holds.
func (s *sender) launchControl() []flight {
	start := len(s.flights)
	room := s.room() - s.launch(s.control.Pop().Parcel, wire.Voice)
	for s.control.Len() > 0 && len(s.control.Front().Body)+wire.MessageOverhead <= room && len(s.flights) < maxFlights {
		room -= s.launch(s.control.Pop().Parcel, wire.Voice)
	}
	return s.flights[start:]
}

// sendData sends one frame of packets, and reports whether there may be another.
func (s *sender) sendData() bool {
	class, waiting := s.data.Next()
	// If the window has shrunk, nothing in it may have asked for an answer. One more frame then does.
	mayLeave := s.open(class) || !s.polled() && len(s.flights) < maxFlights-ackBatch
	t := s.link.table
	if !waiting || !mayLeave || s.gathers(class) || t.intake.holds(s.link, class) || t.lull.holds(s.link, class) {
		return false
	}
	start, now, target := len(s.flights), s.link.now(), s.link.queueTarget()
	// The first packet goes whatever its size, in pieces if need be.
	room, limit := s.room(), math.MaxInt
	for len(s.flights) < maxFlights {
		p := s.data.Take(now, class, limit, target)
		if p == nil {
			break
		}
		room -= s.launch(Parcel{Kind: wire.KindPacket, Packet: p}, class)
		limit = room - wire.MessageOverhead - paceLen
	}
	if len(s.flights) > start {
		s.transmit(class, s.flights[start:])
	}
	return true
}

// poll asks for a receipt at once, behind all frames of that class.
func (s *sender) poll(class wire.Class) { s.sendNow(Parcel{Kind: wire.KindPing}, class) }

// sendNow sends a message of the link's own in a frame to itself, whatever the window says.
func (s *sender) sendNow(p Parcel, class wire.Class) {
	s.link.table.backlog++
	s.launch(p, class)
	s.transmit(class, s.flights[len(s.flights)-1:])
	s.link.watch.arm()
}

// transmit sends flights in one frame, with all else that the neighbour is owed and that fits.
func (s *sender) transmit(class wire.Class, flights []flight) {
	l, t, now := s.link, s.link.table, s.link.now()
	frame := t.upper.Begin(l.Iface, l.MAC, class)
	end, size := len(frame)+s.room(), 0
	for i := range flights {
		end -= flights[i].size + wire.MessageOverhead
		size += flights[i].size
	}
	var patience time.Duration
	bare := len(frame)
	if len(flights) > 0 && end-len(frame) >= paceLen {
		frame, patience = s.pace(frame, flights)
	}
	paced := len(frame) > bare
	frame = l.introduce(frame, end-len(frame))
	if owed := len(l.in.owed); owed > 0 && class >= wire.BestEffort && class <= s.highestForAcks() {
		frame = l.in.settle(now, frame, end-len(frame), &t.scratch)
		if len(l.in.owed) < owed {
			s.ackClass, s.acked = class, now
		}
	}
	frame = s.request(frame, end-len(frame))
	frame = t.share.report(l, frame, end-len(frame))
	if len(flights) > 0 {
		s.frames++
	}
	data := false
	for i := range flights {
		f := &flights[i]
		f.last, f.due, f.frame = now, now+patience, s.frames
		f.alone, f.paced, f.again = t.flying == size, paced, false
		body := f.Body
		if f.Packet != nil {
			t.scratch = t.scratch[:0].Packet(&f.Packet.Packet)
			body, data = t.scratch, data || !f.Packet.IsProbe()
		}
		frame = frame.Message(wire.Message{Kind: f.Kind, Numbered: true, Number: f.number, Body: body})
	}
	t.upper.Emit(l.Iface, frame, data)
}

// Dropped implements queue.Sink.
func (s *sender) Dropped(p *proto.Packet, why proto.Reason) {
	s.link.table.backlog--
	s.link.table.upper.Dropped(p, why)
}

// Marked implements queue.Sink.
func (s *sender) Marked() { s.link.table.Marks++ }
