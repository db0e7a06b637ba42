package result

import (
	"bytes"
	"encoding/json"
	"math"
	"net/netip"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/gopacket/gopacket/pcapgo"

	"antrouted/internal/base/ippacket"
	"antrouted/internal/base/wire"
	"antrouted/internal/core/node"
	"antrouted/internal/lab/scenario"
	"antrouted/internal/proto"
)

// world has one flow of five packets over a-b-c, of which the last has no path.
func world(t testing.TB) *scenario.World {
	s, err := scenario.Parse("f", []byte(`duration = 5
link = [{from = "a", to = "b"}, {from = "b", to = "c"}]
flow = [{from = "a", to = "c", start = 0, load = 1, size = 100}]
event = [{at = 3.5, cut = ["b", "c"]}]`))
	if err != nil {
		t.Fatal(err)
	}
	w, err := s.Resolve(1)
	if err != nil {
		t.Fatal(err)
	}
	return w
}

func datagram(seq int) []byte {
	end := func(node int) netip.AddrPort { return netip.AddrPortFrom(scenario.Address(node).Addr(), Port) }
	return ippacket.UDP(end(0), end(2), Payload(nil, 0, seq, 100))
}

func plain(seq int) []byte { return append(make([]byte, wire.EthernetLen), datagram(seq)...) }

func ours(kind wire.Kind, payload []byte) []byte {
	body := wire.Writer(nil).Packet(&wire.Packet{Origin: 1, Dest: 2, Payload: payload})
	return wire.Finish(wire.Begin(nil, wire.Header{Sender: 1}).Message(wire.Message{Kind: kind, Body: body}))
}

func TestEachFigureOfAWorkedExample(t *testing.T) {
	var capture bytes.Buffer
	r := NewRecorder(world(t), Options{Proto: "p", Replay: true, Capture: &capture})
	for seq := range 5 {
		r.Sent(time.Duration(seq)*time.Second, 0, seq)
	}
	// Packet 2 is late, 3 is lost, and 4 arrives though it had no path when sent.
	for seq, ms := range map[int]time.Duration{0: 10, 1: 30, 2: 1500, 4: 60} {
		r.Delivered(time.Duration(seq)*time.Second+ms*time.Millisecond, 0, seq, 2+seq%2)
	}
	r.Delivered(time.Minute, 0, 0, 9)
	r.Delivered(time.Minute, 3, 99, 9)
	stamped, probe, acks := ours(wire.KindPacket, datagram(0)), ours(wire.KindPacket, nil), ours(wire.KindAcks, nil)
	frames := [][]byte{stamped, plain(0), probe, acks}
	for sender, frame := range frames {
		r.Frame(time.Duration(sender)*time.Millisecond, sender%2, frame)
	}
	for range 2 {
		r.Counters(node.Counters{Drops: map[proto.Reason]uint64{proto.DeadEnd: 1}, Events: map[string]uint64{proto.Discoveries: 3}})
	}
	run, err := r.Finish()
	if err != nil {
		t.Fatal(err)
	}
	control := float64(len(probe) + len(acks))
	want := map[string]float64{
		"sent": 5, "delivered": 0.8, "reachable": 0.8, "of_reachable": 0.5, "delay_ms_mean": 400, "delay_ms_median": 45, "delay_ms_p95": 1284,
		"jitter_ms": (20 + 1470 + 1440) / 3.0, "throughput_bps": 4 * 800 / 5, "hops": 2.25, "control_per_delivered": 0.5,
		"control_bytes": control, "ack_bytes": float64(len(acks)), "air_bytes_per_byte": (control + float64(len(stamped)+len(plain(0)))) / 400,
		"discoveries_per_flow": 6, "duplicates": 1, "drops_dead_end": 2,
	}
	for _, m := range append(slices.Clone(Metrics), DropMetric("dead_end")) {
		if got := *m.Of(run); math.Abs(got-want[m.Key]) > 1e-9 {
			t.Errorf("%s is %v, want %v", m.Key, got, want[m.Key])
		}
	}
	if path := run.Replay.Journeys[0][0].Path; !slices.Equal(path, []int{0, 1}) {
		t.Errorf("the first packet was sent by %v", path)
	}
	reader, err := pcapgo.NewNgReader(&capture, pcapgo.DefaultNgReaderOptions)
	if err != nil {
		t.Fatal(err)
	}
	for i, frame := range frames {
		if got, info, err := reader.ReadPacketData(); !bytes.Equal(got, frame) || info.Timestamp.UnixMilli() != int64(i) {
			t.Errorf("captured frame %d: %x at %v, %v", i, got, info.Timestamp, err)
		}
	}
}

func TestWhatCannotBeKnownIsNull(t *testing.T) {
	r := NewRecorder(world(t), Options{Proto: "foreign"})
	r.Sent(0, 0, 0)
	run, _ := r.Finish()
	line, err := json.Marshal(run)
	for _, want := range []string{`"delivered":0,`, `"drops":null`, `"discoveries_per_flow":null`, `"hops":null`, `"delay_ms_mean":null`, `"air_bytes_per_byte":null`} {
		if !strings.Contains(string(line), want) {
			t.Errorf("%s lacks %s (%v)", line, want, err)
		}
	}
}

func TestSummaryUsesStudentsT(t *testing.T) {
	// The standard error is √0.5, and t is 2.776 for four degrees of freedom.
	for want, values := range map[string][]float64{"3.00 ± 1.96": {1, 2, 3, 4, 5}, "7": {7, 7}, "12.5": {12.5}, "99.96": {99.96}, "–": nil,
		"23.5 (too few seeds)": {11.6, 35.4}, "11.0 (too few seeds)": {1, 2, 30}, "1.00 ± 2.26": {0, 0, 0, 0, 0, 0, 0, 0, 0, 10}} {
		if got := Summarise(values).String(); got != want {
			t.Errorf("%v: got %s, want %s", values, got, want)
		}
	}
}

func FuzzFrame(f *testing.F) {
	f.Add(plain(1))
	dsr := plain(1)
	dsr[wire.EthernetLen+9] = 48
	f.Add(dsr)
	f.Add(ours(wire.KindPacket, datagram(2)))
	w := world(f)
	f.Fuzz(func(t *testing.T, frame []byte) {
		r := NewRecorder(w, Options{Replay: true})
		r.Frame(0, 0, frame)
		if counted := r.frames[Control].bytes + r.frames[Acks].bytes + r.frames[Data].bytes; counted != uint64(len(frame)) {
			t.Errorf("%d bytes were counted as %d", len(frame), counted)
		}
	})
}
