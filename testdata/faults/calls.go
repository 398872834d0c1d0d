//go:build linux

package faults

import (
	"bytes"
	"fmt"
	"os"
	"path/filepath"
	"strings"

	"golang.org/x/sys/unix"
)

// call is a system call, and the way to find the file that it is about.
type call struct {
	name string
	path func(*request) string
}

var calls = map[int32]call{
	unix.SYS_OPENAT:          {"open", namedAt},
	unix.SYS_MKDIRAT:         {"mkdir", namedAt},
	unix.SYS_UNLINKAT:        {"unlink", namedAt},
	unix.SYS_RENAMEAT:        {"rename", namedAt},
	unix.SYS_RENAMEAT2:       {"rename", namedAt},
	unix.SYS_NEWFSTATAT:      {"stat", namedAt},
	unix.SYS_FCHMODAT:        {"chmod", namedAt},
	unix.SYS_STATFS:          {"statfs", named},
	unix.SYS_TRUNCATE:        {"truncate", named},
	unix.SYS_READ:            {"read", opened},
	unix.SYS_PREAD64:         {"read", opened},
	unix.SYS_WRITE:           {"write", opened},
	unix.SYS_PWRITE64:        {"write", opened},
	unix.SYS_LSEEK:           {"seek", opened},
	unix.SYS_GETDENTS64:      {"list", opened},
	unix.SYS_FSTAT:           {"stat", opened},
	unix.SYS_FCHMOD:          {"chmod", opened},
	unix.SYS_FTRUNCATE:       {"truncate", opened},
	unix.SYS_FALLOCATE:       {"allocate", opened},
	unix.SYS_FSYNC:           {"fsync", opened},
	unix.SYS_FDATASYNC:       {"fsync", opened},
	unix.SYS_SYNC_FILE_RANGE: {"writeback", opened},
	unix.SYS_FLOCK:           {"lock", opened},
	unix.SYS_FCNTL:           {"dup", opened},
	unix.SYS_CLOSE:           {"close", opened},
	unix.SYS_MMAP:            {"mmap", func(r *request) string { return r.descriptor(r.args[4]) }},
	unix.SYS_MREMAP:          {"mremap", mapped},
	unix.SYS_MSYNC:           {"msync", mapped},
}

func (r *request) describe() (name, path string) {
	c := calls[r.number]
	if r.number == unix.SYS_OPENAT && r.args[2]&unix.O_CREAT != 0 {
		c.name = "create"
	}
	return c.name, c.path(r)
}

func opened(r *request) string  { return r.descriptor(r.args[0]) }
func namedAt(r *request) string { return r.resolve(int32(r.args[0]), r.args[1]) }
func named(r *request) string   { return r.resolve(unix.AT_FDCWD, r.args[0]) }

func mapped(r *request) string {
	mappings, _ := os.ReadFile(r.proc("maps"))
	_, line, _ := strings.Cut("\n"+string(mappings), fmt.Sprintf("\n%08x-", r.args[0]))
	line, _, _ = strings.Cut(line, "\n")
	_, path, _ := strings.Cut(line, " /")
	return "/" + path
}

func (r *request) proc(name string) string { return fmt.Sprintf("/proc/%d/%s", r.thread, name) }

func (r *request) descriptor(fd uint64) string {
	link := fmt.Sprint("fd/", int32(fd))
	if int32(fd) == unix.AT_FDCWD {
		link = "cwd"
	}
	path, _ := os.Readlink(r.proc(link))
	return path
}

// resolve reads a path from the caller's memory, and makes it absolute.
func (r *request) resolve(dir int32, address uint64) string {
	memory, err := os.Open(r.proc("mem"))
	if err != nil {
		return ""
	}
	defer memory.Close()
	text := make([]byte, 512)
	_, _ = memory.ReadAt(text, int64(address)) // short at the end of a mapping
	text, _, _ = bytes.Cut(text, []byte{0})
	if filepath.IsAbs(string(text)) {
		return filepath.Clean(string(text))
	}
	return filepath.Join(r.descriptor(uint64(dir)), string(text))
}
