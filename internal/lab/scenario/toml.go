package scenario

import (
	"bytes"
	"compress/gzip"
	"embed"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"strconv"
	"strings"

	"github.com/pelletier/go-toml/v2"

	"antrouted/internal/base/textfile"
)

// Builtins names the built-in scenarios.
var Builtins = []string{"smart-1", "smart-2", "smart-3", "ara", "clar", "irp", "line", "grid", "diamond",
	"loaded-line", "loaded-crowd", "loaded-moving", "loaded-fading", "loaded-hidden",
	"smart-congestion",
	"irp-dense",
	"ara-unequal",
	"hpraam-parallel",
	"clar-unequal",
}

//go:embed builtin/*.toml
var builtins embed.FS

// Source returns the TOML text of one of the Builtins.
func Source(name string) ([]byte, error) { return builtins.ReadFile("builtin/" + name + ".toml") }

func builtin(name string) (*Scenario, error) {
	text, err := Source(name)
	if err != nil {
		return nil, err
	}
	return parseTOML(name, text)
}

var formatLine = regexp.MustCompile(`(?mi)^[ \t]*format[ \t]*=[ \t]*(\d+)`)

func parseTOML(file string, text []byte) (*Scenario, error) {
	// The version is read first, since a later format has keys that this one would call unknown.
	if at := formatLine.FindSubmatchIndex(text[:min(len(text), 1<<16)]); at != nil && string(text[at[2]:at[3]]) != strconv.Itoa(Format) {
		return nil, textfile.Errorf(file, textfile.LineAt(text, at[2]), "is in format %.20s, and this antlab reads format %d: use a newer antlab", text[at[2]:at[3]], Format)
	}
	if err := countTables(file, text); err != nil {
		return nil, err
	}
	s := defaults(nameOf(file))
	doc, err := textfile.DecodeTOML(file, text, s)
	if err != nil {
		return nil, err
	}
	s.Movement.Model = modelName(s.Movement.Model)
	s.Traffic.Between = strings.ToLower(s.Traffic.Between)
	s.Radio.RateControl = strings.ToLower(s.Radio.RateControl)
	if s.Movement.Model == "" && s.Movement.File != "" {
		s.Movement.Model = Trace
	}
	if s.Movement.Model == "" && (s.Movement.Speed != nil || s.Movement.Pause != 0) {
		s.Movement.Model = RandomWaypoint
	}
	if s.Movement.Model == Trace {
		err = s.loadTrace(filepath.Dir(file))
	}
	if err == nil {
		s.complete()
		err = s.Check()
	}
	if f, ok := errors.AsType[*fault](err); ok {
		return nil, doc.Errorf(f.key, "%w", f)
	}
	if err != nil {
		return nil, err
	}
	return s, nil
}

// countTables refuses a file with too many nodes, links, flows or events before it is decoded.
func countTables(file string, text []byte) error {
	limits := map[string]int{"[[node]]": MaxNodes, "[[link]]": maxLinks, "[[flow]]": maxFlows, "[[event]]": maxEvents}
	counts, line := map[string]int{}, 0
	for content := range bytes.Lines(text) {
		line++
		if limit, ok := limits[string(uncommented(content))]; ok {
			header := string(uncommented(content))
			counts[header]++
			if counts[header] > limit {
				return textfile.Errorf(file, line, "too many %ss: the limit is %d", strings.Trim(header, "[]"), limit)
			}
		}
	}
	return nil
}

// modelName forgives "Random Waypoint" and "gauss_markov".
func modelName(text string) string {
	return strings.NewReplacer(" ", "-", "_", "-").Replace(strings.ToLower(strings.TrimSpace(text)))
}

func (s *Scenario) loadTrace(dir string) error {
	m := &s.Movement
	if m.File == "" {
		return &fault{"movement.model", `a trace needs its file: add file = "NAME"`}
	}
	path := m.File
	if !filepath.IsAbs(path) {
		path = filepath.Join(dir, path)
	}
	if info, err := os.Stat(path); err != nil || !info.Mode().IsRegular() {
		return &fault{"movement.file", fmt.Sprintf("there is no file %q: give a path from the scenario's directory", path)}
	}
	text, err := readFile(path)
	if err != nil {
		return err
	}
	t, err := parseTrace(path, text)
	if err != nil {
		return err
	}
	if m.Names == nil {
		m.Names = t.names
	}
	var distinct roster
	for _, name := range m.Names {
		distinct.add(name)
	}
	if len(m.Names) != len(t.names) || len(distinct.names) != len(t.names) {
		return &fault{"movement.names", fmt.Sprintf("the trace has %s: give as many different names", count(len(t.names), "node"))}
	}
	s.tracks = t.tracks
	s.addStays(t.stays)
	return nil
}

// Files returns the scenario as TOML, under the name scenario.toml, and with it the trace that it needs, if any.
func (s *Scenario) Files() (map[string][]byte, error) {
	files, saved := map[string][]byte{}, *s
	if s.Movement.Model == Trace {
		var packed bytes.Buffer
		w := gzip.NewWriter(&packed)
		if err := errors.Join(writeBonnMotion(w, s.tracks), w.Close()); err != nil {
			return nil, err
		}
		saved.Movement.File = "scenario.movements.gz"
		files[saved.Movement.File] = packed.Bytes()
	}
	text, err := toml.Marshal(&saved)
	files["scenario.toml"] = text
	return files, err
}
