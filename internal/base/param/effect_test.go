package param

import (
	"slices"
	"strings"
	"testing"
)

func dependent() *Set {
	s := new(Set)
	s.Float(new(float64), "rate", 1, 0, 9, "").Needs("erosion").Unless("shortcut")
	s.Mechanism(new(bool), "erosion", "")
	s.Switch(new(bool), "shortcut", "")
	s.Retired("brisk", "it gained nothing")
	s.Int(new(int), "pace", 1, 0, 9, "").Retire("it went with brisk")
	return s
}

func TestSettingAParameterWithoutEffectWarns(t *testing.T) {
	for _, c := range []struct {
		paper bool
		pairs string
		want  []string
	}{
		{false, "", nil},
		{false, "rate=2", []string{"parameter rate has no effect, because shortcut is on"}},
		{false, "rate=2 shortcut=no", nil},
		{true, "rate=2", nil},
		{true, "Rate=2 erosion=0", []string{"parameter rate has no effect, because erosion is off"}},
		{false, "brisk=off pace=3", []string{
			"parameter brisk has no effect, because it is retired: it gained nothing",
			"parameter pace has no effect, because it is retired: it went with brisk",
		}},
	} {
		s, choices := dependent(), Choices{Paper: c.paper}
		for pair := range strings.FieldsSeq(c.pairs) {
			if err := choices.Add(pair); err != nil {
				t.Fatal(err)
			}
		}
		if err := s.Apply(choices); err != nil {
			t.Fatal(err)
		}
		if got := choices.Warnings(s.List()); !slices.Equal(got, c.want) {
			t.Errorf("paper %v, %q: %q, want %q", c.paper, c.pairs, got, c.want)
		}
	}
}

func TestCheckFindsADependenceOnWhatIsNoSwitch(t *testing.T) {
	for name, valid := range map[string]bool{"erosion": true, "erosoin": false, "rate": false, "brisk": false, "extra": false} {
		s := dependent()
		s.Switch(new(bool), "extra", "").Unless(name)
		if err := s.Check(); (err == nil) != valid {
			t.Errorf("%s: %v", name, err)
		}
	}
}
