package turns

import (
	"math"
	"time"

	"antrouted/internal/core/rota"
)

const (
	// A source claims the air once it has had a block out for claimUse of a useSpan, and until that falls
	// below releaseUse. One that needs less would leave its tenures idle.
	useSpan, claimUse, releaseUse = 500 * time.Millisecond, 0.75, 0.4
	// It is hurt if its blocks take hurtFactor times as long as on free air: half the time on free air is then better.
	// That is judged over about hurtSpan of blocks, of which a third must have passed.
	hurtFactor, hurtSpan = 2, 300 * time.Millisecond
	// Tenures remove the evidence, so the verdict holds for hurtMemory.
	hurtMemory = 10 * time.Second
)

// demand is what a source asks of the rota.
type demand struct {
	// waited adds up the waits for rivals. The last of them ends at the instant resumes.
	waited, resumes time.Duration
	// The source has had a block out for used, since its own clock read since.
	since, used time.Duration
	claims      bool
	// The latest blocks took so many seconds, and would have needed so many on free air. Both fade.
	took, needed float64
	hurtUntil    time.Duration
}

// ownClock stands still while the source waits for its rivals. That wait is no queue of TCP's making, and no sign of a light stream.
func (d *demand) ownClock(now time.Duration) time.Duration { return max(now, d.resumes) - d.waited }

// wait notes that the source leaves the air to its rivals for so long.
func (d *demand) wait(now, span time.Duration) {
	d.waited += span
	d.resumes = now + span
}

// use notes a block that has just ended, after so long.
func (d *demand) use(now, took time.Duration) {
	d.used += took
	span := d.ownClock(now) - d.since
	if span < useSpan {
		return
	}
	use := float64(d.used) / float64(span)
	d.claims = use > claimUse || d.claims && use > releaseUse
	d.since, d.used = d.ownClock(now), 0
}

// compare notes the time of a block, and what it would have needed on free air.
func (d *demand) compare(now, took, needed time.Duration) {
	fade := math.Exp(-float64(took) / float64(hurtSpan))
	d.took = d.took*fade + took.Seconds()
	d.needed = d.needed*fade + needed.Seconds()
	if d.took > hurtFactor*d.needed && d.took > hurtSpan.Seconds()/3 {
		d.hurtUntil = now + hurtMemory
	}
}

// claim returns the source's claim, but for its id. worth is what it carries in a given time, as a share of one hop's rate.
// So short paths get more of the air, which they make better use of. Near a call that suffers it counts
// as hurt, since frames that collide run on into the lulls.
func (d *demand) claim(now time.Duration, worth float64, nearCall bool) rota.Claim {
	if !d.claims {
		return rota.Claim{}
	}
	return rota.Claim{Share: uint8(math.Ceil(rota.FullShare * min(worth, 1))), Hurt: nearCall || now < d.hurtUntil}
}
