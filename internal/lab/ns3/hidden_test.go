package ns3

import (
	"testing"

	"antrouted/internal/lab/result"
	"antrouted/internal/lab/scenario"
)

// With plain routes the hidden stream takes nearly all of the air, and one packet of the call in ten arrives.
func TestAHiddenStreamStarvesNeitherAnotherNorACall(t *testing.T) {
	needNS3(t)
	s, err := scenario.Load("loaded-hidden")
	if err != nil {
		t.Fatal(err)
	}
	w, err := s.Resolve(1)
	if err != nil {
		t.Fatal(err)
	}
	if run := play(t, w, result.Options{Proto: "ara"}); *run.LeastGoodput < 2.5e6 || *run.CallsOnTime < 0.9 {
		t.Errorf("the slower stream has %g bit/s, and %g of the call is on time", *run.LeastGoodput, *run.CallsOnTime)
	}
	w.Flows = nil
	if run := play(t, w, result.Options{Proto: "ara"}); *run.LeastGoodput < 2.5e6 {
		t.Errorf("with no call, the slower stream has %g bit/s", *run.LeastGoodput)
	}
}
