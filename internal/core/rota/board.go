package rota

import (
	"slices"
	"time"

	"antrouted/internal/base/clock"
	"antrouted/internal/base/table"
	"antrouted/internal/base/wire"
)

const (
	// maxClaims bounds the claims in one list.
	maxClaims = 12
	// maxLists bounds the lists that are kept of each kind.
	maxLists = 64
	// A neighbour repeats its claims each second, so listMemory outlasts one lost broadcast.
	listMemory = 2500 * time.Millisecond
)

// Board holds the claims that a node knows of.
//
// Two sources are rivals if a node that carries the one is, or hears, a node that carries the other.
// Each node tells its neighbours what it carries, and passes the rivals of a stream up that stream's path.
type Board struct {
	clock *clock.Clock
	// carried has the sources whose blocks pass through this node.
	carried *table.Table[wire.ID, carriage]
	// heard has what each neighbour carries, and reported the rivals that it has found of a source.
	heard    *table.Table[wire.ID, list]
	reported *table.Table[report, list]
}

type carriage struct {
	Claim
	until time.Duration
}

type list struct {
	claims []Claim
	until  time.Duration
}

type report struct{ by, source wire.ID }

// NewBoard returns a board with no claims.
func NewBoard(c *clock.Clock) *Board {
	return &Board{clock: c, carried: table.New[wire.ID, carriage](maxClaims),
		heard: table.New[wire.ID, list](maxLists), reported: table.New[report, list](maxLists)}
}

// memory is how long to wait for a source's next tenure.
func (c Claim) memory() time.Duration {
	spacing := round * FullShare / time.Duration(c.Share)
	return min(spacing*3/2+round+Cycle, listMemory)
}

// Carry notes a block of a source, with its claim or with none. It reports whether the neighbours should be told.
func (b *Board) Carry(c Claim) (news bool) {
	if c.Share == 0 {
		return false
	}
	now := b.clock.Now()
	entry, _ := b.carried.Touch(c.Source, now)
	news = entry.Claim != c || now >= entry.until
	*entry = carriage{Claim: c, until: now + c.memory()}
	return news
}

// Carried appends the claims of the sources that this node carries.
func (b *Board) Carried(into []Claim) []Claim {
	for _, c := range b.carried.All() {
		if b.clock.Now() < c.until {
			into = append(into, c.Claim)
		}
	}
	return into
}

// Hear takes a neighbour's list of what it carries, in place of its last.
func (b *Board) Hear(by wire.ID, r *wire.Reader) {
	if r.Len() == 0 {
		b.heard.Delete(by)
		return
	}
	l, _ := b.heard.Touch(by, b.clock.Now())
	l.read(r, b.clock.Now()+listMemory)
}

// Learn takes a neighbour's list of a source's rivals, in place of its last.
func (b *Board) Learn(by, source wire.ID, r *wire.Reader) {
	if c := b.carried.Get(source); c != nil {
		l, _ := b.reported.Touch(report{by, source}, b.clock.Now())
		l.read(r, b.clock.Now()+c.memory())
	}
}

func (l *list) read(r *wire.Reader, until time.Duration) {
	l.claims, l.until = l.claims[:0], until
	for r.Len() > 0 && len(l.claims) < maxClaims {
		c := ClaimOf(r.ID(), r.U8())
		r.Require(c.Share > 0)
		if r.Err() != nil {
			return
		}
		l.claims = append(l.claims, c)
	}
}

// Append adds claims to a message, as Hear and Learn read them.
func Append(w wire.Writer, claims []Claim) wire.Writer {
	for _, c := range claims {
		w = w.ID(c.Source).U8(c.Terms())
	}
	return w
}

// Rivals returns those of a source, as far as this node and the nodes after it on its paths know. It reuses scratch.
func (b *Board) Rivals(source wire.ID, scratch []Claim) []Claim {
	rivals := slices.DeleteFunc(b.Carried(scratch[:0]), func(c Claim) bool { return c.Source == source })
	add := func(l *list) {
		for _, c := range l.claims {
			known := slices.ContainsFunc(rivals, func(r Claim) bool { return r.Source == c.Source })
			if !known && c.Source != source && len(rivals) < maxClaims && b.clock.Now() < l.until {
				rivals = append(rivals, c)
			}
		}
	}
	for _, l := range b.heard.All() {
		add(l)
	}
	for r, l := range b.reported.All() {
		if r.source == source {
			add(l)
		}
	}
	return rivals
}

// Len is the number of claims and lists that are kept.
func (b *Board) Len() int { return b.carried.Len() + b.heard.Len() + b.reported.Len() }

// Sweep must run once a second. It reports whether the node has ceased to carry a source.
func (b *Board) Sweep() (news bool) {
	now := b.clock.Now()
	for source, c := range b.carried.All() {
		if now >= c.until {
			b.carried.Delete(source)
			news = true
		}
	}
	b.heard.Expire(now - listMemory)
	for r, l := range b.reported.All() {
		if now >= l.until {
			b.reported.Delete(r)
		}
	}
	return news
}
