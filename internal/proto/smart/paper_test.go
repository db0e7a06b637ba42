package smart

import (
	"slices"
	"testing"
	"time"

	"antrouted/internal/base/param"
	"antrouted/internal/proto"
)

// The paper forces its drops along one row of a grid of 5 by 10, with 8 nodes between the ends.
func TestSection3SlopeNeedsADropForEachNodeBetweenTheEnds(t *testing.T) {
	r := newBench(t, paper, 1).r
	row := slices.Repeat([]terrain{{own: summit}}, 10)
	row[9].own = sea
	sloped := func() bool {
		for i := range 9 {
			if row[i].own <= row[i+1].own {
				return false
			}
		}
		return true
	}
	drops := 0
	for ; !sloped() && drops < 100; drops++ {
		carried := 0.0
		for i := range 9 {
			next := row[i+1].own
			carried = r.land.erode(&row[i], &way{altitude: next, bedrock: bedrock(next, r.slope, 1)}, carried, 1)
		}
	}
	if drops != 8 {
		t.Errorf("the slope took %d drops, want 8", drops)
	}
}

func TestSection41DuplicateAntDrops(t *testing.T) {
	b := newBench(t, paper, 5, 2, 3, 4)
	for _, c := range []struct {
		name   string
		path   []proto.ID
		time   time.Duration
		passed int
	}{
		{"the first", []proto.ID{2, 6, 3}, 20 * ms, 1},
		{"no better", []proto.ID{2, 7, 4}, 20 * ms, 0},
		{"less time", []proto.ID{2, 7, 4}, 10 * ms, 1},
		{"fewer hops", []proto.ID{2, 3}, 30 * ms, 1},
		{"another first hop", []proto.ID{8, 6, 7, 4}, 40 * ms, 1},
		{"that first hop again", []proto.ID{8, 6, 7, 3}, 40 * ms, 0},
		{"been here", []proto.ID{5, 2}, 0, 0},
	} {
		got := b.hear(c.path[len(c.path)-1], &ant{origin: 1, dest: 9, path: c.path, time: c.time})
		if len(got) != c.passed {
			t.Fatalf("%s: %d copies passed on, want %d", c.name, len(got), c.passed)
		}
		for _, m := range got {
			if a := must(parseAnt(m.body)); m.to != 0 || a.time != c.time+3*ms || !slices.Equal(a.path, append(c.path, 5)) {
				t.Errorf("%s: sent %+v to %d", c.name, a, m.to)
			}
		}
	}
}

func TestSection41AntDropIsUnicastDownAKnownSlope(t *testing.T) {
	b := newBench(t, paper, 2, 1, 3)
	b.shape(9, 0.5, altitudes{1: 0.1, 3: 0.4})
	unicast := b.hear(1, &ant{origin: 1, dest: 9, seq: 1})[0]
	if unicast.to != 3 {
		t.Errorf("sent to %d, want 3", unicast.to)
	}
	if to := b.hear(1, &ant{origin: 1, dest: 9, seq: 2, retry: true})[0].to; to != 0 {
		t.Errorf("a retry was sent to %d, want a broadcast", to)
	}
	b.messages = nil
	b.r.Undelivered(3, unicast.body)
	if len(b.messages) != 1 || b.messages[0].to != 0 {
		t.Errorf("after the unicast failed: %v, want a broadcast", b.messages)
	}
}

func TestSection41BestBackwardAntDropCounts(t *testing.T) {
	b := newBench(t, paper, 2, 1, 3, 4, 5)
	answer := func(from proto.ID, hops int) float64 {
		got := b.hear(from, &ant{backward: true, origin: 1, dest: 9, hops: hops, time: time.Duration(hops) * 3 * ms, altitude: 0.8})
		if len(got) != 1 || got[0].to != 1 {
			t.Fatalf("sent %v, want one message to the origin", got)
		}
		return b.r.land.find(9).own
	}
	near(t, "altitude after 3 hops", answer(3, 2), 0.9-0.1/9)
	near(t, "altitude after a copy of 2 hops", answer(4, 1), 0.9-0.1/6)
	near(t, "altitude after a copy of 5 hops", answer(5, 4), 0.9-0.1/6)
}

func TestSection42DropsErodeAndDeposit(t *testing.T) {
	for strength, drop := range map[float64]bool{1: true, 0.1: false} {
		b := newBench(t, paper, 2, 1, 3)
		here := b.shape(9, 0.8, altitudes{3: 0.5})
		s := must(parseStamp(b.relay(9, stamp{drop: drop, sender: 1, altitude: 0.9, sediment: 0.2}).Stamp))
		near(t, "altitude", here.own, 0.8+strength*(0.034-0.21))
		near(t, "stamped altitude", s.altitude, here.own)
		near(t, "carried sediment", s.sediment, 0.2+strength*(0.21-0.034))
	}
}

func TestSection42DropsExploreAndDataIsGreedy(t *testing.T) {
	b := newBench(t, paper, 1, 2, 3, 4, 5)
	shape := func() { b.shape(9, 0.8, altitudes{2: 0.4, 3: 0.6, 4: 0.9}) }
	shape()
	near(t, "the kernel's share of the gentler slope", b.share(9, 3), 1.0/17)
	b.originate(9)
	near(t, "data's share of it", proto.Share(b.offered, 3), 1.0/17)
	drops, ants := map[proto.ID]int{}, map[proto.ID]int{}
	for seq := range uint16(3000) {
		shape()
		ants[b.hear(5, &ant{origin: 5, dest: 9, seq: seq})[0].to]++
		b.relay(9, stamp{drop: true, sender: 5, altitude: 0.9})
		drops[b.to]++
	}
	for _, drawn := range []map[proto.ID]int{drops, ants} {
		if drawn[3] < 900 || drawn[3] > 1100 || drawn[4] != 0 {
			t.Errorf("drops went %v and ant-drops %v, want a third to 3 and none uphill", drops, ants)
		}
	}
}

func TestSection42RunningDelayDividesTheGradient(t *testing.T) {
	b := newBench(t, with(paper, "delta", "1"), 1, 2, 3)
	b.shape(9, 0.8, altitudes{2: 0.4, 3: 0.4})
	p := b.Probe(9)
	b.r.Acknowledged(p, 2, feedback{altitude: 0.4, queueing: 10 * ms}.append(nil), 3*ms)
	near(t, "share at a delay of 6 ms against 3", b.share(9, 2), 1.0/3) // 0.7 × 3 + 0.3 × 13

	p.Queued = 20 * ms
	b.r.Acknowledged(p, 3, nil, 10*ms)
	if got := must(parseFeedback(b.r.Feedback(9, nil))).queueing; got != 10*ms { // 0.7 × 0.9 + 0.3 × 30
		t.Errorf("the node reports %v of queueing, want 10ms", got)
	}
}

func TestSection44NoticeTurnsPacketsAway(t *testing.T) {
	for _, c := range []param.Choices{paper, improved} {
		b := newBench(t, c, 1, 2, 3)
		b.shape(9, 0.5, altitudes{2: 0.4, 3: 0.45})
		b.hear(2, &hello{notice: true, entries: []entry{{dest: 9, altitude: 0.7}}})
		b.originate(9)
		b.wantFate("forwarded", 3)
	}
}

func TestSection42StampHas12BytesAndOrdinaryPacketsNone(t *testing.T) {
	for option, length := range map[string]int{"off": 12, "on": 0} {
		b := newBench(t, with(paper, "ordinary_packets", option), 1, 2, 3)
		here := b.shape(9, 0.8, altitudes{2: 0.4, 3: 0.5})
		b.r.stopwatch.delay(2).running = 100 * ms
		if p := b.originate(9); len(p.Stamp) != length {
			t.Errorf("ordinary_packets=%s: stamp of %d bytes", option, len(p.Stamp))
		}
		if option == "on" {
			b.wantFate("forwarded", 2) // the lowest, however slow
			near(t, "altitude", here.own, 0.8)
		}
	}
}

func TestSection42TwoDropsASecondWhileTheSessionLasts(t *testing.T) {
	b := newBench(t, paper, 1, 9)
	for range 50 {
		b.originate(9)
		b.run(200 * ms)
	}
	during := b.counts["drops_sent"]
	b.run(time.Minute)
	if after := b.counts["drops_sent"] - during; during < 19 || during > 21 || after > 4 {
		t.Errorf("%d drops in 10 s and %d afterwards", during, after)
	}
}

func TestSection42RegularSedimentBuriesAnUnusedSlope(t *testing.T) {
	b := newBench(t, paper, 1, 2)
	b.shape(9, 0.5, altitudes{2: 0.4})
	b.run(10500 * ms)
	near(t, "altitude", b.r.land.find(9).own, 0.6)
	b.run(time.Minute)
	if b.r.Entries() != 0 {
		t.Errorf("%d entries are left", b.r.Entries())
	}
}

func TestSection43HellosDiffuseKAltitudes(t *testing.T) {
	b := newBench(t, paper, 1, 2)
	h := hello{hold: time.Second}
	for dest := range proto.ID(20) {
		h.entries = append(h.entries, entry{dest: 100 + dest, altitude: 0.4})
	}
	b.hear(2, &h)
	near(t, "altitude toward the sender", b.r.land.find(2).own, 0.9)
	near(t, "altitude toward an entry", b.r.land.find(100).own, 0.94)

	b.run(5 * time.Second)
	told := map[proto.ID]bool{}
	for _, m := range b.messages {
		h := must(parseHello(m.body, nil))
		if len(h.entries) != 10 || h.hold != time.Second {
			t.Errorf("hello with %d entries and hold %v", len(h.entries), h.hold)
		}
		for _, e := range h.entries {
			told[e.dest] = true
		}
	}
	if len(b.messages) < 10 || len(b.messages) > 12 || len(told) != 21 || b.holds[2] != time.Second {
		t.Errorf("%d hellos named %d destinations; neighbour held for %v", len(b.messages), len(told), b.holds[2])
	}
}

func TestSection44DeadEndRisesToOneAndReturnsThePacket(t *testing.T) {
	b := newBench(t, paper, 2, 1, 3)
	b.shape(9, 0.5, altitudes{3: 0.4})
	p := b.relay(9, stamp{sender: 1, altitude: 0.6})
	b.bounce(p)
	b.wantFate("forwarded", 1)
	if s := must(parseStamp(p.Stamp)); !p.Returned || s.altitude != summit {
		t.Errorf("returned %v with altitude %v", p.Returned, s.altitude)
	}
	if h := must(parseHello(b.messages[0].body, nil)); !h.notice || len(h.entries) != 1 || h.entries[0].dest != 9 {
		t.Errorf("broadcast %+v, want a notice about 9", h)
	}
	b.bounce(p)
	b.wantFate(string(proto.DeadEnd), 0)
}

// Node 1 sends to 9 by 1-2-4-7-9. Node 5 is at 0.45, as in the text; the figure with the other altitudes is rebuilt.
func TestSection45Example(t *testing.T) {
	setUp := func() (one, two *bench) {
		one, two = newBench(t, paper, 1, 2, 3), newBench(t, paper, 2, 1, 4, 5)
		one.shape(9, 0.5, altitudes{2: 0.4, 3: 0.44})
		two.shape(9, 0.4, altitudes{1: 0.5, 4: 0.3, 5: 0.45})
		return one, two
	}
	toTwo := func(one, two *bench) *proto.Packet {
		p := one.originate(9)
		one.wantFate("forwarded", 2)
		p.From, p.Cause = 1, proto.Received
		two.r.Route(p)
		two.wantFate("forwarded", 4)
		return p
	}
	// Node 1 learns what 2 did with a packet either by overhearing it or from the acknowledgement.
	for name, tell := range map[string]func(one, two *bench, p *proto.Packet, held time.Duration){
		"overheard": func(one, _ *bench, p *proto.Packet, held time.Duration) {
			one.run(held)
			p.From = 2
			one.r.Overhear(p)
		},
		"acknowledged": func(one, two *bench, p *proto.Packet, held time.Duration) {
			two.run(held)
			two.r.Acknowledged(p, two.to, nil, held)
			one.r.Acknowledged(p, 2, two.r.Feedback(9, nil), ms)
		},
	} {
		one, two := setUp()
		tell(one, two, toTwo(one, two), 80*ms)
		if share := one.share(9, 3); share < 0.5 {
			t.Errorf("%s: with 4 congested, 3 has a share of %.2f", name, share)
		}

		one, two = setUp()
		p := toTwo(one, two)
		two.bounce(p)
		two.wantFate("forwarded", 5)
		tell(one, two, p, 0)
		if got := one.r.land.find(9).bank(2).altitude; got < 0.45 || got > 0.451 {
			t.Errorf("%s: node 1 has node 2 at %v, want 0.45", name, got)
		}
		one.originate(9)
		one.wantFate("forwarded", 3)
	}
}
