package smart

import (
	"maps"
	"math"
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"antrouted/internal/base/clock"
	"antrouted/internal/base/param"
	"antrouted/internal/base/wire"
	"antrouted/internal/proto"
)

// bench is one router on a host that only records what it is asked to do.
type bench struct {
	proto.Host
	testing.TB
	r *router

	id    proto.ID
	clock clock.Clock
	rand  *rand.Rand
	costs map[proto.ID]float64
	holds map[proto.ID]time.Duration
	seq   uint32

	crowded bool
	overdue proto.ID

	// fate and to are those of the last packet.
	fate     string
	to       proto.ID
	offered  []proto.Hop // to Pick
	messages []sent
	counts   map[string]int
}

// sent is a control message; to is zero for a broadcast.
type sent struct {
	to   proto.ID
	body []byte
}

var (
	paper    = param.Choices{Paper: true}
	improved = param.Choices{}
)

func with(c param.Choices, name, value string) param.Choices {
	values := map[string]string{name: value}
	maps.Copy(values, c.Values)
	return param.Choices{Paper: c.Paper, Values: values}
}

func newBench(t testing.TB, c param.Choices, id proto.ID, neighbors ...proto.ID) *bench {
	t.Helper()
	b := &bench{TB: t, id: id, rand: rand.New(rand.NewPCG(1, 2)),
		costs: map[proto.ID]float64{}, holds: map[proto.ID]time.Duration{}, counts: map[string]int{}}
	for _, n := range neighbors {
		b.costs[n] = 1
	}
	var set param.Set
	start := Spec.Configure(&set)
	if err := set.Apply(c); err != nil {
		t.Fatal(err)
	}
	b.r = start(b).(*router)
	return b
}

func (b *bench) ID() proto.ID                      { return b.id }
func (b *bench) Clock() *clock.Clock               { return &b.clock }
func (b *bench) Crowded() bool                     { return b.crowded }
func (b *bench) Rand() *rand.Rand                  { return b.rand }
func (b *bench) Hold(id proto.ID, d time.Duration) { b.holds[id] = d }
func (b *bench) Broadcast(m []byte)                { b.Unicast(0, m) }
func (b *bench) Relay(_, _ proto.ID, m []byte)     { b.Unicast(0, m) }
func (b *bench) Unicast(to proto.ID, m []byte) {
	b.messages = append(b.messages, sent{to, slices.Clone(m)})
}
func (b *bench) Forward(_ *proto.Packet, to proto.ID)   { b.fate, b.to = "forwarded", to }
func (b *bench) Deliver(*proto.Packet)                  { b.fate, b.to = "delivered", 0 }
func (b *bench) Wait(*proto.Packet)                     { b.fate, b.to = "waiting", 0 }
func (b *bench) Discard(*proto.Packet)                  { b.fate, b.to = "discarded", 0 }
func (b *bench) Drop(_ *proto.Packet, why proto.Reason) { b.fate, b.to = string(why), 0 }
func (b *bench) Found(proto.ID)                         {}
func (b *bench) Count(event string)                     { b.counts[event]++ }

func (b *bench) Neighbor(id proto.ID) (proto.Neighbor, bool) {
	cost, ok := b.costs[id]
	return proto.Neighbor{ID: id, Cost: cost, Heard: b.clock.Now(), Overdue: id == b.overdue}, ok
}

func (b *bench) Probe(dest proto.ID) *proto.Packet {
	b.seq++
	return &proto.Packet{Packet: wire.Packet{Origin: b.id, Dest: dest, Seq: b.seq}, Arrived: b.clock.Now()}
}

// Pick takes the heaviest hop, so that tests need no statistics.
func (b *bench) Pick(_ *proto.Packet, hops []proto.Hop) proto.ID {
	b.offered = append(b.offered[:0], hops...)
	var best proto.Hop
	for _, hop := range hops {
		if hop.Weight > best.Weight {
			best = hop
		}
	}
	return best.Via
}

func (b *bench) run(d time.Duration) {
	end := b.clock.Now() + d
	for b.clock.Next() <= end {
		b.clock.Set(b.clock.Next())
		b.clock.Run()
	}
	b.clock.Set(end)
}

type altitudes = map[proto.ID]float64

// shape sets the altitudes toward dest.
func (b *bench) shape(dest proto.ID, own float64, banks altitudes) *terrain {
	t := b.r.land.terrain(dest)
	t.own = own
	for _, via := range slices.Sorted(maps.Keys(banks)) {
		b.r.land.learn(t, via, banks[via])
	}
	return t
}

// originate routes a packet that starts here.
func (b *bench) originate(dest proto.ID) *proto.Packet {
	p := b.Probe(dest)
	b.r.Route(p)
	return p
}

// relay routes a packet that the sender of s brings.
func (b *bench) relay(dest proto.ID, s stamp) *proto.Packet {
	p := b.Probe(dest)
	s.smart = true
	p.Origin, p.From, p.Cause, p.Stamp = s.sender, s.sender, proto.Received, s.append(nil)
	b.r.Route(p)
	return p
}

// send routes an IP packet that starts here.
func (b *bench) send(dest proto.ID, tos byte) *proto.Packet {
	p := b.Probe(dest)
	p.Cause, p.Payload = proto.Local, append([]byte{0x45, tos, 0, 20}, make([]byte, 16)...)
	b.r.Route(p)
	return p
}

// stream sends so many packets at once that they make a heavy flow.
func (b *bench) stream(dest proto.ID, tos byte) {
	for range heavyRun + 1 {
		b.send(dest, tos)
	}
}

// holdUp sends a packet that its next hop takes 50 ms to acknowledge.
func (b *bench) holdUp(dest proto.ID, tos byte) {
	p := b.send(dest, tos)
	b.r.Acknowledged(p, b.to, feedback{altitude: b.r.land.find(dest).bank(b.to).altitude}.append(nil), 50*ms)
}

// lake is how far the altitude that the node reports lies above its own.
func (b *bench) lake(dest proto.ID) float64 {
	return must(parseFeedback(b.r.Feedback(dest, nil))).altitude - b.r.land.find(dest).own
}

// bounce breaks the link that p has just been sent over.
func (b *bench) bounce(p *proto.Packet) {
	p.Cause, p.Failed = proto.Bounced, b.to
	delete(b.costs, b.to)
	b.r.LinkDown(b.to)
	b.r.Route(p)
}

func (b *bench) hear(from proto.ID, m interface{ append(wire.Writer) wire.Writer }) []sent {
	b.Helper()
	b.messages = nil
	if err := b.r.Receive(from, m.append(nil)); err != nil {
		b.Fatal(err)
	}
	return b.messages
}

func (b *bench) share(dest, via proto.ID) float64 { return proto.Share(b.r.Weights(dest, nil), via) }

func (b *bench) wantFate(fate string, to proto.ID) {
	b.Helper()
	if b.fate != fate || b.to != to {
		b.Fatalf("packet %s to %d, want %s to %d", b.fate, b.to, fate, to)
	}
}

// near allows for the 16 bits of an altitude on the wire.
func near(t *testing.T, what string, got, want float64) {
	t.Helper()
	if !(math.Abs(got-want) <= 5e-5) {
		t.Errorf("%s is %.6f, want %.6f", what, got, want)
	}
}

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}
