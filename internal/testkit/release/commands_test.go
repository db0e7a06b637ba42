package release

import (
	"encoding/json"
	"go/scanner"
	"go/token"
	"io/fs"
	"maps"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"sync"
	"testing"
)

const root = "../../.."

// programs is the directory of today's two commands.
var programs string

func TestMain(m *testing.M) {
	var err error
	programs, err = os.MkdirTemp("", "release")
	if err != nil {
		panic(err)
	}
	defer os.RemoveAll(programs)
	m.Run()
}

var buildPrograms = sync.OnceValue(func() error { return Build(root, "./cmd/...", programs) })

func command(t *testing.T, program string, args ...string) *exec.Cmd {
	t.Helper()
	Must(t, buildPrograms())
	return exec.Command(filepath.Join(programs, program), args...)
}

// run returns what one of today's commands prints, and fails the test unless it succeeds.
func run(t *testing.T, program string, args ...string) string {
	t.Helper()
	out, err := output("", command(t, program, args...).Args...)
	Must(t, err)
	return out + "\n"
}

// keeps fails the test unless got has all the facts of a golden file.
func keeps(t *testing.T, golden, got string, read func(string) (Facts, error)) {
	t.Helper()
	want, err := read(Golden(t, golden, got))
	Must(t, err)
	have, err := read(got)
	Must(t, err)
	if err := have.Lacks(want); err != nil {
		t.Errorf("%s: %v", golden, err)
	}
}

var (
	helpFlag    = regexp.MustCompile(`(?m)^  (-[\w-]+)( \S)?`)
	helpCommand = regexp.MustCompile(`(?m)^  ([a-z][\w-]*) `)
)

// helpFacts reads the flags of a help text, and the commands and protocols that it lists.
func helpFacts(text string) (Facts, error) {
	facts := Facts{}
	for _, m := range helpFlag.FindAllStringSubmatch(text, -1) {
		if m[2] == "" {
			facts[m[1]+" is a switch"] = true
		} else {
			facts[m[1]+" takes a value"] = true
		}
	}
	for _, m := range helpCommand.FindAllStringSubmatch(text, -1) {
		facts["there is "+m[1]] = true
	}
	return facts, nil
}

func TestFlagsAndCommands(t *testing.T) {
	keeps(t, "help/antrouted.txt", run(t, "antrouted", "-h"), helpFacts)
	keeps(t, "help/antlab.txt", run(t, "antlab", "-h"), helpFacts)
	for _, name := range strings.Fields("demo simulate emulate list compare up nodes exec cut restore stop start down") {
		keeps(t, "help/antlab-"+name+".txt", run(t, "antlab", name, "-h"), helpFacts)
	}
}

type parameter struct {
	Name, Default, Paper, Range string
	Switch                      bool
}

func TestParameters(t *testing.T) {
	bounds := regexp.MustCompile(`from (\S+) to (\S+)$`)
	decode := func(text string) (list []parameter) {
		Must(t, json.Unmarshal([]byte(text), &list))
		return list
	}
	for _, protocol := range protocols {
		golden, got := "params/"+protocol+".json", run(t, "antrouted", "params", protocol, "-json")
		keeps(t, golden, got, Reading{Fixed: []string{"name"}}.JSON)
		today := decode(got)
		for _, old := range decode(Golden(t, golden, got)) {
			if protocol == "smart" && old.Name == "slope" {
				old.Paper = old.Default // the paper has no such constant: this value was ours, and made -paper look worse than it is
			}
			// A default may be tuned. The paper's value cannot change unless the parameter's meaning does.
			same := func(p parameter) bool { return p.Name == old.Name && p.Switch == old.Switch && p.Paper == old.Paper }
			if !slices.ContainsFunc(today, same) {
				t.Errorf("%s has no parameter like %+v", protocol, old)
			}
			values := []string{old.Default}
			if m := bounds.FindStringSubmatch(old.Range); m != nil {
				values = append(values, m[1:]...)
			}
			for _, value := range values {
				accepts(t, protocol, old.Name, value)
			}
		}
	}
}

// TestCounterNames covers the names that output shows only once something has happened.
// It finds them in the source, which is less than a proof but fails on a renaming.
func TestCounterNames(t *testing.T) {
	declared := regexp.MustCompile(`(?:\.[cC]ount\(|Reason += |Discoveries = |drop[A-Z]\w+ += )"(\w+)"`)
	names, literals := map[string]bool{}, Facts{}
	Must(t, filepath.WalkDir(filepath.Join(root, "internal"), func(path string, _ fs.DirEntry, err error) error {
		if err != nil || !strings.HasSuffix(path, ".go") || strings.HasSuffix(path, "_test.go") {
			return err
		}
		source := Read(t, path)
		for _, m := range declared.FindAllStringSubmatch(source, -1) {
			names[m[1]] = true
		}
		var s scanner.Scanner
		s.Init(token.NewFileSet().AddFile(path, -1, len(source)), []byte(source), nil, 0)
		for _, kind, text := s.Scan(); kind != token.EOF; _, kind, text = s.Scan() {
			if kind == token.STRING {
				literals[strings.Trim(text, `"`)] = true
			}
		}
		return nil
	}))
	want := Facts{}
	for name := range strings.FieldsSeq(Golden(t, "counters.txt", strings.Join(slices.Sorted(maps.Keys(names)), "\n")+"\n")) {
		want[name] = true
	}
	Must(t, literals.Lacks(want))
}
