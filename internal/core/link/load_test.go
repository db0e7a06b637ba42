package link

import (
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"antrouted/internal/base/wire"
	"antrouted/internal/proto"
)

const ms = time.Millisecond

// loadedPair has ends that understand receipts. A frame from a takes so long.
func loadedPair(perFrame time.Duration) (a, b *end) {
	a, b = newPair()
	a.grows, b.grows, a.perFrame = true, true, perFrame
	a.run(time.Second)
	return a, b
}

// stream sends count full packets, a pause apart.
func (e *end) stream(count int, pause time.Duration) {
	for i := range count {
		p := wire.Packet{Origin: e.id, Dest: e.peer.id, Seq: uint32(i), Payload: make([]byte, 1300)}
		e.links[0].Send(Parcel{Kind: wire.KindPacket, Packet: &proto.Packet{Packet: p}})
		e.run(pause)
	}
}

func inOrder(arrivals []arrival) bool {
	return slices.IsSortedFunc(arrivals, func(x, y arrival) int { return int(x.Seq) - int(y.Seq) })
}

func TestDelayThatIsNoQueueDoesNotCloseTheWindow(t *testing.T) {
	const beacon = 102 * ms
	chance := rand.New(rand.NewPCG(3, 3))
	for name, delay := range map[string]func(time.Duration) time.Duration{
		"jitter":       func(due time.Duration) time.Duration { return due + time.Duration(chance.Int64N(int64(60*ms))) },
		"power saving": func(due time.Duration) time.Duration { return (due/beacon + 1) * beacon },
	} {
		for _, pause := range []time.Duration{10 * ms, 1500 * time.Microsecond} {
			a, b := loadedPair(ms)
			var last time.Duration
			a.arrival = func(due time.Duration) time.Duration {
				last = max(last+time.Microsecond, delay(due))
				return last
			}
			a.send(10, 300*ms)
			a.stream(int(5*time.Second/pause), pause)
			before, count := len(b.packets), int(5*time.Second/pause)
			a.drops = nil
			a.stream(count, pause)
			if got := len(b.packets) - before; len(a.drops) > count/100 || got < count*95/100 {
				t.Errorf("%s, a packet each %v: %d of %d arrived, %d were dropped", name, pause, got, count, len(a.drops))
			}
		}
	}
}

func TestABusyLinkIsKeptFullWithAShortQueueInTheRadioAndFewAcknowledgements(t *testing.T) {
	for _, perFrame := range []time.Duration{ms / 4, ms, 48 * ms} { // down to 250 kbit/s
		a, b := loadedPair(perFrame)
		a.stream(2000, perFrame/2)
		before, frames, longest := len(b.packets), b.frames, time.Duration(0)
		for range 100 {
			a.stream(10, perFrame/2)
			longest = max(longest, a.busyUntil-a.clock.Now())
		}
		got, acks := len(b.packets)-before, b.frames-frames
		if got < 350 || longest > max(radioTarget, 3*perFrame) || perFrame <= ms && 3*acks > got || len(a.lost) > 0 {
			t.Errorf("%v a frame: %d of 500 arrived for %d acknowledgements; %v of queue in the radio; lost at %v", perFrame, got, acks, longest, a.lost)
		}
		if rate, want := a.links[0].Rate(), 8*1300/perFrame.Seconds(); rate < 0.9*want || rate > 1.1*want {
			t.Errorf("%v a frame: rate %.0f, want %.0f", perFrame, rate, want)
		}
	}
}

func TestABusyLinkKeepsTheOrderOverLosses(t *testing.T) {
	for seed := range uint64(5) {
		a, b := loadedPair(ms)
		a.stream(300, 2*ms)
		a.run(100 * ms)
		b.packets, a.drops = nil, nil
		chance := rand.New(rand.NewPCG(seed, 1))
		a.lose = func([]byte) bool { return chance.Float64() < 0.02 }
		a.stream(2000, 2*ms)
		a.run(time.Second)
		if len(b.packets) != 2000 || !inOrder(b.packets) || a.Retransmissions == 0 {
			t.Errorf("seed %d: %d arrived, in order: %v, after %d retransmissions", seed, len(b.packets), inOrder(b.packets), a.Retransmissions)
		}
	}
}

func TestOnlyLoadMakesANodeAndItsNeighbourCrowded(t *testing.T) {
	a, b := loadedPair(ms)
	a.stream(50, 50*ms)
	if a.Crowded() || b.Crowded() {
		t.Error("20 packets a second crowd the channel")
	}
	a.stream(500, 2*ms)
	if !a.Crowded() || !b.Crowded() {
		t.Error("500 packets a second do not crowd the channel")
	}
	a.run(2 * crowdMemory)
	if a.Crowded() || b.Crowded() {
		t.Error("the channel stays crowded after the load")
	}
}

func TestLightFlowsBothWaysDoNotKeepTheChannelCrowded(t *testing.T) {
	a, b := loadedPair(ms)
	b.perFrame = ms
	a.stream(500, 2*ms)
	for range 2 * crowdMemory / (100 * ms) {
		a.stream(1, 50*ms)
		b.stream(1, 50*ms)
	}
	if a.Crowded() || b.Crowded() {
		t.Error("ten packets a second each way keep the channel crowded")
	}
}

func TestANeighbourThatLeavesACrowdedChannelGetsFewFrames(t *testing.T) {
	a, _ := loadedPair(ms)
	a.stream(1000, 2*ms)
	a.lose = always
	before := a.frames
	for len(a.lost) == 0 {
		a.stream(1, 2*ms)
	}
	if sent := a.frames - before; sent > 2*batchFrames {
		t.Errorf("%d frames went to a neighbour that had left", sent)
	}
}

func TestAWindowThatShrinksDoesNotWaitForAPatientAnswer(t *testing.T) {
	a, b := loadedPair(ms)
	a.stream(500, 2*ms)
	a.run(200 * ms)
	a.stream(3, 2*ms)
	a.links[0].out.window.size = leastWindow
	before := len(b.packets)
	a.stream(3, 0)
	a.run(20 * ms)
	if got := len(b.packets) - before; got < 3 {
		t.Errorf("%d of 3 packets arrived", got)
	}
}

func TestReceiptsThatDoNotFitAreLeftToTheRecall(t *testing.T) {
	var r receiver
	r.paced = true
	for i := range uint16(8) {
		m := wire.Message{Number: i << tryBits}
		r.fresh(m)
		r.owe(time.Duration(i), m.Number, nil, 0)
	}
	const room = 30
	frame := r.settle(ms, nil, room, new(wire.Writer))
	if len(frame) > room || len(r.owed) > 0 || r.arrived != 0xff {
		t.Errorf("%d bytes; %d receipts still owed; recalled %b", len(frame), len(r.owed), r.arrived)
	}
}

func TestAHeldFlowWaitsAndThenGoesOn(t *testing.T) {
	a, b := loadedPair(ms)
	start := a.clock.Now()
	if err := a.links[0].Handle(wire.Message{Kind: wire.KindHold, Body: wire.Writer(nil).ID(a.id).ID(b.id).U8(100)}); err != nil {
		t.Fatal(err)
	}
	a.stream(1, 0)
	a.links[0].Send(Parcel{Kind: wire.KindPacket, Packet: &proto.Packet{Packet: wire.Packet{Origin: a.id, Dest: 9, Payload: make([]byte, 1300)}}})
	a.run(time.Second)
	if len(b.packets) != 2 || b.packets[0].Dest != 9 || b.packets[0].at-start > 10*ms || b.packets[1].at-start < 100*ms {
		t.Errorf("from %v on: %+v", start, b.packets)
	}
}
