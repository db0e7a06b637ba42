package link

import (
	"testing"
	"time"

	"antrouted/internal/base/wire"
	"antrouted/internal/proto"
)

// crowdedPair has ends that have timed their link and carry heavy traffic.
func crowdedPair() (a, b *end) {
	a, b = loadedPair(ms)
	b.perFrame = ms
	a.stream(300, 2*ms)
	b.stream(3, 2*ms)
	a.Sweep()
	a.run(200 * ms)
	a.packets, b.packets = nil, nil
	return a, b
}

func (e *end) sendPacket(payload []byte, place proto.BlockPlace) {
	p := wire.Packet{Origin: e.id, Dest: 9, Seq: e.rand.Uint32(), Payload: payload}
	e.links[0].Send(Parcel{Kind: wire.KindPacket, Packet: &proto.Packet{Packet: p, Place: place}})
}

func (e *end) sendBlock(count int) {
	for i := range count {
		e.sendPacket(make([]byte, 1300), proto.BlockPlace{Left: uint8(count - i), First: i == 0})
	}
}

// loseFrame loses the nth frame from now.
func (e *end) loseFrame(nth int) {
	e.lose = func([]byte) bool {
		nth--
		return nth == 0
	}
}

func voice() []byte {
	packet := make([]byte, 200)
	packet[0], packet[1] = 0x45, 0xb8
	return packet
}

func TestARelayIsQuietUntilABlockIsInButForACall(t *testing.T) {
	a, b := crowdedPair()
	a.sendBlock(10)
	a.run(3 * ms)
	b.sendPacket(make([]byte, 1300), proto.BlockPlace{})
	b.sendPacket(voice(), proto.BlockPlace{})
	a.run(20 * ms)
	if len(b.packets) != 10 || len(a.packets) != 2 {
		t.Fatalf("%d and %d packets arrived", len(b.packets), len(a.packets))
	}
	for i, p := range b.packets {
		if want := (proto.BlockPlace{Left: uint8(10 - i), First: i == 0}); p.Place != want {
			t.Errorf("packet %d has the place %+v", i, p.Place)
		}
	}
	end := b.packets[9].at
	if call, other := a.packets[0].at, a.packets[1].at; call >= end-4*ms || other < end || other > end+2*ms {
		t.Errorf("the call's packet came %v and the other %v after the block's end", call-end, other-end)
	}
}

func TestALostPacketOfABlockIsSoonSentAgainInOrder(t *testing.T) {
	for lost := 1; lost <= 10; lost++ {
		a, b := crowdedPair()
		a.links[0].Verify() // else the first frame would go alone
		a.run(10 * ms)
		a.loseFrame(lost)
		a.sendBlock(10)
		a.run(25 * ms)
		if lost == 10 { // nothing behind it shows the gap, so it takes a timeout
			a.run(2 * crowdedPatience)
		}
		for i, p := range b.packets {
			if int(p.Place.Left) != 10-i {
				t.Errorf("frame %d lost: packet %d has the place %+v", lost, i, p.Place)
			}
		}
		if len(b.packets) != 10 {
			t.Errorf("frame %d lost: %d arrived", lost, len(b.packets))
		}
	}
}

func TestALostPacketOfACallHoldsNoBlockUpAndIsSentAgainAtOnce(t *testing.T) {
	a, b := crowdedPair()
	a.loseFrame(1)
	a.sendPacket(voice(), proto.BlockPlace{})
	a.run(ms)
	start := a.clock.Now()
	a.sendBlock(4)
	a.run(10 * ms)
	if len(b.packets) != 5 || b.packets[0].at > start+2*ms {
		t.Errorf("%d arrived, the first after %v", len(b.packets), b.packets[0].at-start)
	}
}

func TestOneAcknowledgementAnswersABlock(t *testing.T) {
	a, b := crowdedPair()
	a.sendBlock(10)
	for seen := range byte(4) {
		a.run(2 * ms)
		packet := make([]byte, 40)
		packet[0], packet[3], packet[9], packet[31], packet[32], packet[33] = 0x45, 40, 6, seen, 5<<4, 0x10
		b.sendPacket(packet, proto.BlockPlace{})
	}
	a.run(time.Second)
	if len(a.packets) != 1 || a.packets[0].Payload[31] != 3 || len(b.drops) != 3 || b.Backlog() != 0 {
		t.Errorf("%d arrived and %v were dropped; backlog %d", len(a.packets), b.drops, b.Backlog())
	}
}
