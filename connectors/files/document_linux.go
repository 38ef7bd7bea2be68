package files

import (
	"hash/crc32"
	"net/url"
	"strconv"
	"strings"
	"time"

	"github.com/aclsync/aclsync/connectors"
	"github.com/aclsync/aclsync/identity/policy"
)

// cheapSize is the size up to which reading a file again beats patching its stored document.
const cheapSize = 256_000

// A describer makes the documents below one root.
type describer struct {
	root string
	url  string
	// urlSum goes into every Version, so that a new address rewrites the documents.
	urlSum uint32
}

func (s *source) describer(root folder) describer {
	base := strings.TrimSuffix(s.url, "/")
	if s.url == "" {
		base = "file://" + escapePath(root.path)
	}
	return describer{root.path, base, crc32.ChecksumIEEE([]byte(base))}
}

func escapePath(path string) string { return (&url.URL{Path: path}).EscapedPath() }

// below returns the part of an absolute path that lies below the root.
func (d describer) below(path string) string { return path[min(len(path), len(d.root)+1):] }

func (d describer) describe(parent folder, path string, node inode, readers []policy.Entry) connectors.Document {
	id := idOf(d.below(path))
	return connectors.Document{
		ID:       id,
		Version:  d.version(node),
		Policy:   parent.gates.And(policy.Clause{Origin: printable(path), Entries: readers}),
		Title:    printable(lastName(path)),
		Path:     id,
		URL:      d.url + escapePath(path[len(d.root):]),
		Size:     node.size,
		Modified: modified(node),
		Cheap:    node.size <= cheapSize,
	}
}

// version includes the ctime, which alone shows an edit that kept the size and put the mtime back.
// A chmod of the file itself looks the same, and so the file is read again. The device is left out,
// since its number can change with every mount.
func (d describer) version(node inode) string {
	text := make([]byte, 0, 96)
	for _, n := range [...]int64{int64(node.number), node.size, node.mtime.Nano(), node.ctime.Nano()} {
		text = append(strconv.AppendUint(text, uint64(n), 32), '.')
	}
	return string(strconv.AppendUint(text, uint64(d.urlSum), 32))
}

// modified leaves out a time that RFC 3339 cannot express, which any owner can give a file.
func modified(node inode) time.Time {
	const year1 = -62135596800
	const year10000 = 253402300800
	if seconds, _ := node.mtime.Unix(); seconds < year1 || seconds >= year10000 {
		return time.Time{}
	}
	return time.Unix(node.mtime.Unix()).UTC()
}
