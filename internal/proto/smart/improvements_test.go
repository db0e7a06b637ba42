package smart

import (
	"testing"
	"time"

	"antrouted/internal/base/param"
	"antrouted/internal/proto"
)

// effects has, for each switch, a trial that reports whether the improvement was at work.
// The router is node 2, with the neighbours 1, 3 and 4.
var effects = map[string]func(*bench) bool{
	"quick_slopes": func(b *bench) bool {
		b.hear(3, &hello{hold: time.Second, entries: []entry{{dest: 9, altitude: 0.4}}})
		return b.r.land.find(9).own < 0.42
	},
	"reverse_slopes": func(b *bench) bool {
		b.hear(1, &ant{origin: 8, dest: 9, altitude: 0.02, path: []proto.ID{1}})
		return b.share(8, 1) == 1
	},
	"local_search": func(b *bench) bool {
		b.shape(9, 0.5, altitudes{3: 0.7})
		b.relay(9, stamp{sender: 1, altitude: 0.6, detours: 3})
		return b.fate == "waiting"
	},
	"fresh_routes": func(b *bench) bool {
		b.shape(9, 0.5, altitudes{3: 0.4})
		b.hear(1, &ant{origin: 1, dest: 9, retry: true})
		return b.share(9, 3) == 0
	},
	"few_copies": func(b *bench) bool {
		b.hear(1, &ant{origin: 8, dest: 9, altitude: 0.02, path: []proto.ID{1}})
		return len(b.hear(3, &ant{origin: 8, dest: 9, altitude: 0.02, path: []proto.ID{3}})) == 0
	},
	"spare_drops": func(b *bench) bool {
		for range 125 {
			b.originate(3)
			b.run(200 * ms)
		}
		return b.counts["drops_sent"] == 2
	},
	"quiet_hellos": func(b *bench) bool {
		b.run(time.Minute)
		return len(b.messages) < 15
	},
	"steady_delay": func(b *bench) bool {
		b.r.stopwatch.measure(b.r.stopwatch.delay(3), 200*ms)
		slow := b.r.stopwatch.delayOf(3) > 30*ms
		b.run(10 * time.Second)
		return slow && b.r.stopwatch.delayOf(3) == 3*ms
	},
	"short_ways": func(b *bench) bool {
		b.crowded = true
		b.shape(9, 0.5, altitudes{3: 0.40, 4: 0.42})
		b.r.stopwatch.measure(b.r.stopwatch.delay(3), 300*ms)
		b.stream(9, 0)
		return b.to == 3
	},
	"backwater": func(b *bench) bool {
		b.crowded = true
		b.shape(9, 0.5, altitudes{3: 0.49})
		b.holdUp(9, 0)
		return b.lake(9) > 0.005
	},
}

func TestEachSwitchWorksAndIsOffInThePaper(t *testing.T) {
	var set param.Set
	declare(&set)
	for _, p := range set.List() {
		if !p.Switch || p.Retired {
			continue
		}
		t.Run(p.Name, func(t *testing.T) {
			works := func(c param.Choices) bool { return effects[p.Name](newBench(t, c, 2, 1, 3, 4)) }
			if on, off, inPaper := works(improved), works(with(improved, p.Name, "off")), works(paper); !on || off || inPaper {
				t.Errorf("at work by default: %v; switched off: %v; with -paper: %v", on, off, inPaper)
			}
		})
	}
}

func TestCallGoesRoundAnOverdueNeighborOnACrowdedChannel(t *testing.T) {
	for tos, want := range map[byte]proto.ID{0: 3, 0xb8: 4} {
		b := newBench(t, improved, 2, 1, 3, 4)
		b.crowded, b.overdue = true, 3
		b.shape(9, 0.5, altitudes{3: 0.40, 4: 0.42})
		b.stream(9, tos)
		b.wantFate("forwarded", want)
	}
}

func TestCostlyLinkLosesToALongerPath(t *testing.T) {
	b := newBench(t, improved, 1, 2, 9)
	b.costs[9] = 5
	b.hear(2, &hello{hold: time.Second, entries: []entry{{dest: 9, altitude: bedrock(sea, 0.02, 1)}}})
	if share := b.share(9, 2); share < 0.95 {
		t.Errorf("the path of two good hops has a share of %.2f", share)
	}
}

// relayOne returns a function that takes one more packet through a relay that is in its steady state.
func relayOne(t testing.TB) func() {
	b := newBench(t, improved, 2, 1, 3, 4)
	b.shape(9, 0.5, altitudes{3: 0.4, 4: 0.41})
	p := b.relay(9, stamp{sender: 1, altitude: 0.6})
	incoming, reply := (&stamp{smart: true, sender: 1, altitude: 0.6}).append(nil), feedback{altitude: 0.4}.append(nil)
	note := make([]byte, 0, proto.MaxFeedback)
	step := func() {
		p.Seq++
		p.Stamp = append(p.Stamp[:0], incoming...)
		b.r.Route(p)
		b.r.Feedback(9, note)
		b.r.Acknowledged(p, b.to, reply, ms)
	}
	for range 2 * proto.MaxJourneys {
		step()
	}
	return step
}

func TestRelayingAllocatesNothing(t *testing.T) {
	if allocations := testing.AllocsPerRun(1000, relayOne(t)); allocations > 0 {
		t.Errorf("%v allocations a packet", allocations)
	}
}

func BenchmarkRelay(b *testing.B) {
	for step := relayOne(b); b.Loop(); {
		step()
	}
}
