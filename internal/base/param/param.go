// Package param holds the constants and switches that users change with -set and -paper.
package param

import (
	"errors"
	"fmt"
	"maps"
	"slices"
	"strconv"
	"strings"
	"time"

	"antrouted/internal/base/suggest"
)

// ErrUnknown marks a name that no parameter has.
var ErrUnknown = errors.New("unknown parameter")

// Choices is what a user asked for.
type Choices struct {
	// Paper turns every switch off and gives each constant the paper's value.
	Paper bool
	// Values are the -set pairs. They win over Paper.
	Values map[string]string
}

// Param is one constant or switch. Values are text, as a user types them.
type Param struct {
	Name    string `json:"name"`
	Doc     string `json:"doc"`
	Default string `json:"default"`
	Paper   string `json:"paper"`
	Value   string `json:"value"`
	// Range says in words which values are allowed.
	Range string `json:"range"`
	// Switch marks an improvement: on by default and off with -paper.
	Switch bool `json:"switch"`
	// Mechanism marks a switch for the paper's own idea: on by default and with -paper.
	Mechanism bool `json:"mechanism,omitempty"`
	// Retired marks a name that is only accepted: the code that it governed is gone.
	Retired bool `json:"retired,omitempty"`
	// NoEffect says why the value changes nothing under the current switches. It is empty if it does.
	NoEffect string `json:"no_effect,omitempty"`

	parse         func(text string) (assign func(), ok bool)
	on            *bool // nil unless the values are on and off
	needs, unless []string
	retirement    string
}

// InPaper gives the value that -paper uses, where the default departs from the paper.
func (p *Param) InPaper(value string) { p.Paper = value }

// Set binds names to variables. Declaring a parameter assigns its default. Apply may
// assign again while a node runs, so read the variable at each use and keep no copy.
type Set struct {
	params []*Param
}

// Float declares a number from lo to hi.
func (s *Set) Float(v *float64, name string, def, lo, hi float64, doc string) *Param {
	return bounded(s, v, name, def, lo, hi, doc, "a number", func(text string) (float64, error) {
		return strconv.ParseFloat(text, 64)
	})
}

// Int declares a whole number from lo to hi.
func (s *Set) Int(v *int, name string, def, lo, hi int, doc string) *Param {
	return bounded(s, v, name, def, lo, hi, doc, "a whole number", strconv.Atoi)
}

// Duration declares a length of time from lo to hi.
func (s *Set) Duration(v *time.Duration, name string, def, lo, hi time.Duration, doc string) *Param {
	return bounded(s, v, name, def, lo, hi, doc, "a duration", time.ParseDuration)
}

// Option declares a part of the paper that is off unless the user asks for it.
func (s *Set) Option(v *bool, name, doc string) *Param {
	*v = false
	return s.add(&Param{Name: name, Doc: doc, Default: "off", Range: "on or off", on: v, parse: func(text string) (func(), bool) {
		text = strings.ToLower(text)
		on := slices.Contains([]string{"on", "true", "yes", "1"}, text)
		return func() { *v = on }, on || slices.Contains([]string{"off", "false", "no", "0"}, text)
	}})
}

// Switch declares an improvement on the paper.
func (s *Set) Switch(v *bool, name, doc string) *Param {
	p := s.Option(v, name, doc)
	*v, p.Default, p.Value, p.Switch = true, "on", "on", true
	return p
}

// Mechanism declares a switch for the paper's own idea. Turning it off shows what the idea gains.
func (s *Set) Mechanism(v *bool, name, doc string) *Param {
	p := s.Option(v, name, doc)
	*v, p.Default, p.Paper, p.Value, p.Mechanism = true, "on", "on", "on", true
	return p
}

// Retired declares a switch whose code is gone, so that files which name it still load.
// The note says why it went.
func (s *Set) Retired(name, note string) {
	s.Switch(new(bool), name, "a switch of an earlier release").Retire(note)
}

func bounded[T int | float64 | time.Duration](s *Set, v *T, name string, def, lo, hi T, doc, noun string, parse func(string) (T, error)) *Param {
	*v = def
	return s.add(&Param{Name: name, Doc: doc, Default: fmt.Sprint(def), Range: fmt.Sprintf("%s from %v to %v", noun, lo, hi),
		parse: func(text string) (func(), bool) {
			value, err := parse(text)
			return func() { *v = value }, err == nil && value >= lo && value <= hi
		}})
}

func (s *Set) add(p *Param) *Param {
	if slices.Contains(s.names(), p.Name) {
		panic("parameter declared twice: " + p.Name)
	}
	p.Paper, p.Value = p.Default, p.Default
	s.params = append(s.params, p)
	return p
}

func (s *Set) names() []string {
	names := make([]string, len(s.params))
	for i, p := range s.params {
		names[i] = p.Name
	}
	return names
}

// List returns the parameters in the order of declaration.
func (s *Set) List() []Param {
	list := make([]Param, len(s.params))
	for i, p := range s.params {
		list[i] = *p
		list[i].NoEffect = s.whyNoEffect(p)
	}
	return list
}

// Apply gives every variable its chosen or default value. On an error it changes nothing.
func (s *Set) Apply(c Choices) error {
	names, chosen := s.names(), map[string]string{}
	for _, name := range slices.Sorted(maps.Keys(c.Values)) {
		if !slices.Contains(names, strings.ToLower(name)) {
			return fmt.Errorf("%w %q: did you mean %s?", ErrUnknown, name, suggest.Nearest(name, names))
		}
		chosen[strings.ToLower(name)] = strings.TrimSpace(c.Values[name])
	}
	var assignments []func()
	for _, p := range s.params {
		text, ok := chosen[p.Name]
		if !ok {
			text = p.Default
			if c.Paper {
				text = p.Paper
			}
		}
		assign, ok := p.parse(text)
		if !ok {
			return fmt.Errorf("parameter %s cannot be %q: give %s", p.Name, text, p.Range)
		}
		assignments = append(assignments, assign, func() { p.Value = text })
	}
	for _, assign := range assignments {
		assign()
	}
	return nil
}

// Add records one "name=value" pair, as given to -set.
func (c *Choices) Add(pair string) error {
	name, value, ok := strings.Cut(pair, "=")
	name = strings.ToLower(strings.TrimSpace(name))
	if !ok || name == "" {
		return fmt.Errorf("%q is not a setting: write name=value", pair)
	}
	if c.Values == nil {
		c.Values = map[string]string{}
	}
	c.Values[name] = value
	return nil
}
