package iface

import (
	"syscall"
	"unsafe"

	"golang.org/x/sys/unix"
)

// batchSize is the most frames that one system call moves.
const batchSize = 64

// mmsghdr is the kernel's struct of that name.
type mmsghdr struct {
	header unix.Msghdr
	length uint32
}

// batch is the memory of recvmmsg or sendmmsg.
type batch struct {
	headers [batchSize]mmsghdr
	vectors [batchSize]unix.Iovec
	buffers [batchSize][]byte
}

func newBatch(frameSize int) *batch {
	b, memory := new(batch), make([]byte, batchSize*frameSize)
	for i := range b.headers {
		b.buffers[i] = memory[i*frameSize:][:frameSize:frameSize]
		b.vectors[i].Base = &b.buffers[i][0]
		b.vectors[i].SetLen(frameSize)
		b.headers[i].header.Iov = &b.vectors[i]
		b.headers[i].header.SetIovlen(1)
	}
	return b
}

// move makes the system call for the frames from first up to end, and returns how many it took.
func (b *batch) move(call uintptr, fd, first, end int) (int, syscall.Errno) {
	n, _, errno := unix.RawSyscall6(call, uintptr(fd), uintptr(unsafe.Pointer(&b.headers[first])),
		uintptr(end-first), unix.MSG_DONTWAIT, 0, 0)
	return max(0, int(n)), errno
}

// receive hands one batch of frames to handle, and reports whether more may wait.
func (b *batch) receive(fd int, handle func(frame []byte)) (more bool) {
	n, errno := b.move(unix.SYS_RECVMMSG, fd, 0, batchSize)
	for i := range n {
		handle(b.buffers[i][:b.headers[i].length])
	}
	// A link that goes down is reported once, ahead of the frames that are still queued.
	return n == batchSize || errno == unix.ENETDOWN
}
