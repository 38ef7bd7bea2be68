package smb

import (
	"strings"
	"testing"

	"github.com/cloudsoda/go-smb2"

	"github.com/aclsync/aclsync/connectors"
	"github.com/aclsync/aclsync/connectors/connectortest"
)

// Samba shows neither reparse points of these kinds nor the recall attributes, so the entries are made up.
func TestWhatBecomesOfAListedEntry(t *testing.T) {
	const reparse, junction, vendorTag = 0x400, 0x410, 0x10
	for name, c := range map[string]struct {
		attributes uint32
		tag        smb2.ReparseTag
		follow     bool
		want       string
	}{
		"a plain file":                 {0x20, 0, false, "file"},
		"offline":                      {0x1000, 0, false, "offline"},
		"recalled on open":             {0x40000, 0, false, "offline"},
		"recalled on read":             {0x400000, 0, false, "offline"},
		"an offline folder":            {0x1010, 0, false, "folder"},
		"deduplicated":                 {reparse, smb2.IOReparseTagDedup, false, "file"},
		"compressed":                   {reparse, smb2.IOReparseTagWOF, false, "file"},
		"tiered by Azure File Sync":    {reparse | 0x401000, smb2.IOReparseTagStorageSync, false, "offline"},
		"a cloud placeholder":          {reparse | 0x400000, smb2.IOReparseTagCloud7, false, "offline"},
		"a cloud file that is back":    {reparse, smb2.IOReparseTagCloud7, false, "file"},
		"an archive's stub":            {reparse | 0x1000, vendorTag, false, "offline"},
		"an unknown reparse point":     {reparse, vendorTag, true, "not followed"},
		"one without a tag":            {reparse | 0x1000, 0, true, "not followed"},
		"a link":                       {reparse, smb2.IOReparseTagSymlink, true, "not followed"},
		"an offline link":              {reparse | 0x1000, smb2.IOReparseTagSymlink, true, "not followed"},
		"a link to a folder":           {junction, smb2.IOReparseTagSymlink, true, "not followed"},
		"a DFS link":                   {junction, smb2.IOReparseTagDFS, true, "DFS link"},
		"a volume junction":            {junction, smb2.IOReparseTagMountPoint, false, "set follow_mount_points"},
		"a volume junction, to follow": {junction, smb2.IOReparseTagMountPoint, true, "folder"},
		"a file with a junction's tag": {reparse, smb2.IOReparseTagMountPoint, true, "not followed"},
	} {
		block := NewConfig().(*settings)
		block.URL = "smb://127.0.0.1/share"
		block.FollowMountPoints = c.follow
		made, err := block.NewSource(connectors.Env{})
		must(t, err)
		sink := &connectortest.Recorder{}
		r := &reading{
			walk:   &walk{survey: &survey{source: made.(*source), files: map[string][]rule{}}, sink: sink},
			folder: &folder{wanted: &selection{tree: true}},
			done:   map[uint64]struct{}{},
		}
		stat := &smb2.FileStat{FileName: "entry", FileAttributes: c.attributes, ReparsePointTag: c.tag}
		must(t, r.take(t.Context(), nil, smb2.DirEntryPlus{FileInfo: stat, RawSecurityDescriptor: list(allow(ann, read)).Bytes()}))

		document, isListed := sink.Documents["entry"]
		var matches bool
		switch c.want {
		case "folder":
			matches = len(r.children) == 1
		case "file", "offline":
			matches = allows(document.Policy, ann) && !allows(document.Policy, staff) && document.Offline == (c.want == "offline")
		default:
			matches = !isListed && len(r.children) == 0 && strings.Contains(strings.Join(sink.Warnings, ""), c.want)
		}
		if !matches {
			t.Errorf("%s: document %+v, %d folders, warnings %q; want %s", name, document, len(r.children), sink.Warnings, c.want)
		}
	}
}
