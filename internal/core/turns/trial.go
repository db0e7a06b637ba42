package turns

import (
	"cmp"
	"slices"
	"time"
)

const (
	// The times of the last `remembered` whole blocks are kept.
	remembered = 64
	// A trial starts after warmUp whole blocks. It sends short ones until one is quick or shortTries were slow,
	// and then loose ones until one is slow or looseTries were quick.
	warmUp, shortTries, looseTries = 3, 8, 3
	// Turns do not pay if loose blocks take under looseShare of the time of whole ones: the hops then have channels of their own.
	// Nor do they if the path's delay is over delayShare of a whole block's time: the air would stand idle.
	// One hop does not collide with itself, so there it may only be neighborShare.
	looseShare, delayShare, neighborShare = 0.9, 0.4, 0.25
	// A trial that succeeds holds for trustTime. One that fails holds for firstPause, which grows fourfold each time up to longestPause.
	trustTime, firstPause, longestPause = 10 * time.Second, 4 * time.Second, 64 * time.Second

	// A block counts as lost after lateFactor times what it should take, and hopDelay for each hop, but at most after longestWait.
	lateFactor, hopDelay, longestWait = 4, 2 * time.Millisecond, 250 * time.Millisecond
)

// trial finds out by timing blocks whether turns pay on a path.
type trial struct {
	// recent has the time for each frame of the latest whole blocks. taken counts those since the last trial.
	recent []time.Duration
	taken  int
	// last is the kind of the latest block.
	last kind
	// This trial has had so many short and loose blocks. prompt says that a short one has shown little delay.
	shorts, looses int
	prompt         bool
	// lastShort is the time that the latest short one took.
	lastShort time.Duration

	// The last trial's verdict holds until the instant until.
	pays  bool
	until time.Duration
	pause time.Duration
	// carried is the airtime that the stream has used while free, since the pause began.
	carried time.Duration
}

func (t *trial) failed(now time.Duration) bool { return !t.pays && now < t.until }

// flowed notes a packet that took no turn, and would have taken so long in one.
// A free stream that carries what turns could at best needs no further trial.
func (t *trial) flowed(now, airtime time.Duration) {
	t.carried += airtime
	if t.failed(now) && t.carried >= t.pause*7/8 {
		t.until, t.carried = now+t.pause, 0
	}
}

// next returns the kind of block to send.
func (t *trial) next(now time.Duration) kind {
	switch {
	case now < t.until || t.taken < warmUp || t.last != whole:
		return whole
	case t.prompt:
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

// judge takes the time of a block. airtime is that of a full frame on the first hop.
func (t *trial) judge(now time.Duration, b *block, took, airtime time.Duration) {
	t.last = b.kind
	switch {
	case !b.telling():
	case b.kind == short:
		t.judgeShort(now, b, took)
	case b.kind == loose:
		t.judgeLoose(now, took/b.frames(), airtime)
	default:
		t.remember(took / b.frames())
	}
}

// remember takes the time for each frame of a whole block.
func (t *trial) remember(each time.Duration) {
	if len(t.recent) == remembered {
		t.recent = slices.Delete(t.recent, 0, 1)
	}
	t.recent = append(t.recent, each)
	t.taken++
}

// judgeShort looks for delay. A block takes its path's delay and a time for each packet, and two sizes tell these apart.
func (t *trial) judgeShort(now time.Duration, b *block, took time.Duration) {
	long, brief := float64(t.clean())*float64(b.full*b.hops), float64(took)
	delay := brief - shortBlock*(long-brief)/float64(b.full-shortBlock)
	allowed, tries := delayShare, shortTries
	if b.hops == 1 {
		allowed = neighborShare
	}
	if t.pays { // then collisions are the likelier cause
		tries *= 3
	}
	t.shorts++
	t.prompt = delay <= allowed*long
	// Collisions take a different time for each block, and a path's delay the same.
	steady := b.answered && (took-t.lastShort).Abs() < took/16
	t.lastShort = took
	if !t.prompt && (t.shorts >= tries || steady && t.shorts >= tries/4) {
		t.conclude(now, false)
	}
}

// judgeLoose looks for hops that send at once, by the time for each frame.
func (t *trial) judgeLoose(now, each, airtime time.Duration) {
	t.looses++
	switch {
	case each >= airtime || float64(each) >= looseShare*float64(t.clean()):
		t.conclude(now, true)
	case t.looses >= looseTries:
		t.conclude(now, false)
	}
}

// conclude ends a trial.
func (t *trial) conclude(now time.Duration, pays bool) {
	t.pays, t.taken = pays, 0
	t.shorts, t.looses, t.prompt = 0, 0, false
	if pays {
		t.until, t.pause = now+trustTime, 0
		return
	}
	t.pause = min(max(4*t.pause, firstPause), longestPause)
	t.until, t.carried, t.recent = now+t.pause, 0, t.recent[:0]
}
