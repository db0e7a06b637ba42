package release

import (
	"encoding/csv"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/pelletier/go-toml/v2"

	"antrouted/internal/testkit/testenv"
)

// runFacts reads the lines of -json. What ran is fixed, as is all that follows from movement and flows alone.
var runFacts = Reading{
	Fixed:   strings.Fields("proto seed nodes flows duration_s sent reachable scenario command radio paper overhear tx_status sweep sweep_value wait"),
	Ignored: []string{"drops", "events"},
}

func scenarioFacts(text string) (Facts, error) {
	var document map[string]any
	err := toml.Unmarshal([]byte(text), &document)
	return Reading{Fixed: []string{"*"}, Ignored: []string{"version"}}.Value(document), err
}

// tableFacts reads the columns of a CSV file, and each row's values in those that no protocol bears on.
// The columns for drops and events are left out, since each is there only if that occurred.
func tableFacts(text string) (Facts, error) {
	fixed := strings.Fields("proto sweep_value seed from to packets_sent packets_reachable sent reachable name address mac")
	rows, err := csv.NewReader(strings.NewReader(text)).ReadAll()
	if err != nil || len(rows) == 0 {
		return nil, err
	}
	facts := Facts{}
	for _, name := range rows[0] {
		if !strings.HasPrefix(name, "drop") && !strings.HasPrefix(name, "event") {
			facts["there is the column "+name] = true
		}
	}
	for _, row := range rows[1:] {
		values := map[string]string{}
		for column, name := range rows[0] {
			if slices.Contains(fixed, name) {
				values[name] = row[column]
			}
		}
		facts[fmt.Sprint("a row has ", values)] = true
	}
	return facts, nil
}

// A saved scenario must give the same nodes, movement and flows, and be saved again with nothing lost.
func TestSavedScenario(t *testing.T) {
	if *Recording {
		saved := t.TempDir()
		run(t, "antlab", "simulate", "testdata/lab/valley.toml", "-out", saved, "-proto", "all", "-seed", "7", "-sweep", "range=150,200",
			"-set", "wait=2s", "-forward", "stamped", "-overhear", "-tx-status")
		Golden(t, "lab/saved/scenario.toml", Read(t, filepath.Join(saved, "scenario.toml")))
	}
	out := t.TempDir()
	keeps(t, "lab/saved/simulate.json", run(t, "antlab", "simulate", "testdata/lab/saved/scenario.toml", "-json", "-out", out), runFacts.JSON)
	keeps(t, "lab/saved/scenario.toml", Read(t, filepath.Join(out, "scenario.toml")), scenarioFacts)
	for _, name := range []string{"runs.csv", "summary.csv", "flows.csv", "nodes.csv"} {
		keeps(t, "lab/saved/"+name, Read(t, filepath.Join(out, name)), tableFacts)
	}
}

// compare -resume must take every run from the release's runs.jsonl, and report the same figures.
func TestRunsAreResumed(t *testing.T) {
	compare := func(out string, more ...string) (runs, results string) {
		args := strings.Fields("compare -radio builtin -parts peers,papers -seeds 1 -duration 15s -proto ara,smart,hpraam,clar,irp")
		run(t, "antlab", slices.Concat(args, more, []string{"-out", out})...)
		return Read(t, filepath.Join(out, "runs.jsonl")), Read(t, filepath.Join(out, "results.md"))
	}
	if *Recording {
		runs, _ := compare(t.TempDir(), "-jobs", "1")
		Golden(t, "lab/runs.jsonl", runs)
	}
	out, stored := t.TempDir(), Read(t, "testdata/lab/runs.jsonl")
	Must(t, os.WriteFile(filepath.Join(out, "runs.jsonl"), []byte(stored), 0o666))
	runs, results := compare(out, "-resume")
	// The release did not run SMART's -paper with overhearing, which is one run at each of two speeds.
	added, kept := strings.CutPrefix(runs, stored)
	if !kept || strings.Count(added, "\n") != 2 || strings.Count(added, `"paper":true,"overhear":true,"run":{"proto":"smart"`) != 2 {
		t.Errorf("the stored runs were changed or made again:\n%s", added)
	}
	keeps(t, "lab/results.md", results, figureFacts)

	fresh, _ := compare(t.TempDir(), "-proto", "ara", "-jobs", "1")
	keeps(t, "lab/runs-ara.jsonl", fresh, Reading{Fixed: []string{"format", "key"}, Ignored: runFacts.Ignored}.JSON)
}

// figureFacts reads the numbers in the cells of Markdown tables.
func figureFacts(text string) (Facts, error) {
	facts := Facts{}
	for _, m := range regexp.MustCompile(`\| (\d[\d.,]*)`).FindAllStringSubmatch(text, -1) {
		facts["a table has the figure "+m[1]] = true
	}
	if len(facts) == 0 {
		return nil, errors.New("the results have no figures")
	}
	return facts, nil
}

func TestNodesOfARunningMesh(t *testing.T) {
	name := fmt.Sprint("release-", os.Getpid())
	var log strings.Builder
	up := command(t, "antlab", "up", "line", "-mesh", name)
	up.Stderr = &log
	Must(t, up.Start())
	ended := make(chan error, 1)
	go func() { ended <- up.Wait() }()
	t.Cleanup(func() { _ = up.Process.Kill() }) // fails if it has ended, as it should have
	for command(t, "antlab", "nodes", "-mesh", name).Run() != nil {
		select {
		case err := <-ended:
			testenv.Skip(t, fmt.Errorf("antlab up: %w: %s", err, &log))
		case <-time.After(100 * time.Millisecond):
		}
	}
	keeps(t, "lab/nodes.json", run(t, "antlab", "nodes", "-mesh", name, "-json"), Reading{Fixed: []string{"*"}}.JSON)
	run(t, "antlab", "down", "-mesh", name)
	Must(t, <-ended)
}
