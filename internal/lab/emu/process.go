package emu

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"os"
	"os/exec"
	"slices"
	"strings"
	"syscall"
	"time"

	"golang.org/x/sys/unix"
)

const (
	// outputGrace is how long the children of an ended process may keep its output open.
	outputGrace = 5 * time.Second
	// niceness is what the programs in nodes yield to the medium.
	niceness = 5
)

// Command is a program to run in a namespace.
type Command struct {
	// Args starts with the program: a path, a name on PATH, or Daemon.
	Args []string
	// Env and Dir default to the lab's own.
	Env []string
	Dir string
	// Stdin, Stdout and Stderr default to /dev/null.
	Stdin          io.Reader
	Stdout, Stderr io.Writer
	// Prepare, unless nil, runs on the thread that starts the program, whose mount namespace is its own.
	Prepare func() error
}

// Process is a running or ended Command, the leader of its own process group. It has no session
// of its own: the scheduler may share time by session, and the medium would then get no more than one daemon.
type Process struct {
	cmd  *exec.Cmd
	done chan struct{}
}

// Find returns the file of a program. It also looks where daemons live, which a user's PATH often lacks.
func Find(program string) (string, error) {
	if program == Daemon {
		return self, nil
	}
	path, err := exec.LookPath(program)
	if err == nil {
		return path, nil
	}
	if strings.Contains(program, "/") {
		return "", fmt.Errorf("cannot run %q: %w", program, errors.Unwrap(err))
	}
	for _, dir := range []string{"/usr/local/sbin/", "/usr/sbin/", "/sbin/"} {
		if path, err := exec.LookPath(dir + program); err == nil {
			return path, nil
		}
	}
	return "", fmt.Errorf("%q is not on PATH: install it, or give its path", program)
}

// Start starts a command in the namespace.
func (ns *Namespace) Start(c Command) (*Process, error) {
	path, err := Find(c.Args[0])
	if err != nil {
		return nil, err
	}
	if c.Env == nil {
		c.Env = os.Environ()
	}
	if path == self {
		c.Env = append(slices.Clip(c.Env), roleVariable+"="+roleDaemon)
	}
	p := &Process{done: make(chan struct{}), cmd: &exec.Cmd{
		Path: path, Args: c.Args, Env: c.Env, Dir: c.Dir, Stdin: c.Stdin, Stdout: c.Stdout, Stderr: c.Stderr,
		SysProcAttr: &syscall.SysProcAttr{Setpgid: true}, WaitDelay: outputGrace,
	}}
	ns.mutex.Lock()
	defer ns.mutex.Unlock()
	if ns.processes == nil {
		return nil, errors.New("the node is gone")
	}
	err = ns.Do(func() error {
		if err := mountOwnView(c.Prepare); err != nil {
			return err
		}
		yieldToMedium()
		return p.cmd.Start()
	})
	if err != nil {
		return nil, fmt.Errorf("cannot run %q: %w", c.Args[0], err)
	}
	ns.processes[p] = struct{}{}
	go func() {
		_ = p.cmd.Wait() // Wait reads the outcome from ProcessState
		ns.mutex.Lock()
		delete(ns.processes, p)
		ns.mutex.Unlock()
		close(p.done)
	}()
	return p, nil
}

// yieldToMedium lowers the priority of the calling thread and its children, since a late medium delays every node.
func yieldToMedium() {
	_ = unix.Setpriority(unix.PRIO_PROCESS, 0, nice()+niceness) // anyone may lower a priority
}

// nice returns the nice value of the calling thread.
func nice() int {
	const zero = 20 // the system call returns this minus the value
	priority, err := unix.Getpriority(unix.PRIO_PROCESS, 0)
	if err != nil {
		return 0
	}
	return zero - priority
}

// mountOwnView gives the calling thread a /sys that shows its network namespace, where the system allows that.
func mountOwnView(prepare func() error) error {
	if err := unix.Unshare(unix.CLONE_NEWNS); err != nil {
		return fmt.Errorf("mount namespace: %w", err)
	}
	_ = unix.Mount("sysfs", "/sys", "sysfs", unix.MS_RDONLY|unix.MS_NOSUID|unix.MS_NODEV|unix.MS_NOEXEC, "")
	if prepare == nil {
		return nil
	}
	return prepare()
}

// Output runs a command to its end and returns what it printed. A non-zero exit is an error.
func (ns *Namespace) Output(args ...string) (string, error) {
	var out bytes.Buffer
	p, err := ns.Start(Command{Args: args, Stdout: &out, Stderr: &out})
	if err != nil {
		return "", err
	}
	if status := p.Wait(); status != 0 {
		return out.String(), fmt.Errorf("%s: exit status %d: %s", strings.Join(args, " "), status, strings.TrimSpace(out.String()))
	}
	return out.String(), nil
}

// PID returns the process's id inside the sandbox.
func (p *Process) PID() int { return p.cmd.Process.Pid }

// Running reports whether the process has not ended yet.
func (p *Process) Running() bool {
	select {
	case <-p.done:
		return false
	default:
		return true
	}
}

// Wait returns the exit status, which is 128 plus the signal if one ended the process.
func (p *Process) Wait() int {
	<-p.done
	return exitStatus(p.cmd.ProcessState.Sys().(syscall.WaitStatus))
}

// Signal signals the process and its children, if it still runs.
func (p *Process) Signal(s syscall.Signal) {
	if p.Running() {
		_ = unix.Kill(-p.PID(), s) // fails only if it has just ended
	}
}

// Kill ends the process as a power cut would.
func (p *Process) Kill() {
	p.Signal(unix.SIGKILL)
	<-p.done
}
