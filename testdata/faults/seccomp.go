//go:build linux

package faults

import (
	"errors"
	"syscall"
	"unsafe"

	"golang.org/x/sys/unix"
)

// request and response are the kernel's seccomp_notif and seccomp_notif_resp.
type request struct {
	id     uint64
	thread uint32
	_      uint32
	number int32
	_      uint32
	_      uint64
	args   [6]uint64
}

type response struct {
	id    uint64
	_     int64
	errno int32
	flags uint32
}

// filterProgram has a thread's file operations wait for an answer from a listener.
func filterProgram() []unix.SockFilter {
	const (
		load      = unix.BPF_LD | unix.BPF_W | unix.BPF_ABS
		skipIfNot = unix.BPF_JMP | unix.BPF_JEQ | unix.BPF_K
		secondArg = 24 // its offset, and that of its low half on a little-endian machine
	)
	ask := unix.SockFilter{Code: unix.BPF_RET, K: unix.SECCOMP_RET_USER_NOTIF}
	program := []unix.SockFilter{{Code: load}}
	for number := range calls {
		if number != unix.SYS_FCNTL {
			program = append(program, unix.SockFilter{Code: skipIfNot, K: uint32(number), Jf: 1}, ask)
		}
	}
	// Of the uses of fcntl, only a dup takes a descriptor.
	return append(program,
		unix.SockFilter{Code: skipIfNot, K: unix.SYS_FCNTL, Jf: 3},
		unix.SockFilter{Code: load, K: secondArg},
		unix.SockFilter{Code: skipIfNot, K: unix.F_DUPFD_CLOEXEC, Jf: 1}, ask,
		unix.SockFilter{Code: unix.BPF_RET, K: unix.SECCOMP_RET_ALLOW})
}

// serve answers calls until the last thread with the filter has ended.
func (in *Injector) serve(listener int) {
	defer unix.Close(listener)
	// Only faster: the caller and the listener hand one processor back and forth.
	_ = unix.IoctlSetInt(listener, unix.SECCOMP_IOCTL_NOTIF_SET_FLAGS, unix.SECCOMP_USER_NOTIF_FD_SYNC_WAKE_UP)
	for {
		waiting := []unix.PollFd{{Fd: int32(listener), Events: unix.POLLIN}}
		if _, err := unix.Poll(waiting, -1); errors.Is(err, syscall.EINTR) {
			continue
		} else if err != nil || waiting[0].Revents&unix.POLLHUP != 0 {
			return
		}
		var r request
		if waiting[0].Revents&unix.POLLIN == 0 || ioctl(listener, unix.SECCOMP_IOCTL_NOTIF_RECV, &r) != 0 {
			continue // the caller was interrupted
		}
		answer := response{id: r.id, flags: unix.SECCOMP_USER_NOTIF_FLAG_CONTINUE}
		if in.armed() {
			if errno := in.judge(r.describe()); errno != 0 {
				answer = response{id: r.id, errno: -int32(errno)}
			}
		}
		for ioctl(listener, unix.SECCOMP_IOCTL_NOTIF_SEND, &answer) == syscall.EINTR {
			continue
		}
	}
}

func ioctl[T request | response](fd int, command uintptr, message *T) syscall.Errno {
	_, _, errno := unix.Syscall(unix.SYS_IOCTL, uintptr(fd), command, uintptr(unsafe.Pointer(message)))
	return errno
}
