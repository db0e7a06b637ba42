package ns3

import (
	"math"
	"testing"
	"time"

	"antrouted/internal/lab/oracle"
	"antrouted/internal/lab/result"
	"antrouted/internal/lab/scenario"
)

func TestTheRelaysBatteryGoesFlat(t *testing.T) {
	needNS3(t)
	for _, name := range []string{oracle.Name, "ara", "aodv"} {
		w := departure()
		w.Power = scenario.Power{Send: 3, Receive: 2, Idle: 1}
		w.Stores = []float64{0, 15, 0}
		w.Events = []scenario.Event{{At: 17 * time.Second, Action: scenario.Start, Node: 1}}
		run := play(t, w, result.Options{Proto: name})
		if *run.FirstFlat < 14.9 || *run.FirstFlat >= 15 || math.Abs(run.ByNode[1].Total()-15) > 0.004 || run.ByFlow[0].Delivered != 50 || run.ByFlow[0].Reachable != 50 {
			t.Errorf("%s: flat at %g s with %+v spent, and %+v", name, *run.FirstFlat, run.ByNode[1], run.ByFlow[0])
		}
		// Only the relay is heard by the last node, and the oracle sends nothing but the flow.
		if heard, sent := run.ByNode[2].Receive/2, run.ByNode[1].Send/3; name == oracle.Name && (math.Abs(heard-sent) > 1e-5 || math.Abs(*run.SendEnergy/3-*run.Airtime) > 1e-5) {
			t.Errorf("the relay sent for %g s, and was heard for %g s; %g J were sent in %g s", sent, heard, *run.SendEnergy, *run.Airtime)
		}
	}
}

func TestRequestsAndDroppersUnderAODVAndDSR(t *testing.T) {
	needNS3(t)
	w := departure()
	w.Flows[0].Count = 90
	replies := w.Flows[0]
	replies.From, replies.To, replies.Reply = 2, 0, true
	w.Flows = append(w.Flows, replies)
	for _, name := range []string{"aodv", "dsr"} {
		// The ends never drop their own packets.
		w.Drops = []float64{1, 0, 1}
		if run := play(t, w, result.Options{Proto: name}); *run.Answered != 1 || *run.RoundTripMedian > 2 {
			t.Errorf("%s: %g were answered, after %g ms", name, *run.Answered, *run.RoundTripMedian)
		}
		w.Drops[1] = 0.5
		if run := play(t, w, result.Options{Proto: name}); math.Abs(*run.Answered-0.25) > 0.13 {
			t.Errorf("%s: %g were answered through a relay that drops half", name, *run.Answered)
		}
	}
}
