//go:build linux

package faults

import (
	"errors"
	"fmt"
	"os/exec"
	"runtime"
	"syscall"
	"testing"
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

var errNoFilter = errors.New("this system does not let a test filter its child's system calls")

// Start starts the command whose operations can be made to fail. It skips the
// test where that is not permitted.
func (in *Injector) Start(t testing.TB, command *exec.Cmd) {
	t.Helper()
	started := make(chan error)
	go in.startFiltered(command, started)
	if err := <-started; errors.Is(err, errNoFilter) {
		t.Skip(err)
	} else if err != nil {
		t.Fatal(err)
	}
}

// startFiltered puts the filter on a thread of its own, from which the command
// inherits it. The thread ends with the goroutine, since it stays locked.
func (in *Injector) startFiltered(command *exec.Cmd, started chan<- error) {
	runtime.LockOSThread()
	if unix.Gettid() == unix.Getpid() { // the main thread would not end
		defer runtime.UnlockOSThread()
		elsewhere := make(chan error)
		go in.startFiltered(command, elsewhere)
		started <- <-elsewhere
		return
	}
	listener, err := installFilter()
	if err != nil {
		started <- fmt.Errorf("%w: %w", errNoFilter, err)
		return
	}
	go in.serve(listener)
	started <- command.Start()
}

// installFilter has the calling thread's file operations wait for an answer from
// the descriptor that it returns.
func installFilter() (listener int, err error) {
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
	// Go calls fcntl between fork and exec, where waiting could stop the whole test.
	program = append(program,
		unix.SockFilter{Code: skipIfNot, K: unix.SYS_FCNTL, Jf: 3},
		unix.SockFilter{Code: load, K: secondArg},
		unix.SockFilter{Code: skipIfNot, K: unix.F_DUPFD_CLOEXEC, Jf: 1}, ask,
		unix.SockFilter{Code: unix.BPF_RET, K: unix.SECCOMP_RET_ALLOW})

	if err := unix.Prctl(unix.PR_SET_NO_NEW_PRIVS, 1, 0, 0, 0); err != nil {
		return 0, err
	}
	// Without the second flag a signal would restart a call, to be counted twice.
	const flags = unix.SECCOMP_FILTER_FLAG_NEW_LISTENER | unix.SECCOMP_FILTER_FLAG_WAIT_KILLABLE_RECV
	filter := unix.SockFprog{Len: uint16(len(program)), Filter: &program[0]}
	fd, _, errno := unix.Syscall(unix.SYS_SECCOMP, unix.SECCOMP_SET_MODE_FILTER, flags, uintptr(unsafe.Pointer(&filter)))
	if errno != 0 {
		return 0, errno
	}
	// Only faster: the caller and the listener hand one processor back and forth.
	_ = unix.IoctlSetInt(int(fd), unix.SECCOMP_IOCTL_NOTIF_SET_FLAGS, unix.SECCOMP_USER_NOTIF_FD_SYNC_WAKE_UP)
	return int(fd), nil
}

// serve answers calls until the last thread with the filter has ended.
func (in *Injector) serve(listener int) {
	defer unix.Close(listener)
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
