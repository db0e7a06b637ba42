package rota

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"antrouted/internal/base/clock"
	"antrouted/internal/base/wire"
)

func others(claims []Claim, i int) []Claim { return slices.Delete(slices.Clone(claims), i, i+1) }

func TestOneRivalHoldsTheAirAtATimeAndEachGetsAboutItsShare(t *testing.T) {
	const cycles = 5000
	chance := rand.New(rand.NewPCG(1, 2))
	for range 40 {
		claims, sum := make([]Claim, 2+chance.IntN(4)), 0.0
		first := wire.ID(chance.Uint32())
		for i := range claims {
			claims[i] = Claim{Source: first + wire.ID(i), Share: uint8(FullShare / (1 + chance.IntN(4)))}
			sum += float64(claims[i].Share)
		}
		start, won := time.Duration(chance.Int64N(latest)), make([]float64, len(claims))
		for cycle := range time.Duration(cycles) {
			holders := 0
			for i, own := range claims {
				if held, _ := Tenure(start+cycle*Cycle, own, others(claims, i)); held {
					holders++
					won[i]++
				}
			}
			if holders != 1 {
				t.Fatalf("%d of %v hold the air", holders, claims)
			}
		}
		for i, c := range claims {
			// A small share gets less than its due, since a large one always takes the air back within two rounds.
			if ratio := won[i] / cycles / (float64(c.Share) / sum); ratio < 0.7 || ratio > 1.2 {
				t.Errorf("claim %d of %v got %.2f of its due", i, claims, ratio)
			}
		}
	}
}

func TestATenureLastsAsLongAsItSays(t *testing.T) {
	own, rivals := Claim{Source: 1, Share: 64}, []Claim{{Source: 2, Share: FullShare}, {Source: 3, Share: 1}}
	for now := time.Duration(0); now < 20*time.Second; now += 7 * time.Millisecond {
		held, left := Tenure(now, own, rivals)
		last, _ := Tenure(now+left-1, own, rivals)
		next, _ := Tenure(now+left, own, rivals)
		if left <= 0 || last != held || next == held && left <= (lookAhead-1)*Cycle {
			t.Fatalf("at %v: %v for %v; at its end %v, and then %v", now, held, left, last, next)
		}
	}
}

// Nodes of later releases must work out the same tenures.
func TestTheRotaIsPinned(t *testing.T) {
	var got []byte
	for cycle := range time.Duration(32) {
		mark := byte('.')
		if held, _ := Tenure(time.Hour+cycle*Cycle, Claim{Source: 0x0a000001, Share: 64}, []Claim{{Source: 0x0a000002, Share: FullShare}}); held {
			mark = 'x'
		}
		got = append(got, mark)
	}
	if want := "........xx.......x............xx"; string(got) != want {
		t.Errorf("got  %s\nwant %s", got, want)
	}
}

func TestBeatsAgreeOnTheLatestAndIgnoreWhatWasDelayedOrIsAbsurd(t *testing.T) {
	c := new(clock.Clock)
	a, b := NewBeat(c, 1), NewBeat(c, 2)
	hear := func(by *Beat, message []byte) {
		r := wire.NewReader(message)
		by.Hear(&r)
	}
	want, old := max(a.Now(), b.Now())+time.Second, a.Append(nil)
	if a.Now() == b.Now() {
		t.Fatal("they agree from the start")
	}
	c.Set(time.Second)
	hear(&a, b.Append(nil))
	hear(&b, a.Append(nil))
	hear(&b, old)
	hear(&b, wire.Writer(nil).U64(math.MaxInt64))
	if a.Now() != want || b.Now() != want {
		t.Errorf("they read %v and %v, want %v", a.Now(), b.Now(), want)
	}
}

func listOf(claims ...Claim) *wire.Reader {
	r := wire.NewReader(Append(nil, claims))
	return &r
}

func TestRivalsAreWhatIsCarriedHeardOrReportedUntilThatAges(t *testing.T) {
	c := new(clock.Clock)
	b := NewBoard(c)
	own, carried, heard, reported := Claim{1, 64, false}, Claim{2, 64, true}, Claim{3, 1, false}, Claim{4, FullShare, true}
	if !b.Carry(own) || b.Carry(own) || !b.Carry(carried) || b.Carry(Claim{Source: 5}) {
		t.Error("news is a claim that was not known")
	}
	b.Hear(10, listOf(Claim{6, 1, false}))
	b.Hear(10, listOf(heard, own, carried))
	b.Learn(11, own.Source, listOf(reported, heard))
	if got := b.Rivals(own.Source, nil); !slices.Equal(got, []Claim{carried, heard, reported}) {
		t.Errorf("the rivals are %v", got)
	}
	if got := b.Rivals(carried.Source, nil); !slices.Equal(got, []Claim{own, heard}) {
		t.Errorf("a report on one source counts for another: %v", got)
	}
	c.Set(listMemory + 1)
	if got := b.Rivals(own.Source, nil); len(got) > 0 || !b.Sweep() || b.carried.Len()+b.heard.Len()+b.reported.Len() > 0 {
		t.Errorf("%v outlast their time", got)
	}
}

// Whatever neighbours say, the rivals are few and a tenure can be worked out.
func FuzzBoard(f *testing.F) {
	f.Add([]byte(Append(wire.Writer(nil).U64(latest-1), []Claim{{2, 1, true}, {3, 0, true}})))
	f.Fuzz(func(t *testing.T, message []byte) {
		c := new(clock.Clock)
		beat, board, own := NewBeat(c, 1), NewBoard(c), Claim{Source: 1, Share: 1}
		board.Carry(own)
		notice, report := wire.NewReader(message), wire.NewReader(message)
		beat.Hear(&notice)
		board.Hear(2, &notice)
		board.Learn(2, own.Source, &report)
		rivals := board.Rivals(own.Source, nil)
		if _, left := Tenure(beat.Now(), own, rivals); len(rivals) > maxClaims || left <= 0 || left > lookAhead*Cycle {
			t.Errorf("%d rivals, and a tenure of %v", len(rivals), left)
		}
	})
}
