package link

import (
	"testing"
	"time"

	"antrouted/internal/base/wire"
)

func TestAMessageThatIsCutShortIsMalformed(t *testing.T) {
	for kind, body := range sampleMessages() {
		for length := range len(body) + 1 {
			a, _ := newPair()
			err := a.links[0].Handle(wire.Message{Kind: kind, Body: body[:length]})
			// Receipts that list no message are whole too, and so is a notice with no claim.
			whole := length == len(body) || kind == wire.KindReceipts && length == 10 || kind == wire.KindCrowded && length == 9
			if whole != (err == nil) {
				t.Errorf("kind %d with %d of %d bytes gave %v", kind, length, len(body), err)
			}
		}
	}
}

func sampleMessages() map[wire.Kind]wire.Writer {
	return map[wire.Kind]wire.Writer{
		wire.KindAbilities: wire.Writer(nil).U8(flagAsks).U16(uint16(wire.Understood)),
		wire.KindCrowded:   wire.Writer(nil).U64(1 << 60).U8(255).ID(3).U8(255),
		wire.KindRivals:    wire.Writer(nil).ID(1),
		wire.KindHold:      wire.Writer(nil).ID(1).ID(2).U8(255),
		wire.KindPace:      {255},
		wire.KindReceipts:  wire.Writer(nil).U32(1000).U16(8).U32(1).U16(8).U8(2).U16(10).U8(2).U16(0),
		wire.KindSpeeds:    wire.Writer{2}.ID(3).U16(20).ID(1).U16(shunning),
	}
}

// Whatever a neighbour has once said, the link carries messages again a little later.
func FuzzHandle(f *testing.F) {
	for kind, body := range sampleMessages() {
		f.Add([]byte(wire.Encode(kind, body)))
	}
	f.Add([]byte(wire.Encode(wire.KindPace, []byte{255, 255})))
	f.Add([]byte(wire.Encode(wire.KindPace, []byte{255, 0, 255})))
	f.Fuzz(func(t *testing.T, messages []byte) {
		a, b := newPair()
		a.grows, b.grows = true, true
		a.send(10, time.Millisecond)
		frame := wire.Frame{Body: messages}
		for m := range frame.Messages() {
			_ = a.links[0].Handle(m)
		}
		for range 5 {
			a.run(time.Second)
			a.Sweep()
		}
		b.got = nil
		sent := a.send(10, time.Millisecond)
		a.run(time.Second)
		if len(b.got) != len(sent) || a.Backlog() != 0 || a.Best(b.id) == nil {
			t.Errorf("%d of %d arrived; backlog %d, state %v", len(b.got), len(sent), a.Backlog(), a.links[0].State())
		}
	})
}
