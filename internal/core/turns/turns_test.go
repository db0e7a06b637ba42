package turns

import (
	"encoding/binary"
	"slices"
	"testing"
	"time"

	"antrouted/internal/base/clock"
	"antrouted/internal/base/wire"
	"antrouted/internal/core/rota"
	"antrouted/internal/proto"
	"antrouted/internal/testkit/parttest"
)

const (
	ms          = time.Millisecond
	segmentSize = 1000
	fullBlock   = 10
)

// path leads to a destination whose TCP keeps a window of packets going. Each hop takes a millisecond for a packet.
type path struct {
	hops  int
	delay time.Duration
	// apart says that each hop has a channel of its own.
	apart bool
	// deaf says that nothing comes back.
	deaf bool

	sent, arrived, inBlocks int
	free                    time.Duration
}

type rig struct {
	*parttest.Bench
	*Source
	paths map[wire.ID]*path
	// slowdown multiplies the time of every frame, as other sources' frames would.
	slowdown int
	fast     bool
	// rivals hold the air in turn with this source if it yields to them. claim is its latest.
	rivals []rota.Claim
	claim  rota.Claim
	// think is the pause before TCP writes another packet.
	think time.Duration
	// The shared channel is busy until free, and mostOut is the most packets that were on their way at once.
	free         time.Duration
	out, mostOut int
	routed       []*proto.Packet
	dropped      int
	// trespasses counts the packets that take the air in a rival's tenure.
	trespasses int
}

func newRig(paths ...*path) *rig {
	r := &rig{Bench: parttest.New(100, 1), paths: map[wire.ID]*path{}, slowdown: 1}
	r.Source = New(r.Clock, r)
	r.EverySecond(r.Sweep)
	for i, p := range paths {
		r.paths[wire.ID(i+1)] = p
		for range 2 * fullBlock {
			r.write(wire.ID(i + 1))
		}
	}
	return r
}

func tcp(from, to uint16, start, seen uint32, size int) []byte {
	p := make([]byte, 40+size)
	p[0], p[8], p[9], p[32] = 0x45, 64, 6, 5<<4
	binary.BigEndian.PutUint16(p[2:], uint16(len(p)))
	binary.BigEndian.PutUint32(p[20:], uint32(from)<<16|uint32(to))
	binary.BigEndian.PutUint32(p[24:], start)
	binary.BigEndian.PutUint32(p[28:], seen)
	return p
}

func (r *rig) write(dest wire.ID) {
	p := r.paths[dest]
	p.sent++
	r.Send(&proto.Packet{Packet: wire.Packet{Dest: dest, Seq: uint32(p.sent), Payload: tcp(1, 2, uint32(p.sent-1)*segmentSize, 0, segmentSize)}})
}

func (r *rig) Block() (int, time.Duration)       { return fullBlock, ms }
func (r *rig) Lulls(time.Duration) time.Duration { return 0 }
func (r *rig) Fast() bool                        { return r.fast }
func (r *rig) Marked()                           {}

func (r *rig) Tenure(own rota.Claim) (bool, time.Duration) {
	r.claim = own
	if own.Share == 0 || len(r.rivals) == 0 {
		return true, clock.Never
	}
	return rota.Tenure(r.Now(), own, r.rivals)
}

func (r *rig) Dropped(p *proto.Packet, _ proto.Reason) {
	r.dropped++
	r.Clock.After(0, func() { r.write(p.Dest) })
}

func (r *rig) Route(p *proto.Packet) {
	r.routed = append(r.routed, p)
	way := r.paths[p.Dest]
	if way == nil || way.deaf || len(p.Payload) < segmentSize {
		return
	}
	if p.Place.Left > 0 {
		way.inBlocks++
	}
	if len(r.rivals) > 0 && r.claim.Share > 0 {
		if held, _ := rota.Tenure(max(r.free, r.Now()), r.claim, r.rivals); !held {
			r.trespasses++
		}
	}
	r.out++
	r.mostOut = max(r.mostOut, r.out)
	busy, each, rest := &r.free, time.Duration(way.hops*r.slowdown)*ms, way.delay
	if way.apart && (p.Place.Left == 0 || p.Place == proto.BlockPlace{Left: 1, First: true}) {
		busy, each, rest = &way.free, ms, rest+time.Duration(way.hops-1)*ms
	}
	*busy = max(*busy, r.Now()) + each
	if p.Place.Left > 1 { // its answer leaves with that of the last
		rest += time.Duration(p.Place.Left-1) * each
	}
	r.Clock.After(*busy+rest-r.Now(), func() {
		r.out--
		way.arrived++
		r.Arrived(&proto.Packet{Packet: wire.Packet{Origin: p.Dest, Hops: uint8(way.hops), Payload: tcp(2, 1, 0, p.Seq*segmentSize, 0)}})
		if r.think == 0 {
			r.write(p.Dest)
		} else {
			r.Clock.After(r.think, func() { r.write(p.Dest) })
		}
	})
}

// measure lets things settle, and counts afresh for some time.
func (r *rig) measure(settle, span time.Duration) {
	r.Run(settle)
	r.mostOut, r.routed = 0, nil
	for _, p := range r.paths {
		p.arrived, p.inBlocks = 0, 0
	}
	r.Run(span)
}

func TestOneBlockIsOnItsWayAndDestinationsShareTheTimeEqually(t *testing.T) {
	near, middle, far := &path{hops: 1}, &path{hops: 2}, &path{hops: 4}
	r := newRig(near, middle, far)
	r.measure(time.Second, 30*time.Second)
	if r.mostOut > fullBlock+1 {
		t.Errorf("%d packets were out at once", r.mostOut)
	}
	for _, p := range r.paths {
		if seconds := float64(p.arrived*p.hops) / 1000; seconds < 9.5 || seconds > 10.5 {
			t.Errorf("%d hops had %.1f s of 30", p.hops, seconds)
		}
	}
}

func TestTurnsEndWhereTheyWouldCostGoodput(t *testing.T) {
	for name, c := range map[string]struct {
		path *path
		free int // packets a second with no turns
	}{
		"delay":                 {&path{hops: 2, delay: 60 * ms}, 320},
		"delay to a neighbour":  {&path{hops: 1, delay: 6 * ms}, 1000},
		"channels of their own": {&path{hops: 3, apart: true}, 1000},
		"a long path":           {&path{hops: longestPath + 1}, 125},
	} {
		r := newRig(c.path)
		r.measure(20*time.Second, 100*time.Second)
		if p := c.path; p.arrived < 95*c.free || p.inBlocks > p.arrived/20 {
			t.Errorf("%s: %d packets in 100 s, %d of them in blocks", name, p.arrived, p.inBlocks)
		}
	}
}

func TestTurnsEndWhenTheLinksTurnOutToBeFast(t *testing.T) {
	p := &path{hops: 3}
	r := newRig(p)
	r.Run(time.Second)
	r.fast = true
	r.measure(100*ms, time.Second)
	if p.arrived < 300 || p.inBlocks > 0 {
		t.Errorf("%d packets arrived, %d of them in blocks", p.arrived, p.inBlocks)
	}
}

func TestASourceClaimsByItsPathsAndOnlyWhileItNeedsTheAir(t *testing.T) {
	for name, c := range map[string]struct {
		paths []*path
		think time.Duration
		share uint8
	}{
		"a neighbour":    {[]*path{{hops: 1}}, 0, rota.FullShare},
		"four hops":      {[]*path{{hops: 4}}, 0, 32},
		"two paths":      {[]*path{{hops: 4}, {hops: 2}}, 0, 96},
		"a light stream": {[]*path{{hops: 1}}, 100 * ms, 0},
	} {
		r := newRig(c.paths...)
		r.Run(hurtMemory + time.Second) // its first packets took no turns
		r.think = c.think
		r.measure(2*time.Second, time.Second)
		if want := (rota.Claim{Share: c.share}); r.claim != want || r.routed[0].Place.Terms != want.Terms() {
			t.Errorf("%s: the claim is %+v, and packets carry %#x", name, r.claim, r.routed[0].Place.Terms)
		}
	}
}

func TestASourceIsHurtForAWhileIfItsBlocksTakeTwiceAsLong(t *testing.T) {
	r := newRig(&path{hops: 2})
	r.Run(hurtMemory + time.Second)
	for _, step := range []struct {
		slowdown int
		span     time.Duration
		hurt     bool
	}{{2, 3 * time.Second, false}, {3, time.Second, true}, {1, hurtMemory - time.Second, true}, {1, 2 * time.Second, false}} {
		r.slowdown = step.slowdown
		r.Run(step.span)
		if r.claim.Hurt != step.hurt {
			t.Errorf("at %v, after %+v: %+v", r.Now(), step, r.claim)
		}
	}
}

func TestASourceKeepsToItsTenuresAndLosesNothingByTheWait(t *testing.T) {
	p := &path{hops: 2}
	r := newRig(p)
	r.Run(2 * time.Second)
	r.rivals = []rota.Claim{{Source: 7, Share: 64}, {Source: 8, Share: 64}}
	r.measure(time.Second, 0)
	r.trespasses, r.dropped = 0, 0
	r.Run(60 * time.Second)
	if share := float64(p.arrived*p.hops) / 60000; share < 0.28 || share > 0.37 || r.trespasses > 0 || r.dropped > 0 {
		t.Errorf("it used %.2f of the time; %d packets trespassed and %d were dropped", share, r.trespasses, r.dropped)
	}
}

func TestOtherPacketsDoNotWaitButNoneOvertakesItsFlow(t *testing.T) {
	r := newRig(&path{hops: 3})
	r.measure(time.Second, 0)
	keystroke := &proto.Packet{Packet: wire.Packet{Dest: 1, Payload: tcp(7, 22, 0, 0, 1)}}
	end := &proto.Packet{Packet: wire.Packet{Dest: 1, Payload: tcp(1, 2, 0, 0, 0)}}
	r.Send(keystroke)
	r.Send(end)
	if !slices.Equal(r.routed, []*proto.Packet{keystroke}) {
		t.Errorf("%d packets left at once", len(r.routed))
	}
	r.Run(100 * ms)
	if !slices.Contains(r.routed, end) {
		t.Error("the stream's small packet never left")
	}
}

func TestAllLeavesAndIsForgottenWhenNoAnswerComes(t *testing.T) {
	p := &path{hops: 3}
	r := newRig(p)
	r.Run(time.Second)
	p.deaf = true
	r.Run(5 * time.Second)
	if len(r.routed)+r.dropped != p.sent || r.Len() != 0 || r.timer.Armed() {
		t.Errorf("%d routed and %d dropped of %d; %d destinations", len(r.routed), r.dropped, p.sent, r.Len())
	}
}
