package param

import (
	"fmt"
	"slices"
	"strings"
)

// Needs says that p has an effect only while all of these switches are on.
func (p *Param) Needs(switches ...string) *Param {
	p.needs = append(p.needs, switches...)
	return p
}

// Unless says that p has no effect while one of these switches is on.
func (p *Param) Unless(switches ...string) *Param {
	p.unless = append(p.unless, switches...)
	return p
}

// Retire says that the code which read p is gone. The note says why.
func (p *Param) Retire(note string) {
	p.Retired, p.retirement = true, note
}

func (s *Set) whyNoEffect(p *Param) string {
	if p.Retired {
		return "it is retired: " + p.retirement
	}
	for _, name := range p.needs {
		if !s.isOn(name) {
			return name + " is off"
		}
	}
	for _, name := range p.unless {
		if s.isOn(name) {
			return name + " is on"
		}
	}
	return ""
}

// isOn takes a name that is no switch of this set as off. Check finds such names.
func (s *Set) isOn(name string) bool {
	on := s.switchNamed(name)
	return on != nil && *on
}

func (s *Set) switchNamed(name string) *bool {
	i := slices.Index(s.names(), name)
	if i < 0 || s.params[i].Retired {
		return nil
	}
	return s.params[i].on
}

// Check reports a name given to Needs or Unless that is no live switch of the set.
func (s *Set) Check() error {
	for _, p := range s.params {
		for _, name := range slices.Concat(p.needs, p.unless) {
			if name == p.Name || s.switchNamed(name) == nil {
				return fmt.Errorf("parameter %s depends on %s, which is not another live switch", p.Name, name)
			}
		}
	}
	return nil
}

// Warnings has a sentence for each value of c that has no effect. list is a Set's, after c was applied.
func (c Choices) Warnings(list []Param) []string {
	var warnings []string
	for _, p := range list {
		if p.NoEffect != "" && c.sets(p.Name) {
			warnings = append(warnings, fmt.Sprintf("parameter %s has no effect, because %s", p.Name, p.NoEffect))
		}
	}
	return warnings
}

func (c Choices) sets(name string) bool {
	for given := range c.Values {
		if strings.EqualFold(given, name) {
			return true
		}
	}
	return false
}
