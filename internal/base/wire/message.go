package wire

// Kind says what a message holds. A receiver skips kinds that it does not know.
type Kind uint8

// The kinds of message.
const (
	KindControl      Kind = 1  // a message of the routing protocol
	KindPacket       Kind = 2  // a stamped packet or a probe
	KindAcks         Kind = 3  // hop acknowledgements
	KindPing         Kind = 4  // asks for nothing but its acknowledgement
	KindGreeting     Kind = 5  // the sender has just started
	KindAnnouncement Kind = 6  // a node's claim to its id and its prefixes
	KindChallenge    Kind = 7  // asks for proof that frames are not replayed
	KindResponse     Kind = 8  // that proof
	KindAbilities    Kind = 9  // what the sender understands
	KindFlood        Kind = 10 // a flood that a node can relay without knowing its topic
	KindPace         Kind = 11 // how long the acknowledgements of this frame may wait
	KindReceipts     Kind = 12 // hop acknowledgements that say when each message arrived
	KindProbe        Kind = 13 // padding, whose time on the air shows a link's speed
	KindSpeeds       Kind = 14 // how fast the sender's links are
	KindMTU          Kind = 15 // the MTU of the sender's interface
	KindPiece        Kind = 16 // half the messages of a frame that is too long for its link
	KindCrowded      Kind = 17 // the sender carries so much that its neighbours should spare the air, and share it in time
	KindHold         Kind = 18 // flows that the receiver should hold back for a moment
	KindRivals       Kind = 19 // the sources whose streams meet those of another

	KindGroup      Kind = 24 // a multicast or broadcast packet, or a segment of one
	KindGroupHello Kind = 25 // whom the sender hears, and what it has and wants of those

	KindCall    Kind = 32 // a census asks for a report, and measures the link
	KindReports Kind = 33 // reports on their way to the node that started a census

	flagNumbered = 0x80
	flagLong     = 0x80
)

// MessageOverhead is the most that a message adds to its body.
const MessageOverhead = 5

// Message is one unit of a frame's body.
type Message struct {
	Kind Kind
	// Numbered messages carry a Number, which the receiver acknowledges.
	Numbered bool
	Number   uint16
	Body     []byte
}

// Message appends m.
func (w Writer) Message(m Message) Writer {
	if m.Numbered {
		w = w.U8(uint8(m.Kind) | flagNumbered).U16(m.Number)
	} else {
		w = w.U8(uint8(m.Kind))
	}
	if len(m.Body) < flagLong {
		return w.U8(uint8(len(m.Body))).Bytes(m.Body)
	}
	return w.U16(flagLong<<8 | uint16(len(m.Body))).Bytes(m.Body)
}

func readMessage(r *Reader) Message {
	kind := r.U8()
	m := Message{Kind: Kind(kind &^ flagNumbered), Numbered: kind&flagNumbered != 0}
	if m.Numbered {
		m.Number = r.U16()
	}
	length := int(r.U8())
	if length&flagLong != 0 {
		length = (length&^flagLong)<<8 | int(r.U8())
	}
	m.Body = r.Bytes(length)
	return m
}

// WellFormed reports whether some bytes are nothing but whole messages.
func WellFormed(messages []byte) bool {
	r := NewReader(messages)
	for r.Len() > 0 {
		readMessage(&r)
	}
	return r.Err() == nil
}

// Encode returns an unnumbered message in a buffer of its own.
func Encode(kind Kind, body []byte) Writer {
	return make(Writer, 0, MessageOverhead+len(body)).Message(Message{Kind: kind, Body: body})
}
