package link

import (
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"antrouted/internal/base/clock"
	"antrouted/internal/base/ippacket"
	"antrouted/internal/base/param"
	"antrouted/internal/base/wire"
	"antrouted/internal/proto"
)

// end is one of two nodes that are joined by a channel with a delay, and maybe a rate.
type end struct {
	*Table
	id       wire.ID
	peer     *end
	lose     func(frame []byte) bool
	delay    time.Duration
	perFrame time.Duration
	// arrival, if set, says when a frame that is due at some instant does arrive.
	arrival   func(due time.Duration) time.Duration
	busyUntil time.Duration
	got, back []string
	lost      []time.Duration
	frames    int
	grows     bool
	packets   []arrival
	drops     []proto.Reason
}

type arrival struct {
	*proto.Packet
	at time.Duration
}

func newPair() (a, b *end) {
	c, config := new(clock.Clock), new(Config)
	config.Declare(new(param.Set))
	a, b = &end{id: 1, delay: time.Millisecond}, &end{id: 2, delay: time.Millisecond}
	a.peer, b.peer = b, a
	for _, e := range []*end{a, b} {
		e.Table = NewTable(e.id, config, c, rand.New(rand.NewPCG(1, uint64(e.id))), e)
		e.link()
	}
	return a, b
}

func (e *end) link() *Link { return e.Hear(0, wire.MAC{byte(e.peer.id)}, e.peer.id) }

func (e *end) Begin(_ int, _ wire.MAC, class wire.Class) wire.Writer {
	return wire.Begin(nil, wire.Header{Sender: e.id, Class: class, Grows: e.grows})
}
func (e *end) Arrived(p *proto.Packet)                   { e.packets = append(e.packets, arrival{p, e.clock.Now()}) }
func (e *end) Room(int, wire.MAC) int                    { return 1487 }
func (e *end) Dropped(_ *proto.Packet, why proto.Reason) { e.drops = append(e.drops, why) }
func (e *end) Metric(iface int) float64                  { return float64(1 + iface) }
func (e *end) Acknowledged(*Link, Parcel, Receipt)       {}
func (e *end) Lost(*Link, bool)                          { e.lost = append(e.lost, e.clock.Now()) }
func (e *end) Returned(_ wire.ID, p Parcel)              { e.back = append(e.back, string(p.Body)) }

func (e *end) Emit(iface int, w wire.Writer, _ bool) {
	e.frames++
	if e.lose != nil && e.lose(w) {
		return
	}
	frame, _ := wire.Parse(wire.Finish(w))
	e.busyUntil = max(e.busyUntil, e.clock.Now()) + e.perFrame
	due := e.busyUntil + e.delay
	if e.arrival != nil {
		due = e.arrival(due)
	}
	e.clock.After(due-e.clock.Now(), func() {
		l := e.peer.Hear(iface, wire.MAC{byte(e.id)}, e.id)
		l.Grows(frame.Grows)
		for m := range frame.Messages() {
			if !m.Numbered {
				_ = l.Handle(m)
				continue
			}
			if l.Fresh(m) {
				e.peer.take(l, m)
			}
			l.Acknowledge(m.Number, nil)
		}
	})
}

func (e *end) take(l *Link, m wire.Message) {
	var p *proto.Packet
	switch m.Kind {
	case wire.KindControl:
		e.got = append(e.got, string(m.Body))
	case wire.KindPacket:
		header, _ := wire.ParsePacket(m.Body)
		p = &proto.Packet{Packet: header}
	}
	l.Arrive(m.Number, p, p != nil && ippacket.Class(p.Payload) > wire.BestEffort)
}

func (e *end) run(d time.Duration) {
	until := e.clock.Now() + d
	for e.clock.Next() <= until {
		e.clock.Set(e.clock.Next())
		e.clock.Run()
	}
	e.clock.Set(until)
}

// send sends count different messages, a pause apart, and returns them.
func (e *end) send(count int, pause time.Duration) (sent []string) {
	for range count {
		body := wire.Writer(nil).U64(e.rand.Uint64())
		sent = append(sent, string(body))
		e.links[0].Send(Parcel{Kind: wire.KindControl, Body: body})
		e.run(pause)
	}
	return sent
}

func always([]byte) bool { return true }

func TestEveryMessageArrivesOnceOrComesBackWhileNumbersWrap(t *testing.T) {
	a, b := newPair()
	chance := rand.New(rand.NewPCG(7, 7))
	a.lose = func([]byte) bool { return chance.Float64() < 0.2 }
	b.lose = a.lose
	sent := a.send(10000, 5*time.Millisecond)
	a.run(5 * time.Second)
	seen := map[string]int{}
	for _, m := range b.got {
		seen[m]++
		if seen[m] > 1 {
			t.Fatal("a message arrived twice")
		}
	}
	for _, m := range sent {
		if seen[m] == 0 && !slices.Contains(a.back, m) {
			t.Fatal("a message vanished")
		}
	}
	if l := a.links[0]; len(b.got) < 9900 || l.quality < 0.4 || l.quality > 0.9 || a.Backlog() != 0 {
		t.Errorf("%d arrived; quality %.2f, want about 0.64; backlog %d", len(b.got), l.quality, a.Backlog())
	}
}

func TestADeadLinkFailsAfterFourShortTimeoutsAndReturnsAllInOrder(t *testing.T) {
	a, _ := newPair()
	a.send(20, 10*time.Millisecond)
	a.lose = always
	cut := a.clock.Now()
	sent := a.send(5, 10*time.Millisecond)
	if a.run(time.Second); len(a.lost) != 1 || a.lost[0]-cut != 4*a.config.MinTimeout || !slices.Equal(a.back, sent) {
		t.Errorf("cut at %v, lost at %v, %d of 5 came back", cut, a.lost, len(a.back))
	}
}

func TestASlowLinkIsNeitherFloodedNorGivenUp(t *testing.T) {
	a, b := newPair()
	a.perFrame = 10 * time.Millisecond
	sent := a.send(400, 0)
	if a.run(10 * time.Second); !slices.Equal(b.got, sent) || len(a.lost) > 0 || a.Retransmissions > 4 {
		t.Errorf("%d of 400 arrived, with %d retransmissions; lost at %v", len(b.got), a.Retransmissions, a.lost)
	}
}

func TestALateAcknowledgementRevivesALink(t *testing.T) {
	a, b := newPair()
	a.send(20, 10*time.Millisecond)
	b.delay = 2 * time.Second
	a.send(1, time.Second)
	during := a.links[0].State()
	b.delay = time.Millisecond
	if a.run(2 * time.Second); during != Lost || a.links[0].State() != TwoWay {
		t.Errorf("%s during the spike, %s after it", during, a.links[0].State())
	}
}

func TestALinkThatPassesOnlySmallFramesStaysUnusableUntilItHeals(t *testing.T) {
	a, b := newPair()
	a.lose = func(frame []byte) bool { return len(frame) > 200 }
	for _, want := range []State{TwoWay, OneWay} {
		a.links[0].Send(Parcel{Kind: wire.KindControl, Body: make([]byte, 500)})
		b.send(30, 100*time.Millisecond)
		if a.send(1, time.Second); a.links[0].State() != want {
			t.Errorf("%s, lost at %v; want %s", a.links[0].State(), a.lost, want)
		}
	}
	a.lose = nil
	if b.send(40, 100*time.Millisecond); a.links[0].State() != TwoWay {
		t.Errorf("%s after it healed", a.links[0].State())
	}
}

func TestANeighbourThatComesAndGoesIsUsableAtOnceAndCostsNoPing(t *testing.T) {
	a, b := newPair()
	for visit := range 3 {
		a.lose = always
		a.send(1, relapse+time.Second)
		a.lose, a.frames = nil, 0
		if b.send(1, time.Second); len(a.lost) != visit+1 || a.links[0].State() != Heard || a.frames != 1 {
			t.Errorf("visit %d: lost at %v, %s, %d frames; want only the acknowledgement", visit, a.lost, a.links[0].State(), a.frames)
		}
	}
}

func TestAnUnnoticedRestartLosesNoMessage(t *testing.T) {
	a, b := newPair()
	next := a.links[0].out.next
	a.send(1, time.Second)
	a.links[0].out.next = next
	a.lose = func([]byte) bool { return a.frames == 2 }
	if a.send(1, time.Second); len(b.got) != 2 {
		t.Error("a retry under a used number passed for a duplicate")
	}
}

func TestASecondLinkTakesOverUnseen(t *testing.T) {
	a, b := newPair()
	dearer := a.Hear(1, wire.MAC{2}, 2)
	if a.Best(2) == dearer {
		t.Fatal("the dearer link is preferred")
	}
	a.lose = func([]byte) bool { return a.Best(2) != dearer }
	if sent := a.send(1, time.Second); !slices.Equal(b.got, sent) || len(a.back) > 0 {
		t.Errorf("%d arrived, %d came back", len(b.got), len(a.back))
	}
}

func TestSilenceLosesALinkAndThenItIsForgotten(t *testing.T) {
	a, _ := newPair()
	a.links[0].Hold(time.Second)
	a.run(2 * linger)
	if a.Sweep(); !slices.Equal(a.lost, []time.Duration{time.Second}) || len(a.All()) > 0 {
		t.Errorf("lost at %v; %d links remain", a.lost, len(a.All()))
	}
}

func TestAFullTableKeepsItsUsableLinks(t *testing.T) {
	a, _ := newPair()
	for id := range wire.ID(2 * maxLinks) {
		a.Hear(0, wire.MAC{9, byte(id >> 8), byte(id)}, id+10)
	}
	if len(a.All()) != maxLinks || a.Best(2) == nil {
		t.Errorf("%d links", len(a.All()))
	}
}

func FuzzAcks(f *testing.F) {
	a, _ := newPair()
	f.Add([]byte(wire.Writer(nil).U16(a.links[0].out.next + 2<<tryBits).U8(0)))
	f.Fuzz(func(t *testing.T, body []byte) {
		a, _ := newPair()
		a.lose = always
		a.send(40, 0)
		_ = a.links[0].watch.acks(body)
		_ = a.links[0].watch.receipts(body)
		if a.run(time.Minute); a.Backlog() != 0 {
			t.Errorf("backlog %d on a dead link", a.Backlog())
		}
	})
}

func TestANodeThatHasSeenTheAirStallOutwaitsTheNextStall(t *testing.T) {
	a, b := newPair()
	for _, stall := range []time.Duration{50 * time.Millisecond, 80 * time.Millisecond} {
		a.send(100, 10*time.Millisecond)
		b.delay = stall
		a.send(1, 200*time.Millisecond)
		b.delay = time.Millisecond
	}
	if len(a.lost) > 0 {
		t.Errorf("lost at %v", a.lost)
	}
}

func TestANewAcknowledgementIsNotTakenForThatOfAnOldFailure(t *testing.T) {
	a, b := newPair()
	a.lose = func(frame []byte) bool { return len(frame) > 200 }
	a.links[0].Send(Parcel{Kind: wire.KindControl, Body: make([]byte, 500)})
	a.run(time.Second)
	b.send(1, time.Second)
	for range 10000 {
		if a.send(1, 5*time.Millisecond); a.links[0].rtt.Mean > 10*time.Millisecond || a.Backlog() > 0 {
			t.Fatalf("at %v the round trip is %v and the backlog %d", a.clock.Now(), a.links[0].rtt.Mean, a.Backlog())
		}
	}
}
