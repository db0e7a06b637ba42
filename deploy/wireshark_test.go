package deploy

import (
	"encoding/hex"
	"errors"
	"fmt"
	"net/netip"
	"os"
	"strings"
	"testing"
	"time"

	"github.com/gopacket/gopacket"
	"github.com/gopacket/gopacket/layers"
	"github.com/gopacket/gopacket/pcapgo"

	"antrouted/internal/base/wire"
	"antrouted/internal/core/node"
	"antrouted/internal/core/prefix"
	"antrouted/internal/lab/radio"
	"antrouted/internal/lab/scenario"
	"antrouted/internal/lab/sim"
	"antrouted/internal/proto"
	"antrouted/internal/proto/all"
	"antrouted/internal/testkit/testenv"
)

// record plays a ring with a key, an IPv6 network, positions and a cut, and returns its frames.
func record(t *testing.T, spec *proto.Spec) (frames [][]byte) {
	const size = 9
	graph := new(radio.Graph)
	cfg := sim.Config{Seed: 1,
		Medium:   func(l radio.Listener) sim.Medium { return radio.New(radio.Default(), size, graph, l, 1) },
		Observer: sim.Observer{Transmit: func(_, _ int, frame []byte) { frames = append(frames, append([]byte(nil), frame...)) }}}
	for i := range size {
		graph.Connect(i, (i+1)%size)
		cfg.Nodes = append(cfg.Nodes, sim.NodeConfig{Address: scenario.Address(i), Protocol: spec, Settings: node.Settings{Keys: []node.Key{{1}}}})
	}
	s := sim.New(cfg)
	s.SetNetworks(4, node.Networks{Announce: []netip.Prefix{netip.MustParsePrefix("fd00:4::/64")}})
	for i := range size {
		s.SetSensors(i, proto.Sensors{Position: proto.Place(float64(50*i), 0), Located: i%2 == 0, Battery: 1})
		if err := s.Start(i); err != nil {
			t.Fatal(err)
		}
	}
	for seq := range 60 {
		if s.Run(time.Duration(seq) * 250 * time.Millisecond); seq == 40 {
			graph.Cut(2, 3)
		}
		s.Send(0, sim.Datagram(netip.MustParseAddr("fd00::1"), netip.MustParseAddr("fd00:4::7"), sim.Mark{Seq: seq}, 64))
	}
	return frames
}

// dissect returns tshark's line for each frame, with those columns.
func dissect(t *testing.T, frames [][]byte, columns string) []string {
	file, err := os.Create(t.TempDir() + "/all.pcap")
	if err != nil {
		t.Fatal(err)
	}
	defer file.Close()
	capture := pcapgo.NewWriter(file)
	err = capture.WriteFileHeader(2048, layers.LinkTypeEthernet)
	for _, raw := range frames {
		err = errors.Join(err, capture.WritePacket(gopacket.CaptureInfo{CaptureLength: len(raw), Length: len(raw)}, raw))
	}
	if err != nil {
		t.Fatal(err)
	}
	command := []string{"sh", "-c", `exec "$@" 2>/dev/null`, "sh", "tshark", "-n", "-X", "lua_script:deploy/wireshark/antrouted.lua", "-r", file.Name(), "-T", "fields"}
	for _, column := range strings.Fields(columns) {
		command = append(command, "-e", column)
	}
	lines := strings.Split(strings.TrimSuffix(run(t, nil, command...), "\n"), "\n")
	if len(lines) != len(frames) {
		t.Fatalf("%d frames, want %d", len(lines), len(frames))
	}
	return lines
}

func TestTheDissectorReadsEveryByteOfEveryProtocol(t *testing.T) {
	testenv.Need(t, "tshark")
	t.Parallel()
	columns := "antrouted.sender antrouted.protocol antrouted.unknown antrouted.malformed ipv6.dst antrouted.prefix"
	var frames [][]byte
	var want []string
	for i, spec := range all.Specs {
		columns += " antrouted." + spec.Name + ".type"
		for _, raw := range record(t, spec) {
			frames, want = append(frames, raw), append(want, expected(raw, i))
		}
	}
	for i, got := range dissect(t, frames, columns) {
		if got != want[i] {
			t.Fatalf("frame %d: columns %s\nare  %q\nwant %q", i+1, columns, got, want[i])
		}
	}
}

// The bodies are written by hand from docs/wire-format.md, multicast.md and map.md.
func TestTheDissectorNamesTheKindsThatTheRingMayNotSend(t *testing.T) {
	testenv.Need(t, "tshark")
	t.Parallel()
	samples := []struct {
		kind       wire.Kind
		name, body string
	}{
		{wire.KindAbilities, "abilities", "01 000f"},
		{wire.KindFlood, "flood", "05 0a000001 00000007 3f cafe"},
		{wire.KindPace, "pace", "28"},
		{wire.KindPace, "pace", "28 8a ff"},
		{wire.KindReceipts, "receipts", "000f4240 0018 00000007 0008 03 007d 02 0001"},
		{wire.KindProbe, "speed probe", "00000000"},
		{wire.KindSpeeds, "speeds", "02 0a000002 0020 0a000003 ffff"},
		{wire.KindMTU, "MTU", "01 0500"},
		{wire.KindPiece, "piece", "00 12345678 cafe"},
		{wire.KindCrowded, "crowded", "00000000000f4240 32 0a000001 ff"},
		{wire.KindRivals, "rivals", "0a000001 0a000002 40 0a000003 ff"},
		{wire.KindHold, "hold", "0a000001 0a000002 32"},
		{wire.KindGroup, "group", "00 0a000001 12345678 0001 0002 01 01 cafe"},
		{wire.KindGroupHello, "group hello", "00 01 0a000002 00"},
		{wire.KindCall, "call", "0a000001 12345678 01 0010 00"},
		{wire.KindReports, "reports", "0a000001 12345678 0010 0a000002 00 01 80 0000"},
	}
	var frames [][]byte
	for _, sample := range samples {
		body, err := hex.DecodeString(strings.ReplaceAll(sample.body, " ", ""))
		if err != nil {
			t.Fatal(err)
		}
		frame := wire.Begin(nil, wire.Header{To: wire.BroadcastMAC, From: scenario.MAC(0), Protocol: 1, Grows: true, Class: wire.Voice, Sender: 1})
		frames = append(frames, wire.Finish(frame.Message(wire.Message{Kind: sample.kind, Body: body})))
	}
	for i, got := range dissect(t, frames, "_ws.col.Info antrouted.unknown antrouted.malformed") {
		if got != samples[i].name+"\t\t" {
			t.Errorf("kind %d is shown as %q, want %q with no byte left over", samples[i].kind, got, samples[i].name)
		}
	}
}

// The bodies are written by hand from docs/ara.md and hpraam.md.
func TestTheDissectorNamesWhatProtocolsSendOnlyUnderLoad(t *testing.T) {
	testenv.Need(t, "tshark")
	t.Parallel()
	var frames [][]byte
	for i, text := range []string{
		"04 0a000001 0a000002 0007 01 03",
		"03 4001 00000009 00 40 0a000001 0a000002 0010 00 1234 80 00000005 01 02 7c80",
	} {
		body, err := hex.DecodeString(strings.ReplaceAll(text, " ", ""))
		if err != nil {
			t.Fatal(err)
		}
		frame := wire.Begin(nil, wire.Header{To: wire.BroadcastMAC, From: scenario.MAC(0), Protocol: uint8(2 + i), Sender: 1})
		frames = append(frames, wire.Finish(frame.Message(wire.Message{Kind: wire.KindControl, Body: body})))
	}
	got := dissect(t, frames, "_ws.col.Info antrouted.hpraam.arrived antrouted.unknown antrouted.malformed")
	if got[0] != "renewing ant\t\t\t" || got[1] != "receipt\t7c80\t\t" {
		t.Errorf("they are shown as %q", got)
	}
}

// expected is tshark's line for a frame of the protocol at that place in the registry.
func expected(raw []byte, place int) string {
	frame, _ := wire.Parse(raw)
	var dst string
	var prefixes, types []string
	for m := range frame.Messages() {
		switch p, _ := wire.ParsePacket(m.Body); {
		case m.Kind == wire.KindControl:
			types = append(types, fmt.Sprint(m.Body[0]))
		case m.Kind == wire.KindPacket && len(p.Payload) > 0:
			dst = "fd00:4::7"
		case m.Kind == wire.KindAnnouncement:
			a, _ := prefix.Decode(m.Body)
			if a.Wanted.IsValid() {
				prefixes = append(prefixes, "fd00:4:0:0:0:0:0:7/128")
			}
			if len(a.Prefixes) > 0 {
				prefixes = append(prefixes, "fd00:4:0:0:0:0:0:0/64")
			}
		}
	}
	byProtocol := make([]string, len(all.Specs))
	byProtocol[place] = strings.Join(types, ",")
	return fmt.Sprintf("%v\t%d\t\t\t%s\t%s\t%s", frame.Sender, frame.Protocol, dst, strings.Join(prefixes, ","), strings.Join(byProtocol, "\t"))
}
