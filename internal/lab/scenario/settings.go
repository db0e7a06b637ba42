package scenario

import (
	"errors"
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"
)

// Setting is a value of a scenario that a flag or a sweep can change.
type Setting struct {
	Name string
	// Label names it on the axis of a plot.
	Label string
	// Usage is the help of its flag.
	Usage string
	set   func(s *Scenario, text string) error
}

// Settings lists all, in the order in which they are to be applied.
var Settings = []Setting{
	{"duration", "duration (s)", "`time` for which the flows run, such as 90s", func(s *Scenario, text string) error {
		return s.Duration.UnmarshalText([]byte(text))
	}},
	// The range comes before the movement, whose default spacing follows it.
	{"range", "range (m)", "radio range in `metres`", setRange},
	{"movement", "movement", "`model` of movement: static, line, grid, random-waypoint or gauss-markov", setModel},
	{"nodes", "nodes", "`number` of nodes, in the same area", setNodes},
	{"area", "area (m)", "size of the area in `metres`, such as 1500x300", setArea},
	{"scale", "scale", "`factor` on both nodes and area, which keeps the density", setScale},
	{"speed", "speed (m/s)", "greatest speed in `m/s`", setSpeed},
	{"pause", "pause (s)", "longest `time` of rest at a waypoint", setPause},
	{"rate", "bit rate", "bit `rate` of the shared air, such as 2Mb/s", func(s *Scenario, text string) error {
		return s.Radio.Rate.UnmarshalText([]byte(text))
	}},
	{"loss", "loss on each link", "`share` of transmissions that each link loses", setLoss},
	{"flows", "flows", "`number` of flows between nodes that the seed chooses, in place of the scenario's", func(s *Scenario, text string) error {
		n, err := parseWhole(text)
		s.Traffic.Flows, s.Flows = &n, nil
		return err
	}},
	{"load", "load of each flow (packets/s)", "`packets` a second in each flow", func(s *Scenario, text string) (err error) {
		s.Flows = changed(s.Flows, func(f *FlowSpec) { f.Load = nil })
		s.Traffic.Load, err = parseNumber(text)
		return err
	}},
	{"size", "payload (bytes)", "UDP payload of each packet in `bytes`", func(s *Scenario, text string) (err error) {
		s.Flows = changed(s.Flows, func(f *FlowSpec) { f.Size = nil })
		s.Traffic.Size, err = parseWhole(text)
		return err
	}},
}

// FindSetting returns the setting of that name, or nil.
func FindSetting(name string) *Setting {
	if i := slices.IndexFunc(Settings, func(s Setting) bool { return s.Name == name }); i >= 0 {
		return &Settings[i]
	}
	return nil
}

// Set changes one of the Settings. Whether the value is in range shows in Check, once all are set.
func (s *Scenario) Set(name, value string) error {
	setting := FindSetting(name)
	if setting == nil {
		return fmt.Errorf("a scenario has no setting %q", name)
	}
	next := *s
	if err := setting.set(&next, value); err != nil {
		return fmt.Errorf("%s: %w", name, err)
	}
	*s = next
	return nil
}

// changed returns a copy of a list with each item changed.
func changed[T any](list []T, change func(*T)) []T {
	list = slices.Clone(list)
	for i := range list {
		change(&list[i])
	}
	return list
}

func parseWhole(text string) (int, error) {
	n, err := strconv.Atoi(strings.TrimSpace(text))
	if err != nil {
		return 0, fmt.Errorf("%.40q is not a whole number", text)
	}
	return n, nil
}

// needs refuses a setting that would have no effect with the scenario's movement.
func (s *Scenario) needs(models ...string) error {
	switch {
	case slices.Contains(models, s.Movement.Model):
		return nil
	case s.Movement.Model == "":
		return fmt.Errorf("has no effect on %s, which lists its links", s.Name)
	case s.Movement.Model == Trace:
		return fmt.Errorf("has no effect on %s, whose movement is a trace", s.Name)
	}
	return fmt.Errorf("has no effect on %s, whose movement is %s: add -movement %s", s.Name, s.Movement.Model, models[0])
}

var generated = []string{RandomWaypoint, GaussMarkov, Static, Line, Grid}

func setModel(s *Scenario, text string) error {
	if err := s.needs(generated...); err != nil {
		return err
	}
	if s.Movement.Model = modelName(text); !slices.Contains(generated, s.Movement.Model) {
		return fmt.Errorf("cannot be %.40q: choose one of %s", text, strings.Join(generated, ", "))
	}
	s.complete()
	return nil
}

func setNodes(s *Scenario, text string) (err error) {
	if s.Count == 0 {
		return fmt.Errorf("has no effect on %s, which names its nodes", s.Name)
	}
	s.Count, err = parseWhole(text)
	return err
}

func setArea(s *Scenario, text string) error {
	width, height, both := strings.Cut(strings.ReplaceAll(strings.ToLower(text), "×", "x"), "x")
	if !both {
		height = width
	}
	var errWidth, errHeight error
	s.Movement.Width, errWidth = parseNumber(width)
	s.Movement.Height, errHeight = parseNumber(height)
	if errors.Join(errWidth, errHeight) != nil {
		return fmt.Errorf("%.40q is not an area: write it like 1500x300", text)
	}
	return s.needs(RandomWaypoint, GaussMarkov, Static)
}

func setScale(s *Scenario, text string) error {
	factor, err := parseNumber(text)
	if err != nil {
		return err
	}
	if factor <= 0 || factor > MaxNodes {
		return fmt.Errorf("cannot be %s: give a factor above 0 that leaves at most %d nodes", text, MaxNodes)
	}
	s.Movement.Width *= math.Sqrt(factor)
	s.Movement.Height *= math.Sqrt(factor)
	return setNodes(s, number(math.Round(float64(s.Count)*factor)))
}

func setSpeed(s *Scenario, text string) error {
	speed, err := parseNumber(text)
	if err != nil {
		return err
	}
	if s.Movement.Speed = &speed; or(s.Movement.MinSpeed, 0) > speed {
		s.Movement.MinSpeed = nil
	}
	return s.needs(RandomWaypoint, GaussMarkov)
}

func setPause(s *Scenario, text string) error {
	if err := s.Movement.Pause.UnmarshalText([]byte(text)); err != nil {
		return err
	}
	if or(s.Movement.MinPause, 0) > s.Movement.Pause {
		s.Movement.MinPause = nil
	}
	return s.needs(RandomWaypoint)
}

func setRange(s *Scenario, text string) (err error) {
	if s.Radio.Range == 0 {
		return s.needs(models...)
	}
	if s.Radio.Range, err = parseNumber(text); err == nil && s.Radio.Range == 0 {
		return errors.New("cannot be 0: give a distance in metres")
	}
	return err
}

func setLoss(s *Scenario, text string) (err error) {
	s.Links = changed(s.Links, func(l *LinkSpec) { l.Loss, l.Back.Loss = nil, nil })
	s.Radio.Loss, err = parseNumber(text)
	return err
}
