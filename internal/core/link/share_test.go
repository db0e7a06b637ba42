package link

import (
	"slices"
	"testing"
	"time"

	"antrouted/internal/base/clock"
	"antrouted/internal/base/wire"
	"antrouted/internal/core/rota"
	"antrouted/internal/proto"
)

var stranger = rota.Claim{Source: 7, Share: rota.FullShare}

// hearOf has a node hear from a third one, which the other end does not know, that it carries a claim.
func (e *end) hearOf(c rota.Claim) {
	r := wire.NewReader(rota.Append(nil, []rota.Claim{c}))
	e.share.board.Hear(c.Source, &r)
}

func TestASourceLearnsOfARivalThatOnlyItsNextHopHears(t *testing.T) {
	a, b := crowdedPair()
	b.hearOf(stranger)
	own := rota.Claim{Source: a.id, Share: 64}
	a.sendPacket(make([]byte, 1300), proto.BlockPlace{Left: 1, First: true, Terms: own.Terms()})
	a.run(300 * ms)
	if got := a.share.rivals(a.id); !slices.Equal(got, []rota.Claim{stranger}) {
		t.Errorf("its rivals are %v", got)
	}
	if got := b.share.board.Carried(nil); !slices.Equal(got, []rota.Claim{own}) {
		t.Errorf("the next hop carries %v", got)
	}
	if held, left := a.Tenure(own); !held || left != clock.Never {
		t.Errorf("it yields though nobody is hurt: %v for %v", held, left)
	}
	own.Hurt = true
	if _, left := a.Tenure(own); left > time.Second {
		t.Errorf("it is hurt, and its tenure lasts %v", left)
	}
}

func TestACallThatSuffersNearAClaimGetsLullsForAWhile(t *testing.T) {
	for name, c := range map[string]struct{ loses, near, allowed, lulls bool }{
		"it suffers":    {true, true, true, true},
		"nothing lost":  {false, true, true, false},
		"no claim near": {true, false, true, false},
		"switched off":  {true, true, false, false},
	} {
		a, b := crowdedPair()
		a.config.Lulls = c.allowed
		if c.near {
			b.hearOf(stranger)
		}
		if c.loses {
			a.loseFrame(1)
		}
		for range 10 {
			a.sendPacket(voice(), proto.BlockPlace{})
			a.run(20 * ms)
		}
		// The call's source has heard only the plea.
		wait := a.UntilLull()
		if c.lulls != (wait > 0) || c.lulls != (a.Lulls(rota.Cycle) == lullTime) {
			t.Errorf("%s: a call waits %v, and lulls take %v of a cycle", name, wait, a.Lulls(rota.Cycle))
		}
		for range 6 {
			a.sendPacket(voice(), proto.BlockPlace{})
			a.Sweep()
			b.Sweep()
			a.run(900 * ms)
		}
		if a.lull.pleading() || b.lull.pleading() {
			t.Errorf("%s: the two keep each other's plea alive", name)
		}
	}
}

func TestACallThatSharesItsLinkWithTheOnlyStreamGetsNoLulls(t *testing.T) {
	a, b := crowdedPair()
	a.sendPacket(make([]byte, 1300), proto.BlockPlace{Left: 1, First: true, Terms: rota.FullShare})
	a.run(5 * ms)
	b.lull.suffer(b.links[0])
	alone := b.lull.pleading()
	b.hearOf(stranger)
	b.lull.suffer(b.links[0])
	if alone || !b.lull.pleading() {
		t.Errorf("it pleads beside one stream: %v, and beside two: %v", alone, b.lull.pleading())
	}
}

func TestNoFrameOfAStreamIsOnTheAirInALull(t *testing.T) {
	a, b := crowdedPair()
	a.lull.leave(a.links[0], pleaTime)
	a.stream(600, 1500*time.Microsecond)
	a.run(100 * ms)
	if len(b.packets) != 600 {
		t.Fatalf("%d arrived", len(b.packets))
	}
	for _, p := range b.packets {
		end := (p.at - a.delay + a.share.beat.Now() - a.clock.Now()) % rota.Cycle
		if end > 0 && end < lullTime+a.perFrame {
			t.Fatalf("a frame ended %v into a cycle", end)
		}
	}
}

func TestAStarvedLinkHasAClaimMadeForItIfARivalIsNear(t *testing.T) {
	for _, near := range []bool{true, false} {
		a, b := crowdedPair()
		if near {
			b.hearOf(stranger)
		}
		a.lose = func(frame []byte) bool { return len(frame) > 1000 }
		a.stream(8, ms)
		a.run(400 * ms)
		claimed := slices.Equal(b.share.board.Carried(nil), []rota.Claim{{Source: a.id, Share: rota.FullShare, Hurt: true}})
		if claimed != near {
			t.Errorf("a rival is near: %v; the receiver carries %v", near, b.share.board.Carried(nil))
		}
	}
}

func TestAfterAPauseOneFrameOfABlockLooksWhetherTheNeighbourIsThere(t *testing.T) {
	a, _ := crowdedPair()
	large := 0
	a.lose = func(frame []byte) bool {
		large += len(frame) / 1000
		return true
	}
	a.sendBlock(10)
	a.run(time.Second)
	if large != 1 || len(a.back) != 10 {
		t.Errorf("%d large frames left, and %d packets came back", large, len(a.back))
	}
}
