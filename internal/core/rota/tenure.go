package rota

import (
	"math"
	"time"

	"antrouted/internal/base/wire"
)

const (
	// A source takes the air at most once a round. Shorter rounds lose more time at the
	// changes of holder, and longer ones make TCP time out.
	round = 4 * Cycle
	// FullShare is the Share of a source that takes the air in every round.
	FullShare = 127
	// hurtBit goes with the share in one byte.
	hurtBit = 0x80
	// golden is 2^64 over the golden ratio. Its multiples spread evenly.
	golden = 0x9e3779b97f4a7c15
	// A source's rounds shift after each epoch of so many. Else two sources could keep taking the same ones, to the gain of a third.
	epoch = 16
	// lookAhead bounds the cycles that Tenure looks at.
	lookAhead = 8
)

// Claim says that a source wants the air.
type Claim struct {
	Source wire.ID
	// Share says in how many of FullShare rounds it takes the air, which it then keeps until a rival does. Zero is no claim.
	Share uint8
	// Hurt says that it loses more by collisions than it would by waiting.
	Hurt bool
}

// Terms returns all but the source, as it goes on the wire.
func (c Claim) Terms() uint8 {
	if c.Hurt {
		return c.Share | hurtBit
	}
	return c.Share
}

// ClaimOf undoes Terms.
func ClaimOf(source wire.ID, terms uint8) Claim {
	return Claim{Source: source, Share: terms &^ hurtBit, Hurt: terms&hurtBit != 0}
}

// taken returns the latest instant, up to at, at which the source took the air.
//
// Its rounds are evenly spaced, and a larger share only adds some. So nodes that disagree on a share still
// mostly agree on the holder. Its place in a round is a hash.
func (c Claim) taken(at time.Duration) time.Duration {
	source := uint64(c.Source)
	for n := at / round; ; n-- {
		shift := mix(^(source<<32 + uint64(n/epoch)))
		if uint64(n)*golden+shift > uint64(c.Share)*(math.MaxUint64/FullShare) {
			continue
		}
		instant := n*round + time.Duration(mix(source<<32+uint64(n))%uint64(round))
		if instant <= at {
			return instant
		}
	}
}

// holds reports whether own has the air in the cycle that starts at an instant.
func holds(start time.Duration, own Claim, rivals []Claim) bool {
	taken := own.taken(start)
	for _, rival := range rivals {
		if rival.taken(start) > taken {
			return false
		}
	}
	return true
}

// Tenure reports whether own has the air at a reading of the Beat, and for how long that surely stays as it is.
// No claim may have a zero share.
func Tenure(now time.Duration, own Claim, rivals []Claim) (held bool, left time.Duration) {
	start := now - now%Cycle
	held = holds(start, own, rivals)
	end := start + Cycle
	for end < start+lookAhead*Cycle && holds(end, own, rivals) == held {
		end += Cycle
	}
	return held, end - now
}

// Yields reports whether two rivals take the air in turn. If neither is hurt, they gain more by sending at once.
func (c Claim) Yields(rival Claim) bool { return c.Hurt || rival.Hurt }
