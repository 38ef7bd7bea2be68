package smb

import (
	"hash/crc32"
	"net/url"
	"path"
	"strconv"

	"github.com/cloudsoda/go-smb2"

	"github.com/aclsync/aclsync/connectors"
	"github.com/aclsync/aclsync/identity/policy"
)

// A listedFile is a Document's Ref: what its policy was made from.
type listedFile struct {
	descriptor []byte
	// numbered says that the listing gave a file id. Some servers give one only for an open file.
	numbered bool
}

func (s *source) document(id string, stat *smb2.FileStat, descriptor []byte, p policy.Policy) connectors.Document {
	return connectors.Document{
		ID: id, Version: s.version(stat), Policy: p,
		Title: path.Base(id), Path: id, URL: s.at.url + (&url.URL{Path: "/" + id}).EscapedPath(),
		Size: stat.EndOfFile, Modified: stat.LastWriteTime.UTC(),
		Ref: listedFile{descriptor, stat.FileId != 0},
	}
}

// version includes the change time, which alone shows an edit that kept the size and put the
// write time back, and the root's address, which is in every document.
func (s *source) version(stat *smb2.FileStat) string {
	text := strconv.AppendUint(make([]byte, 0, 64), uint64(crc32.ChecksumIEEE([]byte(s.at.url))), 36)
	for _, n := range [...]int64{int64(stat.FileId), stat.EndOfFile, stat.LastWriteTime.UnixNano(), stat.ChangeTime.UnixNano()} {
		text = strconv.AppendInt(append(text, '.'), n, 36)
	}
	return string(text)
}
