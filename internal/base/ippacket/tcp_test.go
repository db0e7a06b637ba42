package ippacket

import (
	"encoding/binary"
	"net/netip"
	"testing"
)

var here, there = netip.MustParseAddr("10.0.0.1"), netip.MustParseAddr("10.0.0.2")

func ack(seen uint32, flags uint8, data int, options ...byte) []byte {
	body := make([]byte, tcpHeader)
	binary.BigEndian.PutUint32(body, 1000<<16|2000)
	binary.BigEndian.PutUint32(body[4:], 0xfffffffe)
	binary.BigEndian.PutUint32(body[8:], seen)
	body[12], body[13] = uint8(5+len(options)/4)<<4, flags
	return build(here, there, protoTCP, append(append(body, options...), make([]byte, data)...))
}

var (
	timestamp = []byte{1, 1, 8, 10, 0, 0, 0, 1, 0, 0, 0, 2}
	sack      = []byte{1, 1, 5, 18, 0, 0, 0, 20, 0, 0, 0, 30, 0, 0, 0, 8, 0, 0, 0, 10}
)

func TestASegmentSaysHowFarItsConnectionHasCome(t *testing.T) {
	got, ok := TCP(ack(0xfffffff0, flagACK, 5, sack...))
	if want := (Segment{From: 1000, To: 2000, Start: 0xfffffffe, End: 3, Seen: 30}); !ok || got != want {
		t.Errorf("%+v, want %+v", got, want)
	}
	if _, ok := TCP(datagram("10.0.0.1", "10.0.0.2", 100)); ok {
		t.Error("UDP was read as TCP")
	}
}

func TestOnlyABareAcknowledgementOfFewerBytesIsSuperseded(t *testing.T) {
	const echo, fin = 0x40, 0x01
	later := ack(100, flagACK, 0, timestamp...)
	otherPort := ack(50, flagACK, 0)
	otherPort[header4]++
	for name, c := range map[string]struct {
		earlier []byte
		want    bool
	}{
		"bare":              {ack(50, flagACK, 0), true},
		"before the wrap":   {ack(0xffffff00, flagACK, 0, timestamp...), true},
		"duplicate":         {ack(100, flagACK, 0), false},
		"of more bytes":     {ack(200, flagACK, 0), false},
		"with data":         {ack(50, flagACK, 1), false},
		"selective":         {ack(50, flagACK, 0, sack...), false},
		"congestion's echo": {ack(50, flagACK|echo, 0), false},
		"last":              {ack(50, flagACK|fin, 0), false},
		"of another port":   {otherPort, false},
	} {
		if got := Supersedes(later, c.earlier); got != c.want {
			t.Errorf("%s: %v", name, got)
		}
	}
}

func FuzzTCP(f *testing.F) {
	f.Add(ack(1, flagACK, 5, sack...), ack(2, flagACK, 0, timestamp...))
	f.Add(ack(1, flagACK, 0), ack(2, flagACK, 0))
	f.Fuzz(func(t *testing.T, a, b []byte) {
		s, ok := TCP(a)
		if ok && int(s.End-s.Start) > len(a) {
			t.Errorf("%+v in %d bytes", s, len(a))
		}
		if Supersedes(b, a) && (!ok || s.End != s.Start || Supersedes(a, b)) {
			t.Errorf("%+v was superseded", s)
		}
	})
}
