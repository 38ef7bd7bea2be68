package smb

import "github.com/cloudsoda/go-smb2"

// File attributes (MS-FSCC 2.6).
const (
	attributeDirectory          = 0x000010
	attributeReparsePoint       = 0x000400
	attributeOffline            = 0x001000
	attributeRecallOnOpen       = 0x040000
	attributeRecallOnDataAccess = 0x400000
)

// Parts of a reparse tag (MS-FSCC 2.1.2.1).
const (
	// tagNamesAnother is set in the tag of anything that stands for another file or folder.
	tagNamesAnother = 0x20000000
	// tagCloudVariant is the digit in which the sixteen cloud tags differ.
	tagCloudVariant = 0xf000
)

func isFolder(stat *smb2.FileStat) bool { return stat.FileAttributes&attributeDirectory != 0 }

// isOffline reports whether reading a listed file would fetch it from an archive or another tier.
// Only a folder's listing tells, since elsewhere the bit of attributeRecallOnOpen means something else.
func isOffline(entry *smb2.FileStat) bool {
	return !isFolder(entry) && entry.FileAttributes&(attributeOffline|attributeRecallOnOpen|attributeRecallOnDataAccess) != 0
}

// linkError says why an entry is not followed, if it is not. A deduplicated, compressed or tiered
// file is a reparse point too, but only as a way of storing its own data.
func (s *source) linkError(stat *smb2.FileStat) error {
	if stat.FileAttributes&attributeReparsePoint == 0 {
		return nil
	}
	switch stat.ReparsePointTag {
	case smb2.IOReparseTagDedup, smb2.IOReparseTagSIS, smb2.IOReparseTagWOF:
		return nil
	case smb2.IOReparseTagDFS:
		return errDFS
	case smb2.IOReparseTagMountPoint:
		if s.followMountPoints && isFolder(stat) {
			return nil
		}
		return errMountPoint
	}
	if isTiered(stat) {
		return nil
	}
	return errLink
}

// isTiered reports whether a reparse point is a file whose data may be kept elsewhere. Archiving
// products have tags of their own, so an offline file may have any tag that is not a link's.
func isTiered(stat *smb2.FileStat) bool {
	tag := stat.ReparsePointTag
	switch tag &^ tagCloudVariant {
	case smb2.IOReparseTagCloud, smb2.IOReparseTagStorageSync, smb2.IOReparseTagHSM, smb2.IOReparseTagHSM2:
		return !isFolder(stat)
	}
	return isOffline(stat) && tag != 0 && tag&tagNamesAnother == 0
}
