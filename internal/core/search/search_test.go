package search

import (
	"slices"
	"testing"
	"time"

	"antrouted/internal/base/wire"
	"antrouted/internal/proto"
	"antrouted/internal/testkit/parttest"
)

const released proto.Reason = "released"

type rig struct {
	*parttest.Bench
	*Room
	searches map[wire.ID][]time.Duration
	fates    map[*proto.Packet][]proto.Reason
	order    []*proto.Packet
	longest  time.Duration
}

func newRig(seed uint64) *rig {
	r := &rig{Bench: parttest.New(1, seed), searches: map[wire.ID][]time.Duration{}, fates: map[*proto.Packet][]proto.Reason{}}
	r.Room = New(r.Env, parttest.Defaults[Config](), r)
	r.EverySecond(r.Sweep)
	return r
}

func (r *rig) Discover(dest wire.ID, _ int) { r.searches[dest] = append(r.searches[dest], r.Now()) }
func (r *rig) Release(p *proto.Packet)      { r.Drop(p, released) }
func (r *rig) Announces(wire.ID) bool       { return false }
func (r *rig) FloodPassed() time.Duration   { return 0 }

func (r *rig) Drop(p *proto.Packet, why proto.Reason) {
	r.fates[p] = append(r.fates[p], why)
	r.order = append(r.order, p)
	r.longest = max(r.longest, r.Now()-p.Arrived)
}

func (r *rig) send(dest wire.ID) *proto.Packet {
	p := &proto.Packet{Packet: wire.Packet{Dest: dest}, Arrived: r.Now()}
	r.fates[p] = nil
	r.Wait(p)
	return p
}

func TestPausesDoubleUntilThePacketIsGivenUp(t *testing.T) {
	r := newRig(0)
	p := r.send(2)
	r.Run(time.Minute)
	var got []int64
	for _, at := range r.searches[2] {
		got = append(got, (at - p.Arrived).Milliseconds())
	}
	if want := []int64{0, 150, 450, 1050, 1750, 2450}; !slices.Equal(got, want) {
		t.Errorf("searches after %v ms, want %v", got, want)
	}
	if !slices.Equal(r.fates[p], []proto.Reason{proto.Unreachable}) || r.longest != 3*time.Second {
		t.Errorf("the packet ended as %v after %v", r.fates[p], r.longest)
	}
}

func TestOnlyTheEndOfACallIsSentOnceItsRouteIsFound(t *testing.T) {
	const udp, tcp, expedited = 17, 6, 0xb8
	for name, c := range map[string]struct {
		tos, protocol byte
		want          int
	}{"a call": {expedited, udp, 5}, "other UDP": {0, udp, 20}, "urgent TCP": {expedited, tcp, 20}} {
		r := newRig(0)
		payload := make([]byte, 40)
		payload[0], payload[1], payload[9] = 0x45, c.tos, c.protocol
		for range 20 {
			r.Wait(&proto.Packet{Packet: wire.Packet{Dest: 2, Payload: payload}, Arrived: r.Now()})
			r.Run(100 * time.Millisecond)
		}
		r.Found(2)
		for i, p := range r.order {
			if sent := slices.Equal(r.fates[p], []proto.Reason{released}); sent != (i >= 20-c.want) {
				t.Errorf("%s: packet %d ended as %v", name, i, r.fates[p])
			}
		}
		if len(r.order) != 20 {
			t.Errorf("%s: %d of 20 packets left the room", name, len(r.order))
		}
	}
}

func TestACallIsSearchedForOftenButNotForEver(t *testing.T) {
	r := newRig(0)
	call := make([]byte, 20)
	call[0], call[1] = 0x45, 0xb8
	r.Reached(2)
	for range 1000 {
		p := &proto.Packet{Packet: wire.Packet{Dest: 2, Payload: call}, Arrived: r.Now()}
		r.Wait(p)
		r.Run(100 * time.Millisecond)
	}
	at := r.searches[2]
	if early, late := at[30]-at[29], at[len(at)-1]-at[len(at)-2]; early != firstPause || late != slowPause {
		t.Errorf("pauses of %v, and in the end of %v", early, late)
	}
}

func TestAFullQueueLosesItsOldestAndIsReleasedInOrder(t *testing.T) {
	r := newRig(0)
	var sent []*proto.Packet
	for range maxWaitingEach + 1 {
		sent = append(sent, r.send(2))
	}
	r.Found(2)
	if !slices.Equal(r.order, sent) || r.fates[sent[0]][0] != proto.QueueFull || r.fates[sent[1]][0] != released {
		t.Errorf("%d packets left the room, the first two as %v and %v", len(r.order), r.fates[sent[0]], r.fates[sent[1]])
	}
}

func TestAScanKeepsToItsBudgetAndLeavesKnownDestinationsTheirs(t *testing.T) {
	r := newRig(0)
	r.Reached(2)
	for i := range wire.ID(2000) {
		r.send(100 + i)
		r.Run(time.Millisecond)
	}
	scans := 0
	for _, instants := range r.searches {
		scans += len(instants)
	}
	p := r.send(2)
	r.Run(0)
	if budget := strangeRate.Burst + 2*strangeRate.PerSecond; scans > budget || !slices.Equal(r.searches[2], []time.Duration{p.Arrived}) {
		t.Errorf("the scan made %d searches of %d allowed; the known destination's were at %v", scans, budget, r.searches[2])
	}
}

func TestEveryPacketLeavesOnceAndInTimeWhateverHappens(t *testing.T) {
	for seed := range uint64(12) {
		r := newRig(seed)
		dests := []int{3, 40, 5000}[seed%3]
		for range 8000 {
			switch dest := wire.ID(2 + r.Dice.IntN(dests)); r.Dice.IntN(40) {
			case 0:
				r.Found(dest)
			case 1, 2, 3:
				r.Reached(dest)
			case 4:
				r.Run(time.Duration(r.Dice.IntN(80)) * time.Millisecond)
			default:
				r.send(dest)
			}
			if held := len(r.fates) - len(r.order); r.Waiting() != held || held > maxWaiting {
				t.Fatalf("seed %d: %d packets are inside, and the room counts %d", seed, held, r.Waiting())
			}
		}
		r.Run(reachedMemory + time.Minute)
		for _, fate := range r.fates {
			if len(fate) != 1 {
				t.Fatalf("seed %d: a packet ended as %v", seed, fate)
			}
		}
		if r.longest > r.config.Wait || r.Len() != 0 {
			t.Errorf("seed %d: a packet waited for %v, and %d destinations remain", seed, r.longest, r.Len())
		}
	}
}
