package testbed

import (
	"cmp"
	"encoding/binary"
	"slices"
	"strconv"
	"strings"
	"testing"

	"golang.org/x/sys/unix"
)

// SetACL replaces a file's access ACL, and with it the mode, as `setfacl -n --set` does. The list
// is in the short form: "u::rw-,u:1001:r--,g::---,m::r--,o::---". The file's owner needs no root.
func SetACL(t testing.TB, path, list string) {
	t.Helper()
	type entry struct {
		tag, rights uint16
		id          uint32
	}
	var entries []entry
	for text := range strings.SplitSeq(list, ",") {
		part := strings.Split(text, ":")
		e := entry{tag: map[string]uint16{"u": 0x01, "g": 0x04, "m": 0x10, "o": 0x20}[part[0]], id: 1<<32 - 1}
		if len(part) != 3 || e.tag == 0 {
			t.Fatalf("bad ACL entry %q", text)
		}
		if part[1] != "" {
			id, err := strconv.ParseUint(part[1], 10, 32)
			if err != nil {
				t.Fatalf("bad ACL entry %q: %v", text, err)
			}
			e.tag <<= 1 // The tag of a named user or group is twice that of the owning one.
			e.id = uint32(id)
		}
		for i, letter := range "xwr" {
			if strings.ContainsRune(part[2], letter) {
				e.rights |= 1 << i
			}
		}
		entries = append(entries, e)
	}
	slices.SortFunc(entries, func(a, b entry) int { return cmp.Or(cmp.Compare(a.tag, b.tag), cmp.Compare(a.id, b.id)) })
	attribute := binary.LittleEndian.AppendUint32(nil, 2)
	for _, e := range entries {
		attribute = binary.LittleEndian.AppendUint16(attribute, e.tag)
		attribute = binary.LittleEndian.AppendUint16(attribute, e.rights)
		attribute = binary.LittleEndian.AppendUint32(attribute, e.id)
	}
	if err := unix.Setxattr(path, "system.posix_acl_access", attribute, 0); err != nil {
		t.Fatalf("set ACL %s on %s: %v", list, path, err)
	}
}
