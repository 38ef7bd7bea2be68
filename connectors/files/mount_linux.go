package files

import (
	"cmp"
	"fmt"

	"golang.org/x/sys/unix"
)

// A visibility says how much of a file system's access control can be read from this host.
type visibility int

const (
	// permissionsHidden is the zero value, so that it is what an unknown file system gets.
	permissionsHidden visibility = iota
	// permissionsVisible is where this kernel decides, from owner, mode and POSIX ACL alone.
	permissionsVisible
	// kernelState is a file system such as /proc. It has no documents, and shows our own environment and memory.
	kernelState
)

type fileSystem struct {
	name       string
	visibility visibility
}

const zfsMagic = 0x2fc12fc1

// fileSystems are keyed by the type that statfs reports.
var fileSystems = map[uint32]fileSystem{
	unix.AUTOFS_SUPER_MAGIC:    {"autofs", permissionsVisible},
	unix.BCACHEFS_SUPER_MAGIC:  {"bcachefs", permissionsVisible},
	unix.BTRFS_SUPER_MAGIC:     {"btrfs", permissionsVisible},
	unix.EROFS_SUPER_MAGIC_V1:  {"erofs", permissionsVisible},
	unix.EXFAT_SUPER_MAGIC:     {"exFAT", permissionsVisible},
	unix.EXT4_SUPER_MAGIC:      {"ext4", permissionsVisible},
	unix.F2FS_SUPER_MAGIC:      {"f2fs", permissionsVisible},
	unix.ISOFS_SUPER_MAGIC:     {"ISO 9660", permissionsVisible},
	unix.MSDOS_SUPER_MAGIC:     {"FAT", permissionsVisible},
	unix.OVERLAYFS_SUPER_MAGIC: {"overlay", permissionsVisible},
	unix.RAMFS_MAGIC:           {"ramfs", permissionsVisible},
	unix.SQUASHFS_MAGIC:        {"squashfs", permissionsVisible},
	unix.TMPFS_MAGIC:           {"tmpfs", permissionsVisible},
	unix.UDF_SUPER_MAGIC:       {"UDF", permissionsVisible},
	unix.XFS_SUPER_MAGIC:       {"XFS", permissionsVisible},
	zfsMagic:                   {"ZFS", permissionsVisible},

	unix.AFS_FS_MAGIC:     {"AFS", permissionsHidden},
	unix.AFS_SUPER_MAGIC:  {"AFS", permissionsHidden},
	unix.CEPH_SUPER_MAGIC: {"CephFS", permissionsHidden},
	unix.CIFS_SUPER_MAGIC: {"CIFS", permissionsHidden},
	unix.FUSE_SUPER_MAGIC: {"FUSE or virtiofs", permissionsHidden},
	unix.NFS_SUPER_MAGIC:  {"NFS", permissionsHidden},
	unix.SMB2_SUPER_MAGIC: {"SMB", permissionsHidden},
	unix.SMB_SUPER_MAGIC:  {"SMB", permissionsHidden},
	unix.V9FS_MAGIC:       {"9p", permissionsHidden},

	unix.BPF_FS_MAGIC:        {"bpf", kernelState},
	unix.CGROUP2_SUPER_MAGIC: {"cgroup2", kernelState},
	unix.CGROUP_SUPER_MAGIC:  {"cgroup", kernelState},
	unix.DEBUGFS_MAGIC:       {"debugfs", kernelState},
	unix.PROC_SUPER_MAGIC:    {"proc", kernelState},
	unix.SECURITYFS_MAGIC:    {"securityfs", kernelState},
	unix.SYSFS_MAGIC:         {"sysfs", kernelState},
	unix.TRACEFS_MAGIC:       {"tracefs", kernelState},
}

// admitMount is called where a path crosses onto another device, which is at its mount point.
func (s *source) admitMount(fd int) error {
	magic, err := uninterrupted(func() (uint32, error) {
		var stat unix.Statfs_t
		err := unix.Fstatfs(fd, &stat)
		return uint32(stat.Type), err
	})
	if err != nil {
		return fmt.Errorf("identify the file system: %w", err)
	}
	system := fileSystems[magic]
	if magic == zfsMagic {
		// Some builds of ZFS enforce NFSv4 ACLs, and show them in this attribute.
		acl, err := handle{fd: fd}.attribute("system.nfs4_acl_xdr")
		if acl != "" || err != nil {
			system = fileSystem{"ZFS with NFSv4 ACLs", permissionsHidden}
		}
	}
	return system.admit(magic, s.hasReaders)
}

func (f fileSystem) admit(magic uint32, hasReaders bool) error {
	switch {
	case f.visibility == kernelState:
		return refusal{fmt.Errorf("this mount (%s) holds the kernel's state, not documents; add it to `exclude`", f.name)}
	case f.visibility == permissionsHidden && !hasReaders:
		return refusal{fmt.Errorf("this mount (%s) can enforce permissions that are not visible here; "+
			"set `readers` on the source to those who may read all of it", cmp.Or(f.name, fmt.Sprintf("type %#x", magic)))}
	}
	return nil
}
