package turns

import (
	"cmp"
	"slices"
	"time"
)

const (
	// The times of the last `remembered` whole blocks are kept.
	remembered = 64
	// A trial starts after warmUp whole blocks. It sends short ones until one is quick or shortTries were slow, and then looseTries loose ones.
	warmUp, shortTries, looseTries = 4, 6, 2
	// Turns do not pay if loose blocks take under looseShare of the time of whole ones: the hops then have channels of their own.
	// Nor do they if the path's delay is over delayShare of a whole block's time: the air would stand idle.
	looseShare, delayShare = 0.75, 0.4
	// The next trial comes after firstPause. That doubles with each that fails, up to longestPause.
	firstPause, longestPause = 8 * time.Second, 64 * time.Second

	// A block counts as lost after lateFactor times what it should take, and hopDelay for each hop, but at most after longestWait.
	lateFactor, hopDelay, longestWait = 4, 2 * time.Millisecond, 250 * time.Millisecond
	// A block that takes over collidedShare of what it should has met other sources' frames. The source
	// then rests for restFactor times the excess, up to longestRest, which is under TCP's least timeout.
	collidedShare, restFactor, longestRest = 1.5, 3, 180 * time.Millisecond
)

// trial finds out by timing blocks whether turns pay on a path, and whether they collide with other sources'.
type trial struct {
	// recent has the time for each frame of the latest whole blocks. taken counts those since the last trial.
	recent []time.Duration
	taken  int
	// last is the kind of the latest block, and excess the time by which the latest whole one was late.
	last   kind
	excess time.Duration
	// least has the best such time of the other kinds in this trial, and tried the number of their blocks.
	least [kinds]time.Duration
	tried [kinds]int

	// The last trial's verdict holds until the instant until.
	pays  bool
	until time.Duration
	pause time.Duration
}

func (t *trial) failed(now time.Duration) bool { return !t.pays && now < t.until }

// next returns the kind of block to send.
func (t *trial) next(now time.Duration, full int) kind {
	switch {
	case now < t.until || t.taken < warmUp || t.last != whole:
		return whole
	case t.tried[short] > 0 && !t.delayed(full):
		return loose
	}
	return short
}

// clean is the time for each frame of a whole block that meets no others, and zero while that is unknown.
func (t *trial) clean() time.Duration {
	if len(t.recent) == 0 {
		return 0
	}
	// The very least may be that of a block which an earlier one's answer seemed to end.
	var all [remembered]time.Duration
	sorted := all[:copy(all[:], t.recent)]
	slices.Sort(sorted)
	return sorted[(len(sorted)+5)/8]
}

// timeout is how long to wait for a block's answer. A short one gets as long as a full one, since it is there to show delay.
func (t *trial) timeout(b *block, airtime time.Duration) time.Duration {
	frames, each := b.frames(), cmp.Or(t.clean(), airtime)
	if b.repeat {
		return min(frames*each, longestWait)
	}
	if b.kind == short {
		frames = time.Duration(b.full * b.hops)
	}
	return min(lateFactor*frames*each+time.Duration(b.hops)*hopDelay, longestWait)
}

// judge takes the time of a block, and returns how long its source should rest.
func (t *trial) judge(now time.Duration, b *block, took, airtime time.Duration) (rest time.Duration) {
	t.last = b.kind
	if !b.telling() {
		return 0
	}
	each := took / b.frames()
	if b.kind != whole {
		t.least[b.kind] = min(each, cmp.Or(t.least[b.kind], each))
		t.tried[b.kind]++
		switch {
		case t.tried[loose] >= looseTries:
			t.conclude(now, t.least[loose] >= min(airtime, time.Duration(looseShare*float64(t.clean()))))
		case t.tried[short] >= t.patience() && t.delayed(b.full):
			t.conclude(now, false)
		}
		return 0
	}
	if len(t.recent) == remembered {
		t.recent = slices.Delete(t.recent, 0, 1)
	}
	t.recent = append(t.recent, each)
	t.taken++
	if b.hops == 1 {
		return 0
	}
	before := t.excess
	t.excess = took - time.Duration(collidedShare*float64(t.clean()*b.frames()))
	// One late block is more likely a lost frame.
	return min(restFactor*min(before, t.excess), longestRest)
}

// patience is the number of slow short blocks that fail a trial. Where turns have paid, collisions are the likelier cause.
func (t *trial) patience() int {
	if t.pays {
		return 4 * shortTries
	}
	return shortTries
}

// delayed reports whether the short blocks have shown too much delay for a path whose full ones have so many packets.
// A block takes the path's delay, and a time for each packet. Two sizes tell these apart.
func (t *trial) delayed(full int) bool {
	long, brief := float64(t.clean())*float64(full), float64(t.least[short])*shortBlock
	delay := brief - shortBlock*(long-brief)/float64(full-shortBlock)
	return delay > delayShare*long
}

// conclude ends a trial.
func (t *trial) conclude(now time.Duration, pays bool) {
	t.pays = pays
	if t.pays {
		t.pause = firstPause
	} else {
		t.pause = min(max(2*t.pause, firstPause), longestPause)
		t.recent = t.recent[:0]
	}
	t.until, t.taken = now+t.pause, 0
	t.least, t.tried = [kinds]time.Duration{}, [kinds]int{}
}
