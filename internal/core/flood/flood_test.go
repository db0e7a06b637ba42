package flood

import (
	"errors"
	"testing"
	"time"

	"antrouted/internal/base/clock"
	"antrouted/internal/base/wire"
	"antrouted/internal/core/env"
)

type rig struct {
	*Service
	frames [][]byte
}

func newRig() *rig {
	r := new(rig)
	r.Service = New(env.New(1, [32]byte{}, 0, nil), &Config{Jitter: time.Millisecond}, func(messages []byte) {
		r.frames = append(r.frames, append([]byte(nil), messages...))
	})
	return r
}

// sent lets the delays pass, and returns the floods that went out.
func (r *rig) sent() (floods []Flood) {
	r.env.Clock.Set(r.env.Now() + time.Millisecond)
	r.env.Clock.Run()
	for _, messages := range r.frames {
		frame := wire.Frame{Body: messages}
		for m := range frame.Messages() {
			f, _ := decode(m.Body)
			floods = append(floods, f)
		}
	}
	r.frames = nil
	return floods
}

func (r *rig) hear(f Flood) error { return r.Receive(2, f.encode()) }

func TestAKnownTopicIsHandledOnceAndRelayedIfItsHandlerSaysSo(t *testing.T) {
	r, handled := newRig(), 0
	r.Topic(wire.Required|5, Usual, func(_ wire.ID, f Flood) (bool, error) {
		handled++
		return f.Body[0] == 'y', nil
	})
	for serial, body := range []string{"y", "n"} {
		for range 2 {
			_ = r.hear(Flood{Topic: wire.Required | 5, Origin: 9, Serial: uint32(serial), Reach: 3, Body: []byte(body)})
		}
	}
	if sent := r.sent(); handled != 2 || len(sent) != 1 || sent[0].Reach != 2 || string(sent[0].Body) != "y" {
		t.Errorf("handled %d, relayed %+v", handled, sent)
	}
}

func TestWhatMustNotGoOnDoesNot(t *testing.T) {
	r := newRig()
	if err := r.hear(Flood{Topic: wire.Required | 5, Origin: 9, Reach: 3}); !errors.Is(err, wire.ErrRequired) {
		t.Errorf("an unknown required topic gave %v", err)
	}
	_ = r.hear(Flood{Topic: 5, Origin: 9})
	_ = r.hear(Flood{Topic: 5, Origin: r.env.ID, Reach: 3})
	if sent := r.sent(); len(sent) > 0 {
		t.Errorf("relayed %+v", sent)
	}
}

func TestEachKindHasItsOwnLimit(t *testing.T) {
	r := newRig()
	searches := r.Channel(wire.KindControl, Usual)
	r.Topic(1, Limits{Origin: clock.Rate{PerSecond: 1, Burst: 3}, Neighbor: Usual.Neighbor}, func(wire.ID, Flood) (bool, error) { return true, nil })
	for serial := range uint32(300) {
		_ = r.hear(Flood{Topic: uint8(1 + serial%3), Origin: 9, Serial: serial, Reach: 1})
	}
	want := 3 + Usual.Origin.Burst
	if sent := r.sent(); len(sent) != want || r.env.Counters.FrameDrops[env.FloodLimit] != uint64(300-want) || !searches.Admit(9, 2) {
		t.Errorf("relayed %d, want %d; drops %v", len(sent), want, r.env.Counters.FrameDrops)
	}
	r.env.Clock.Set(time.Minute)
	if r.Sweep(); r.Len() != 0 {
		t.Errorf("%d entries remain", r.Len())
	}
}

func TestStartNumbersItsFloodsAndRefusesOneTooLong(t *testing.T) {
	r := newRig()
	topic := r.Topic(1, Usual, nil)
	topic.Start(1, nil)
	topic.Start(4, make([]byte, MaxBody))
	topic.Start(4, make([]byte, MaxBody+1))
	if sent := r.sent(); len(sent) != 2 || sent[0].Reach != 0 || sent[1].Serial != sent[0].Serial+1 || r.env.Counters.FrameDrops[env.TooBig] != 1 {
		t.Errorf("sent %d floods; drops %v", len(sent), r.env.Counters.FrameDrops)
	}
}

func FuzzReceive(f *testing.F) {
	f.Add((&Flood{Topic: 3, Origin: 9, Reach: 1, Body: []byte("x")}).encode())
	f.Fuzz(func(t *testing.T, message []byte) {
		r := newRig()
		err := r.Receive(2, message)
		_ = r.Receive(3, message)
		if sent := r.sent(); len(sent) > 1 || err != nil && len(sent) > 0 {
			t.Errorf("relayed %d after the error %v", len(sent), err)
		}
	})
}
