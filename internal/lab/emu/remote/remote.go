// Package remote lets commands in other terminals act on the mesh that antlab up keeps running.
//
// They meet at an abstract socket, which leaves no file after a crash. Both ends
// check that the other is the same user, since a request can run any program.
package remote

import (
	"errors"
	"fmt"
	"net"
	"net/netip"
	"os"
	"regexp"
	"strconv"
	"syscall"

	"golang.org/x/sys/unix"

	"antrouted/internal/lab/scenario"
)

// listenerVariable hands the listening socket's descriptor down into the sandbox, whose own network is another.
const listenerVariable = "ANTLAB_LISTENER"

// firstInherited lies above the descriptors that the sandbox sets up for itself.
const firstInherited = 10

var validName = regexp.MustCompile(`^[A-Za-z0-9._-]{1,64}$`)

// A client sends one byte with its three standard descriptors, then a request. While
// a command runs, it sends the numbers of signals. The server answers once. All but the byte is gob,
// which unlike JSON keeps arguments that are not UTF-8.
type request struct {
	// One of Action, Args and Down is set. With none, the answer lists the nodes.
	Action scenario.Action
	Args   []string
	Down   bool

	Nodes []string
	Env   []string
	Dir   string
}

type answer struct {
	Error  string
	Status int
	Nodes  []Node
}

// Node describes a node of the running mesh.
type Node struct {
	Name    string     `json:"name"`
	Address netip.Addr `json:"address"`
	// State is "running", "stopped" or "crashed".
	State string `json:"state"`
	// HeardBy names the nodes that this one's frames reach now.
	HeardBy []string `json:"heard_by"`
}

func address(mesh string) (*net.UnixAddr, error) {
	if !validName.MatchString(mesh) {
		return nil, fmt.Errorf("%q cannot name a mesh: use up to 64 letters, digits, dots, hyphens and underscores", mesh)
	}
	return &net.UnixAddr{Net: "unix", Name: fmt.Sprintf("@antlab/%d/%s", os.Geteuid(), mesh)}, nil
}

// Listen claims the name of a mesh. Call it before emu.Isolate; inside the sandbox it returns the socket made outside.
func Listen(mesh string) (*net.UnixListener, error) {
	if fd, err := strconv.Atoi(os.Getenv(listenerVariable)); err == nil {
		return inherit(fd)
	}
	addr, err := address(mesh)
	if err != nil {
		return nil, err
	}
	listener, err := net.ListenUnix("unix", addr)
	if errors.Is(err, unix.EADDRINUSE) {
		return nil, fmt.Errorf("a mesh named %q is up already: end it with antlab down, or name this one with -mesh", mesh)
	} else if err != nil {
		return nil, err
	}
	return listener, control(listener, func(fd int) error {
		inherited, err := unix.FcntlInt(uintptr(fd), unix.F_DUPFD, firstInherited)
		return errors.Join(err, os.Setenv(listenerVariable, strconv.Itoa(inherited)))
	})
}

func inherit(fd int) (*net.UnixListener, error) {
	os.Unsetenv(listenerVariable)
	file := os.NewFile(uintptr(fd), listenerVariable)
	defer file.Close()
	listener, err := net.FileListener(file)
	if local, ok := listener.(*net.UnixListener); ok {
		return local, nil
	}
	return nil, fmt.Errorf("%s is for antlab's own use: unset it (%w)", listenerVariable, err)
}

func control(socket syscall.Conn, f func(fd int) error) error {
	raw, err := socket.SyscallConn()
	if err != nil {
		return err
	}
	controlErr := raw.Control(func(fd uintptr) { err = f(int(fd)) })
	return errors.Join(controlErr, err)
}

func checkPeer(conn *net.UnixConn) error {
	return control(conn, func(fd int) error {
		peer, err := unix.GetsockoptUcred(fd, unix.SOL_SOCKET, unix.SO_PEERCRED)
		if err == nil && int(peer.Uid) != os.Geteuid() {
			return errors.New("the mesh's socket belongs to another user: choose another name with -mesh")
		}
		return err
	})
}
