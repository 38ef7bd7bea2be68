package files

import (
	"errors"
	"runtime"
	"sync/atomic"
	"unsafe"

	"golang.org/x/sys/unix"
)

// attribute returns an extended attribute, or "" if there is none.
func (h handle) attribute(name string) (string, error) {
	const usual = 256
	const largest = 64 << 10
	var small [usual]byte
	value := small[:]
	for {
		n, err := h.getxattr(name, value)
		switch {
		case err == nil:
			return string(value[:n]), nil
		case errors.Is(err, unix.ENODATA), errors.Is(err, unix.EOPNOTSUPP):
			return "", nil
		case errors.Is(err, unix.ERANGE) && len(value) < largest:
			value = make([]byte, largest)
		case !errors.Is(err, unix.EINTR):
			return "", err
		}
	}
}

func (h handle) getxattr(name string, value []byte) (int, error) {
	if h.name != "" {
		if !lacksGetxattrat.Load() {
			n, err := h.getxattrat(name, value)
			// Filters on system calls answer EPERM for calls that they do not know.
			if !errors.Is(err, unix.ENOSYS) && !errors.Is(err, unix.EPERM) {
				return n, err
			}
			lacksGetxattrat.Store(true)
		}
		return unix.Lgetxattr(procPath(h.fd)+"/"+h.name, name, value)
	}
	n, err := unix.Fgetxattr(h.fd, name, value)
	if errors.Is(err, unix.EBADF) {
		return unix.Getxattr(procPath(h.fd), name, value)
	}
	return n, err
}

// lacksGetxattrat is set on kernels before 6.13, where a listing takes the slower way through /proc.
var lacksGetxattrat atomic.Bool

func (h handle) getxattrat(name string, value []byte) (int, error) {
	entry := append([]byte(h.name), 0)
	attribute := append([]byte(name), 0)
	// The buffer's address travels inside a struct, where the runtime cannot see it.
	var pinner runtime.Pinner
	pinner.Pin(&value[0])
	defer pinner.Unpin()
	args := struct {
		value       uint64
		size, flags uint32
	}{value: uint64(uintptr(unsafe.Pointer(&value[0]))), size: uint32(len(value))}
	n, _, errno := unix.Syscall6(unix.SYS_GETXATTRAT, uintptr(h.fd), uintptr(unsafe.Pointer(&entry[0])), unix.AT_SYMLINK_NOFOLLOW,
		uintptr(unsafe.Pointer(&attribute[0])), uintptr(unsafe.Pointer(&args)), unsafe.Sizeof(args))
	if errno != 0 {
		return 0, errno
	}
	return int(n), nil
}
