package group

import (
	"bytes"
	"errors"
	"log/slog"
	"net/netip"
	"reflect"
	"slices"
	"strings"
	"testing"
	"time"

	"antrouted/internal/base/ippacket"
	"antrouted/internal/base/param"
	"antrouted/internal/base/wire"
	"antrouted/internal/core/env"
	"antrouted/internal/proto"
)

var mesh = netip.MustParsePrefix("10.0.0.0/24")

func datagram(src, dst string) []byte {
	return ippacket.UDP(netip.MustParseAddrPort(src), netip.MustParseAddrPort(dst), []byte("x"))
}

func TestParseScope(t *testing.T) {
	s, err := ParseScope([]string{" Broadcast", "239.1.2.3/8", "FF02::FB"})
	for text, want := range map[string]bool{"255.255.255.255": true, "239.9.9.9": true, "ff02::fb": true, "ff02::1": false, "224.0.0.251": false} {
		if err != nil || s.has(netip.MustParseAddr(text)) != want {
			t.Errorf("%s: want %v, with error %v", text, want, err)
		}
	}
	for words, want := range map[string]string{"10.0.0.1": "is no multicast group", "0.0.0.0/0": "is no multicast group", "224.0.0.0/3": "is no multicast group",
		"": "is no multicast group", "ff02::1%wlan0": "is no multicast group", "off 239.0.0.1": "cannot stand in a list",
		strings.Repeat("broadcast ", MaxScope): "the limit is 256"} {
		if _, err := ParseScope(strings.Split(words, " ")); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%.30q: got %v, want %q", words, err, want)
		}
	}
}

func TestGroupsAndTheirEthernetAddresses(t *testing.T) {
	for text, want := range map[string]string{"239.130.3.1": "01:00:5e:02:03:01", "ff02::1:ff00:fb": "33:33:ff:00:00:fb",
		"10.0.0.255": "ff:ff:ff:ff:ff:ff", "255.255.255.255": "ff:ff:ff:ff:ff:ff", "10.0.0.254": "", "10.0.1.255": "", "fe80::1": ""} {
		if to, ok := Of(netip.MustParseAddr(text), mesh); ok != (want != "") || ok && MAC(to).String() != want {
			t.Errorf("%s: got %v and %v, want %q", text, ok, MAC(to), want)
		}
	}
	if _, ok := Of(netip.MustParseAddr("10.0.0.1"), netip.MustParsePrefix("10.0.0.0/31")); ok {
		t.Error("a /31 has a broadcast address")
	}
}

func arrive(p *Plain, packet []byte) {
	part, _ := ippacket.ParsePart(packet)
	p.Arrived(0, part.Src, part.Body)
}

func TestPlainMatchesOnceAndForgets(t *testing.T) {
	for _, packet := range [][]byte{datagram("10.0.0.1:1", "239.0.0.1:1"), datagram("[fd00::1]:1", "[ff02::1]:1")} {
		p := NewPlain()
		arrive(p, packet)
		if p.Match(0, datagram("10.0.0.2:1", "239.0.0.1:1")) || p.Match(0, datagram("[fd00::2]:1", "[ff02::1]:1")) {
			t.Error("it matched the same bytes from another source")
		}
		if !p.Match(0, packet) || p.Match(0, packet) {
			t.Error("one plain packet must match one copy")
		}
		arrive(p, packet)
		if p.Match(time.Minute, packet) {
			t.Error("it matched after a minute")
		}
	}
}

func TestPlainMatchesEachFragmentOnceTheDatagramIsWhole(t *testing.T) {
	packet := ippacket.UDP(netip.MustParseAddrPort("10.0.0.1:1"), netip.MustParseAddrPort("239.0.0.1:1"), make([]byte, 4000))
	fragments := ippacket.Fragments(packet, 1500)
	for wholeBy, want := range [][]bool{{true, true, true}, {false, true, true}, {false, false, true}, {false, false, false}} {
		p := NewPlain()
		var got []bool
		for i, fragment := range fragments {
			if i == wholeBy {
				arrive(p, packet)
			}
			got = append(got, p.Match(0, fragment))
		}
		if !slices.Equal(got, want) {
			t.Errorf("whole before copy %d: matched %v, want %v", wholeBy, got, want)
		}
		if p.Match(0, fragments[0]) {
			t.Errorf("whole before copy %d: a second copy matched too", wholeBy)
		}
	}
}

func TestTheFullestHelloFitsAndReadsBack(t *testing.T) {
	h := hello{flags: flagPartial, neighbors: slices.Repeat([]wire.ID{7}, proto.MaxListed),
		reports: slices.Repeat([]report{{streamID{1, 2, 3}, flagWanted, 4, 5, 6}}, maxReports)}
	body := h.append(nil)
	if got, err := decodeHello(body.U8(1).U8(0)); err != nil || !reflect.DeepEqual(got, h) || len(body) > proto.MaxMessage {
		t.Errorf("%d bytes read back as %+v, with error %v", len(body), got, err)
	}
	if _, err := decodeHello(body.U8(wire.Required).U8(0)); !errors.Is(err, wire.ErrRequired) {
		t.Errorf("with a required field: %v", err)
	}
}

func TestSerialsWrap(t *testing.T) {
	table := newStreams(env.New(1, [32]byte{}, time.Second, nil), nil)
	for _, serial := range []uint16{65534, 0, 65535, 1} {
		p := segment{serial: serial}
		if table.has(&p) {
			t.Fatalf("%d is taken for a copy", serial)
		}
		table.touch(p.stream).accept(&p, 2, time.Second)
		if !table.has(&p) {
			t.Fatalf("a copy of %d is taken for new", serial)
		}
	}
}

// checkedRadio fails on a message that the service could not read itself.
type checkedRadio struct{ t *testing.T }

func (checkedRadio) Unsplit() int { return 1408 }

func (r checkedRadio) Spread(messages []byte, _, _ bool) {
	if !wire.WellFormed(messages) {
		r.t.Errorf("it sent %x", messages)
	}
}

func FuzzReceive(f *testing.F) {
	id := streamID{origin: 3, group: 4, epoch: 5}
	first := segment{stream: id, flags: flagSteady, hops: 1, bytes: datagram("10.0.0.3:1", "239.0.0.1:1")}
	asks := hello{neighbors: []wire.ID{1}, reports: []report{{stream: id, flags: flagSteady | flagWanted, newest: 65535, held: 1, parent: 1}}}
	f.Add([]byte(first.append(nil)), []byte(asks.append(nil)))
	f.Fuzz(func(t *testing.T, data, greeting []byte) {
		if p, err := decodeSegment(data); err == nil && !bytes.Equal(p.append(nil), data) {
			t.Errorf("%x is written back as %x", data, p.append(nil))
		}
		var config Config
		config.Declare(new(param.Set))
		e, delivered := env.New(1, [32]byte{}, 0, func(slog.Level, string, ...any) {}), 0
		s := New(e, &config, mesh, checkedRadio{t}, nil, func(packet []byte, _ int) {
			delivered++
			if _, ok := carried(packet, mesh); !ok || delivered > 1 {
				t.Errorf("delivery %d is of %x", delivered, packet)
			}
		})
		for range 3 {
			_ = s.Receive(2, wire.Message{Kind: wire.KindGroup, Body: data})
			_ = s.Receive(6, wire.Message{Kind: wire.KindGroupHello, Body: greeting})
			e.Clock.Set(e.Now() + 100*time.Millisecond)
			e.Clock.Run()
			s.Sweep()
		}
	})
}
