package release

import (
	"bytes"
	"encoding/json"
	"fmt"
	"maps"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"

	"antrouted/internal/base/wire"
	"antrouted/internal/core/node"
	"antrouted/internal/daemon/config"
)

// protocols are those of the release.
var protocols = []string{"smart", "ara", "hpraam", "clar", "irp"}

// story shows that a node understands one sort of message. It is cut from the life of one node
// in a mesh of the release, and its last input ends with that message.
type story struct {
	Name string `json:"name"`
	setup
	Inputs []input `json:"inputs"`
	// Effects are what the release did whatever its seed, and did not do when the message was of a sort unknown to it.
	Effects []string `json:"effects"`
}

// patience is how long after the last input an effect may show.
const patience = time.Second

// firstVisit matches a SMART packet at its first detour. The release adds a visited node to its stamp,
// which is optional, and which went with the switch visited_record.
var firstVisit = regexp.MustCompile(`^(sends \S+ a packet of .*0a4d[0-9a-f]{4}[0-7]1)0a4[0-9a-f]$`)

func stories(t *testing.T, protocol string) (list []story) {
	Must(t, json.Unmarshal([]byte(Read(t, "testdata/frames/"+protocol+".json")), &list))
	if len(list) == 0 {
		t.Fatal("no stories")
	}
	if protocol == "smart" {
		for _, s := range list {
			for i, effect := range s.Effects {
				s.Effects[i] = firstVisit.ReplaceAllString(effect, "$1")
			}
		}
	}
	return list
}

// goldenKey reads the key file that the release made, whose first key sealed the golden frames.
func goldenKey(t *testing.T) node.Key {
	c, err := config.Load([]string{"-key-file", "testdata/mesh.key"})
	Must(t, err)
	return c.Keys[0]
}

func eachStory(t *testing.T, test func(t *testing.T, s story, key node.Key)) {
	key := goldenKey(t)
	for _, protocol := range protocols {
		for _, s := range stories(t, protocol) {
			t.Run(protocol+"/"+s.Name, func(t *testing.T) { test(t, s, key) })
		}
	}
}

func TestFramesAreUnderstood(t *testing.T) {
	eachStory(t, func(t *testing.T, s story, key node.Key) {
		effects := play(t, s.setup, key, 1, s.Inputs, patience)
		if effects[malformed] {
			t.Error("the node " + malformed)
		}
		for _, want := range s.Effects {
			if !shows(effects, want) {
				t.Errorf("the release\n\t%s\nbut today's node only\n\t%s", want, strings.Join(slices.Sorted(maps.Keys(effects)), "\n\t"))
			}
		}
	})
}

// Without this, TestFramesAreUnderstood might pass for a node that skips the message.
func TestFramesAreWhatCausesTheEffects(t *testing.T) {
	eachStory(t, func(t *testing.T, s story, key node.Key) {
		effects := play(t, s.setup, key, 1, obscured(s.Inputs, key), patience)
		if !slices.ContainsFunc(s.Effects, func(want string) bool { return !shows(effects, want) }) {
			t.Errorf("even without the message, the node %q", s.Effects)
		}
	})
}

// obscured returns the inputs with the last message changed into one that no version knows.
func obscured(inputs []input, key node.Key) []input {
	const unknown = 0x7f
	inputs = slices.Clone(inputs)
	last := &inputs[len(inputs)-1]
	f := split(last.bytes)
	switch m := f.last(); {
	case m.kind == kindControl:
		m.body[0] = unknown
	case m.kind == kindPing && len(m.body) == 0: // it asks for no more than any numbered message gets
		m.number = nil
	default:
		m.kind, m.body = unknown, nil
	}
	last.bytes = f.join(key)
	return inputs
}

func TestFramesParse(t *testing.T) {
	eachStory(t, func(t *testing.T, s story, key node.Key) {
		for _, in := range s.Inputs {
			if in.local {
				continue
			}
			want := split(in.bytes)
			if !bytes.Equal(want.join(key), in.bytes) {
				t.Fatalf("the key file or the documented format does not fit %x", in.bytes)
			}
			f, err := wire.Parse(in.bytes)
			Must(t, err)
			var got []message
			for m := range f.Messages() {
				var number []byte
				if m.Numbered {
					number = be.AppendUint16(nil, m.Number)
				}
				got = append(got, message{byte(m.Kind), number, m.Body})
			}
			if fmt.Sprint(got) != fmt.Sprint(want.messages) || f.Sealed != s.Sealed || macOf(f.Sender.Addr().AsSlice()) != want.from() {
				t.Errorf("%x is read as %+v with %v", in.bytes, f.Header, got)
			}
		}
	})
}
