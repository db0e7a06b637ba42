package smart

import (
	"encoding/hex"
	"math"
	"reflect"
	"testing"
	"time"

	"antrouted/internal/base/param"
	"antrouted/internal/base/wire"
	"antrouted/internal/proto"
)

var (
	sampleAnt      = ant{retry: true, origin: 1, dest: 9, seq: 7, hops: 2, time: 6 * ms, altitude: 0.2, path: []proto.ID{3, 2}}
	sampleBackward = ant{backward: true, origin: 1, dest: 9, seq: 7, hops: 1, time: 3 * ms, altitude: 0.4, path: []proto.ID{3}}
	sampleHello    = hello{hold: time.Second, entries: []entry{{dest: 9, altitude: 0.2, reach: 2}}}
	sampleNotice   = hello{notice: true, entries: []entry{{dest: 9, altitude: 1}}}
	sampleStamp    = stamp{smart: true, altitude: 0.5, sediment: 0.25, sender: 2}
	sampleDetour   = stamp{smart: true, drop: true, round: 4, altitude: 0.5, sender: 2, detours: 3, list: [maxList]byte{0, 1}, listLen: 2}
	sampleFeedback = feedback{altitude: 0.2, queueing: 5 * ms}
)

func TestLayouts(t *testing.T) {
	asAnt := func(b []byte) (any, error) { return parseAnt(b) }
	asHello := func(b []byte) (any, error) { return parseHello(b, nil) }
	asStamp := func(b []byte) (any, error) { return parseStamp(b) }
	asFeedback := func(b []byte) (any, error) { return parseFeedback(b) }
	for _, c := range []struct {
		value any
		bytes []byte
		parse func([]byte) (any, error)
		hex   string
	}{
		{sampleAnt, sampleAnt.append(nil), asAnt, "010100000001000000090007003c3333020000000300000002"},
		{sampleBackward, sampleBackward.append(nil), asAnt, "020100000001000000090007001e66660100000003"},
		{sampleHello, sampleHello.append(nil), asHello, "0300640100000009333302"},
		{sampleNotice, sampleNotice.append(nil), asHello, "040100000009ffff00"},
		{sampleStamp, sampleStamp.append(nil), asStamp, "3f0000003e80000000000002"},
		{sampleDetour, sampleDetour.append(nil), asStamp, "3f0000000000000000000002c30001"},
		{sampleFeedback, sampleFeedback.append(nil), asFeedback, "333305"},
	} {
		if got := hex.EncodeToString(c.bytes); got != c.hex {
			t.Errorf("%+v is %s, want %s", c.value, got, c.hex)
		}
		if got, err := c.parse(c.bytes); err != nil || !reflect.DeepEqual(got, c.value) {
			t.Errorf("%s reads as %+v, %v", c.hex, got, err)
		}
		if _, err := c.parse(c.bytes[:len(c.bytes)-1]); err == nil {
			t.Errorf("%s is accepted without its last byte", c.hex)
		}
	}
}

func TestRelayKeepsLaterFlagsAndTail(t *testing.T) {
	later := ant{origin: 1, dest: 9, seq: 7, laterFlags: 0x40, tail: []byte{1, 1, 7}}
	relayed := must(parseAnt(newBench(t, improved, 2, 1).hear(1, &later)[0].body))
	if relayed.laterFlags != later.laterFlags || !reflect.DeepEqual(relayed.tail, later.tail) {
		t.Errorf("%+v is relayed as %+v", later, relayed)
	}
}

func TestStampKeepsItsList(t *testing.T) {
	b := newBench(t, improved, 4, 2, 3)
	b.shape(9, 0.5, altitudes{3: 0.4})
	s := stamp{altitude: 0.6, sender: 2, list: [maxList]byte{0, 11, 0, 12, 0, 12, 0, 12}, listLen: maxList}
	p := b.relay(9, s)
	if got := must(parseStamp(p.Stamp)); got.list != s.list {
		t.Errorf("relayed, the stamp is %x", p.Stamp)
	}
	p.Cause = proto.Released
	b.r.Route(p)
	if knownStamp(append(p.Stamp, 1, 1, 7)) != len(p.Stamp) {
		t.Errorf("released, the stamp %x has no room for a tail", p.Stamp)
	}
}

// onFuzzBench gives input to a router with a slope, as the paper has it and as improved, and checks its tables afterwards.
func onFuzzBench(t *testing.T, input func(*bench)) {
	for _, choices := range []param.Choices{paper, improved} {
		b := newBench(t, choices, 4, 2, 3)
		b.shape(9, 0.5, altitudes{3: 0.4})
		input(b)
		b.originate(9)
		b.run(time.Second)
		for dest, here := range b.r.land.terrains.All() {
			if !(here.own > sea && here.own <= summit) && dest != b.id {
				t.Fatalf("altitude %v toward %v", here.own, dest)
			}
			for _, hop := range b.r.Weights(dest, nil) {
				if math.IsNaN(hop.Weight) || hop.Weight < 0 || hop.Weight > 1 {
					t.Fatalf("weight %v toward %v", hop.Weight, dest)
				}
			}
		}
		for _, m := range b.messages {
			if err := newBench(t, choices, 3, 4).r.Receive(4, m.body); err != nil || len(m.body) > proto.MaxMessage {
				t.Fatalf("sent %x: %v", m.body, err)
			}
		}
	}
}

func FuzzReceive(f *testing.F) {
	for _, seed := range []wire.Writer{sampleAnt.append(nil), sampleBackward.append(nil), sampleHello.append(nil), sampleNotice.append(nil), {99}, {}} {
		f.Add([]byte(seed))
	}
	f.Fuzz(func(t *testing.T, message []byte) {
		onFuzzBench(t, func(b *bench) {
			before := b.r.Routes()
			if err := b.r.Receive(2, message); err != nil && (len(b.messages) > 0 || !reflect.DeepEqual(before, b.r.Routes())) {
				t.Fatal("a malformed message had an effect")
			}
		})
	})
}

func FuzzStamp(f *testing.F) {
	f.Add([]byte(sampleStamp.append(nil)), false)
	f.Add([]byte(sampleDetour.append(nil)), true)
	f.Fuzz(func(t *testing.T, stamp []byte, returned bool) {
		onFuzzBench(t, func(b *bench) {
			p := b.Probe(9)
			p.Origin, p.From, p.Cause, p.Returned = 1, 2, proto.Received, returned
			p.Stamp = append(p.Stamp, stamp...)
			b.r.Overhear(p)
			b.r.Route(p)
			if _, err := parseStamp(p.Stamp); b.fate == "" || b.fate == "forwarded" && (err != nil || len(p.Stamp) > maxStamp) {
				t.Fatalf("packet %s with stamp %x", b.fate, p.Stamp)
			}
		})
	})
}

func FuzzFeedback(f *testing.F) {
	f.Add([]byte(sampleFeedback.append(nil)))
	f.Fuzz(func(t *testing.T, reply []byte) {
		onFuzzBench(t, func(b *bench) { b.r.Acknowledged(b.originate(9), 3, reply, ms) })
	})
}
