// Package emu runs real daemons in network namespaces and joins them, in real
// time, with the lab's radio model.
//
// All of it happens in a sandbox: the program runs itself again in new PID,
// mount and network namespaces. No namespace has a name in the file system, and
// the kernel ends every process of a PID namespace with its first, so nothing is
// left however the program ends.
package emu

import (
	"errors"
	"fmt"
	"io"
	"os"
	"os/exec"
	"os/signal"
	"runtime"
	"syscall"

	"golang.org/x/sys/unix"
)

// Daemon is the first word of a command that runs the antrouted built into this program.
const Daemon = "antrouted"

const (
	self = "/proc/self/exe"
	// roleVariable tells a copy of the program which part it plays.
	roleVariable = "ANTLAB_ROLE"
	roleInit     = "init"
	roleLab      = "lab"
	roleDaemon   = "daemon"
	// lifelineFD is the init's end of a socket pair. It sends why the sandbox
	// is unusable, or nothing, and reads an end of file when the program is gone.
	lifelineFD = 3
)

// stopSignals end the lab in good order.
var stopSignals = []os.Signal{unix.SIGINT, unix.SIGTERM, unix.SIGHUP, unix.SIGQUIT}

var isolated = os.Getenv(roleVariable) == roleLab

func init() {
	// /proc/self shows the namespaces of the main thread, so it must never be the one that enters a node.
	if isolated {
		runtime.LockOSThread()
	}
}

// Dispatch must come first in main or TestMain. In a copy of the program that
// was started as a daemon or as the sandbox's init, it plays that part and exits.
func Dispatch(daemon func(args []string) int) {
	role := os.Getenv(roleVariable)
	os.Unsetenv(roleVariable)
	switch role {
	case roleDaemon:
		setProcessName(Daemon)
		os.Exit(daemon(os.Args[1:]))
	case roleInit:
		setProcessName("antlab-init")
		os.Exit(runInit())
	case roleLab:
		setProcessName("antlab-lab")
	}
}

// setProcessName replaces the "exe" that top would show. Nothing depends on it.
func setProcessName(name string) { _ = os.WriteFile("/proc/self/comm", []byte(name), 0) }

// Isolate returns nil inside the sandbox. Outside, it runs the program again, with
// the same arguments, in a new sandbox and exits as that copy does; so call it before
// reading input or printing. An error says why there can be no sandbox, and how to go on.
func Isolate() error {
	if isolated {
		return nil
	}
	status, err := runSandbox(false)
	if err != nil {
		status, err = runSandbox(true)
	}
	if err != nil {
		return explain(err)
	}
	os.Exit(status)
	return nil
}

// runSandbox returns an error only if the lab did not start.
func runSandbox(userNamespace bool) (status int, err error) {
	pair, err := unix.Socketpair(unix.AF_UNIX, unix.SOCK_STREAM|unix.SOCK_CLOEXEC, 0)
	if err != nil {
		return 0, err
	}
	lifeline, theirs := os.NewFile(uintptr(pair[0]), "lifeline"), os.NewFile(uintptr(pair[1]), "lifeline")
	defer lifeline.Close()

	cmd := copyOfProgram(roleInit)
	cmd.ExtraFiles = []*os.File{theirs}
	// In a session of its own, the sandbox gets Ctrl-C once, from here, and not from the terminal too.
	cmd.SysProcAttr = &syscall.SysProcAttr{Setsid: true, Cloneflags: unix.CLONE_NEWPID | unix.CLONE_NEWNS | unix.CLONE_NEWNET}
	if userNamespace {
		cmd.SysProcAttr.Cloneflags |= unix.CLONE_NEWUSER
		cmd.SysProcAttr.UidMappings = []syscall.SysProcIDMap{{HostID: os.Geteuid(), Size: 1}}
		cmd.SysProcAttr.GidMappings = []syscall.SysProcIDMap{{HostID: os.Getegid(), Size: 1}}
	}
	stop, err := startRelayingSignals(cmd)
	theirs.Close()
	if err != nil {
		return 0, err
	}
	defer stop()
	complaint, _ := io.ReadAll(lifeline)
	err = cmd.Wait()
	switch {
	case len(complaint) > 0:
		return 0, errors.New(string(complaint))
	case cmd.ProcessState == nil:
		return 0, err
	}
	return exitStatus(cmd.ProcessState.Sys().(syscall.WaitStatus)), nil
}

func copyOfProgram(role string) *exec.Cmd {
	return &exec.Cmd{
		Path: self, Args: os.Args, Env: append(os.Environ(), roleVariable+"="+role),
		Stdin: os.Stdin, Stdout: os.Stdout, Stderr: os.Stderr,
	}
}

// startRelayingSignals starts cmd and passes it the signals that would end this process, until stop.
func startRelayingSignals(cmd *exec.Cmd) (stop func(), err error) {
	signals := make(chan os.Signal, len(stopSignals))
	for _, s := range stopSignals {
		if !signal.Ignored(s) { // as under nohup
			signal.Notify(signals, s)
		}
	}
	stop = func() {
		signal.Stop(signals)
		close(signals)
	}
	if err := cmd.Start(); err != nil {
		stop()
		return nil, err
	}
	go func() {
		for s := range signals {
			_ = cmd.Process.Signal(s) // fails only if it has ended already
		}
	}()
	return stop, nil
}

// runInit is process 1 of the sandbox. It starts the lab, reaps orphans, and
// exits, taking all others with it, when the lab or the outer program ends.
func runInit() int {
	unix.CloseOnExec(lifelineFD)
	lifeline := os.NewFile(lifelineFD, "lifeline")
	lab := copyOfProgram(roleLab)
	err := prepareSandbox()
	if err == nil {
		_, err = startRelayingSignals(lab)
	}
	if err != nil {
		fmt.Fprint(lifeline, err)
		return 1
	}
	go func() {
		_, _ = io.Copy(io.Discard, lifeline)
		os.Exit(1)
	}()
	for {
		var status syscall.WaitStatus
		pid, err := syscall.Wait4(-1, &status, 0, nil)
		if err != nil && !errors.Is(err, unix.EINTR) {
			return 1
		}
		if pid == lab.Process.Pid {
			return exitStatus(status)
		}
	}
}

// prepareSandbox also proves that the sandbox has the privileges that nodes need.
func prepareSandbox() error {
	if err := unix.Mount("", "/", "", unix.MS_REC|unix.MS_SLAVE, ""); err != nil {
		return fmt.Errorf("mount: %w", err)
	}
	// A container that masks parts of /proc refuses this. Then only ps and the like are confused.
	_ = unix.Mount("proc", "/proc", "proc", unix.MS_NOSUID|unix.MS_NODEV|unix.MS_NOEXEC, "")
	// Daemons get /dev/null in place of their files, and some, like babeld, delete those. A mount point cannot be deleted.
	if err := unix.Mount(os.DevNull, os.DevNull, "", unix.MS_BIND, ""); err != nil {
		return fmt.Errorf("mount on %s: %w", os.DevNull, err)
	}
	// Where the scheduler shares time by session, this one gets the priority that the user gave with nice.
	if value := nice(); value != 0 {
		_ = os.WriteFile("/proc/self/autogroup", fmt.Append(nil, value), 0)
	}
	tap, err := openTAP("probe")
	if err != nil {
		return err
	}
	return tap.Close()
}

// exitStatus follows the shell: 128 plus the signal, for a process that one ended.
func exitStatus(status syscall.WaitStatus) int {
	if status.Signaled() {
		return 128 + int(status.Signal())
	}
	return status.ExitStatus()
}
