package ns3

import (
	"cmp"
	"context"
	"crypto/rand"
	"crypto/sha256"
	_ "embed" // for the driver's source
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"sync"
)

//go:embed driver/driver.cc
var source string

// ErrMissing says that the driver cannot be built on this machine as it is.
var ErrMissing = errors.New("-radio ns3 needs ns-3 and a C++ compiler")

const remedy = "on Debian, apt install g++ ns3 libns3-dev"

// The libraries are named one by one, since Debian's pkg-config files for ns-3 are broken.
var compileFlags = strings.Fields(`-std=c++17 -O2 -x c++ - -lns3-aodv -lns3-olsr -lns3-dsdv -lns3-dsr -lns3-internet
	-lns3-traffic-control -lns3-wifi -lns3-propagation -lns3-mobility -lns3-network -lns3-core`)

// building lets one of several parallel runs compile the driver for all.
var building sync.Mutex

// Prepare compiles the driver unless the user's cache has it, which takes a while.
// Run does so too when it must.
func Prepare(ctx context.Context) error {
	_, err := driverPath(ctx)
	return err
}

func driverPath(ctx context.Context) (string, error) {
	building.Lock()
	defer building.Unlock()
	cache, err := os.UserCacheDir()
	if err != nil {
		return "", fmt.Errorf("no place to keep the ns-3 driver: %w: set XDG_CACHE_HOME to a directory", err)
	}
	sum := sha256.Sum256(fmt.Append(nil, source, compileFlags))
	path := filepath.Join(cache, "antlab", fmt.Sprintf("ns3-driver-%x", sum[:8]))
	if starts(ctx, path) {
		return path, nil
	}
	return path, compile(ctx, path)
}

// starts reports whether a driver exists and still finds its libraries, which an upgrade of ns-3 renames.
func starts(ctx context.Context, path string) bool {
	const usageStatus = 2
	var exit *exec.ExitError
	return errors.As(exec.CommandContext(ctx, path).Run(), &exit) && exit.ExitCode() == usageStatus
}

func compile(ctx context.Context, path string) error {
	compiler, err := exec.LookPath(cmp.Or(os.Getenv("CXX"), "g++"))
	if err != nil {
		return fmt.Errorf("%w (%w): %s", ErrMissing, err, remedy)
	}
	if err := os.MkdirAll(filepath.Dir(path), 0o755); err != nil {
		return fmt.Errorf("no place to keep the ns-3 driver: %w: set XDG_CACHE_HOME to a directory", err)
	}
	// Another antlab may be doing the same, also on another machine of a cluster, and must never find half a file.
	partial := path + "." + rand.Text()
	defer os.Remove(partial)
	cmd := exec.CommandContext(ctx, compiler, append([]string{"-o", partial}, compileFlags...)...)
	cmd.Stdin = strings.NewReader(source)
	cmd.Env = append(os.Environ(), "LC_ALL=C")
	output, err := cmd.CombinedOutput()
	switch complaint := firstError(string(output)); {
	case err == nil:
		return os.Rename(partial, path)
	case ctx.Err() != nil:
		return context.Cause(ctx)
	case strings.Contains(complaint, "No such file") || strings.Contains(complaint, "cannot find"):
		return fmt.Errorf("%w (%s): %s", ErrMissing, complaint, remedy)
	default:
		return fmt.Errorf("the ns-3 driver does not compile (%s): it is written for ns-3 3.37", cmp.Or(complaint, err.Error()))
	}
}

// firstError picks the line of a program's output that says what went wrong.
func firstError(output string) string {
	for line := range strings.Lines(output) {
		if strings.Contains(line, "error") || strings.Contains(line, "cannot find") {
			return strings.TrimSpace(line)
		}
	}
	first, _, _ := strings.Cut(output, "\n")
	return first
}
