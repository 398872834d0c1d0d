//go:build linux

package faults

import (
	"errors"
	"fmt"
	"os"
	"os/exec"
	"strconv"
	"syscall"
	"testing"
	"unsafe"

	"golang.org/x/sys/unix"
)

// No thread of a test may have the filter. Go's runtime makes filtered calls of its
// own, and if the world stops during one, the goroutine that answers never runs. So
// a second run of the test binary, the trampoline, takes the filter, sends its
// listener to the test, and becomes the command.

// trampolineVariable holds the descriptor of the trampoline's socket to the test.
const trampolineVariable = "FAULTS_TRAMPOLINE"

// exitNoFilter is how a trampoline ends if the system refuses the filter.
const exitNoFilter = 77

// Start starts the command whose operations can be made to fail. It skips the
// test where that is not permitted.
func (in *Injector) Start(t testing.TB, command *exec.Cmd) {
	t.Helper()
	ends, err := unix.Socketpair(unix.AF_UNIX, unix.SOCK_STREAM|unix.SOCK_CLOEXEC, 0)
	if err != nil {
		t.Fatal(err)
	}
	defer unix.Close(ends[0])
	if err := startTrampoline(command, os.NewFile(uintptr(ends[1]), "socket")); err != nil {
		t.Fatal(err)
	}
	listener, err := receiveListener(ends[0])
	if err != nil {
		_ = command.Process.Kill()
		if _ = command.Wait(); command.ProcessState.ExitCode() == exitNoFilter {
			t.Skip("this system does not let a test filter its child's system calls")
		}
		t.Fatalf("no listener came from the child (%v): %v", command.ProcessState, err)
	}
	go in.serve(listener)
}

func startTrampoline(command *exec.Cmd, socket *os.File) error {
	defer socket.Close()
	self, err := os.Executable()
	if err != nil {
		return err
	}
	command.Env = append(command.Environ(), fmt.Sprint(trampolineVariable, "=", 3+len(command.ExtraFiles)))
	command.ExtraFiles = append(command.ExtraFiles, socket)
	command.Path, command.Args = self, append([]string{self, command.Path}, command.Args...)
	return command.Start()
}

func receiveListener(socket int) (int, error) {
	control := make([]byte, unix.CmsgSpace(4))
	_, length, _, _, err := unix.Recvmsg(socket, make([]byte, 1), control, unix.MSG_CMSG_CLOEXEC)
	if errors.Is(err, syscall.EINTR) {
		return receiveListener(socket)
	}
	if err != nil {
		return 0, err
	}
	messages, err := unix.ParseSocketControlMessage(control[:length])
	if err != nil || len(messages) == 0 {
		return 0, errors.Join(errors.New("it sent no descriptor"), err)
	}
	descriptors, err := unix.ParseUnixRights(&messages[0])
	if err != nil {
		return 0, err
	}
	return descriptors[0], nil
}

// init is the trampoline. Go keeps it on one thread, which takes the filter into the command.
func init() {
	socket, err := strconv.Atoi(os.Getenv(trampolineVariable))
	if err != nil {
		return
	}
	_ = os.Unsetenv(trampolineVariable)
	unix.CloseOnExec(socket)

	program, rights := filterProgram(), unix.UnixRights(0)
	filter := unix.SockFprog{Len: uint16(len(program)), Filter: &program[0]}
	message := unix.Msghdr{Iov: &unix.Iovec{Base: new(byte), Len: 1}, Iovlen: 1, Control: &rights[0]}
	message.SetControllen(len(rights))
	if unix.Prctl(unix.PR_SET_NO_NEW_PRIVS, 1, 0, 0, 0) != nil {
		os.Exit(exitNoFilter)
	}
	installAndSend(&filter, socket, &message, (*int32)(unsafe.Pointer(&rights[unix.CmsgLen(0)])))
	fmt.Fprintln(os.Stderr, os.Args[1], syscall.Exec(os.Args[1], os.Args[2:], os.Environ()))
	os.Exit(1)
}

// installAndSend installs the filter, writes its listener into the message, and sends
// that, or else exits. Nobody answers a call until then, so the runtime must not get
// a turn: nothing here allocates, grows the stack or can be preempted.
//
//go:nosplit
//go:norace
func installAndSend(filter *unix.SockFprog, socket int, message *unix.Msghdr, listener *int32) {
	// Without the second flag a signal would restart a call, to be counted twice.
	const flags = unix.SECCOMP_FILTER_FLAG_NEW_LISTENER | unix.SECCOMP_FILTER_FLAG_WAIT_KILLABLE_RECV
	fd, _, errno := syscall.RawSyscall(unix.SYS_SECCOMP, unix.SECCOMP_SET_MODE_FILTER, flags, uintptr(unsafe.Pointer(filter)))
	if errno != 0 {
		_, _, _ = syscall.RawSyscall(unix.SYS_EXIT_GROUP, exitNoFilter, 0, 0)
	}
	*listener = int32(fd)
	if _, _, errno = syscall.RawSyscall(unix.SYS_SENDMSG, uintptr(socket), uintptr(unsafe.Pointer(message)), 0); errno != 0 {
		_, _, _ = syscall.RawSyscall(unix.SYS_EXIT_GROUP, 1, 0, 0)
	}
}
