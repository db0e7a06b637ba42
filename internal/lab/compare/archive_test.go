package compare

import (
	"context"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"antrouted/internal/base/param"
	"antrouted/internal/lab/result"
	"antrouted/internal/lab/scenario"
)

func openArchive(t *testing.T, path string) *archive {
	a := &archive{path: path, runs: map[string]*result.Run{}}
	if err := a.load(); err != nil {
		t.Fatal(err)
	}
	return a
}

// missing returns how many of a few runs that all differ the archive had to make.
func missing(t *testing.T, a *archive) (made int) {
	run := func(_ context.Context, w *scenario.World, _ result.Options) (*result.Run, error) {
		made++
		return &result.Run{Seed: w.Seed}, nil
	}
	ask := func(radio string, w scenario.World, o result.Options) {
		if r, err := a.through(Simulator{Radio: radio, Run: run})(t.Context(), &w, o); err != nil || r.Seed != w.Seed {
			t.Fatalf("got %v, %v for seed %d", r, err, w.Seed)
		}
	}
	ask("other", scenario.World{}, result.Options{})
	for _, w := range []scenario.World{{Seed: 2}, {Duration: 1}, {Drops: []float64{1}}, {Stores: []float64{1}}, {Flows: []scenario.Flow{{Size: 1}}}} {
		ask("", w, result.Options{})
	}
	for _, o := range []result.Options{{}, {Proto: "ara"}, {Overhear: true}, {TxStatus: true}, {Forward: "kernel"},
		{Params: param.Choices{Paper: true}}, {Params: param.Choices{Values: map[string]string{"claim": "off"}}}} {
		ask("", scenario.World{}, o)
	}
	return made
}

func TestTheArchiveMakesEachRunOnceAndSurvivesALineCutShort(t *testing.T) {
	path := filepath.Join(t.TempDir(), archiveName)
	a := openArchive(t, path)
	if first, again, resumed := missing(t, a), missing(t, a), missing(t, openArchive(t, path)); first != 13 || again != 0 || resumed != 0 {
		t.Errorf("made %d, %d and %d runs; want 13, 0 and 0", first, again, resumed)
	}
	text, _ := os.ReadFile(path)
	saved := "\ufeff" + strings.ReplaceAll(string(text[:len(text)-20]), "\n", "\r\n\r\n")
	if err := os.WriteFile(path, []byte(saved), 0o666); err != nil {
		t.Fatal(err)
	}
	if cut, mended := missing(t, openArchive(t, path)), missing(t, openArchive(t, path)); cut != 1 || mended != 0 {
		t.Errorf("made %d and %d runs after the cut; want 1 and 0", cut, mended)
	}
}

func TestAnArchiveOfALaterFormatIsRefused(t *testing.T) {
	err := (&archive{path: "f"}).parse("\n" + `{"format":2,"run":"of another shape"}`)
	if err == nil || !strings.Contains(err.Error(), "f, line 2: format 2") {
		t.Errorf("got %v", err)
	}
}

func FuzzArchive(f *testing.F) {
	f.Add(`{"format":1,"key":"a","run":{"delivered":1}}` + "\n" + `{"format":1,"key":"b","run":null}`)
	f.Fuzz(func(t *testing.T, text string) {
		a := &archive{runs: map[string]*result.Run{}}
		_ = a.parse(text)
		for key, run := range a.runs {
			if run == nil {
				t.Errorf("%q has no run", key)
			}
		}
	})
}
