package extract

import (
	"archive/zip"
	"cmp"
	"errors"
	"io"
	"math"
	"slices"
	"strings"
)

// maxDirectory bounds a ZIP file's list of parts, which is held in memory. It allows over 100,000.
const maxDirectory = 16 << 20

// An archive is an office document's ZIP file, with its parts by their names in lower case.
type archive struct {
	*job
	parts map[string]*zip.File
}

func (j *job) readZip(f file, r io.Reader) error {
	return j.spool(r, func(content *io.SectionReader) error {
		directory := &rationedAt{content, maxDirectory}
		zipped, err := zip.NewReader(directory, content.Size())
		if errors.Is(err, errHugePiece) {
			return verdict("an archive of too many files")
		} else if err != nil && !errors.Is(err, zip.ErrInsecurePath) {
			return err
		}
		directory.allowance = math.MaxInt64
		a := archive{j, map[string]*zip.File{}}
		for _, part := range zipped.File {
			if part.Flags&1 != 0 {
				return errEncrypted
			}
			a.parts[strings.ToLower(strings.TrimPrefix(strings.ReplaceAll(part.Name, `\`, "/"), "/"))] = part
		}
		switch {
		case len(a.numbered("word/document")) > 0:
			return a.readDOCX()
		case a.parts["xl/workbook.xml"] != nil:
			return a.readXLSX()
		case a.parts["ppt/presentation.xml"] != nil:
			return a.readPPTX()
		case a.parts["meta-inf/manifest.xml"] != nil && (a.parts["content.xml"] != nil || a.parts["encrypted-package"] != nil):
			return a.readODF()
		}
		return j.askTika(f, content)
	})
}

type rationedAt struct {
	r         io.ReaderAt
	allowance int64
}

func (r *rationedAt) ReadAt(p []byte, offset int64) (int, error) {
	r.allowance -= int64(len(p))
	if r.allowance < 0 {
		return 0, errHugePiece
	}
	return r.r.ReadAt(p, offset)
}

// numbered returns the names of the parts STEM.xml, STEM1.xml, STEM2.xml and so on, for each stem.
func (a archive) numbered(stems ...string) (names []string) {
	for _, stem := range stems {
		first := len(names)
		for name := range a.parts {
			if rest, ok := strings.CutPrefix(name, stem); ok && strings.TrimLeft(rest, "0123456789") == ".xml" {
				names = append(names, name)
			}
		}
		slices.SortFunc(names[first:], byNumber)
	}
	return names
}

func byNumber(a, b string) int { return cmp.Or(len(a)-len(b), strings.Compare(a, b)) }

// open gives use a part's content, if there is such a part.
func (a archive) open(name string, use func(io.Reader) error) error {
	part := a.parts[name]
	if part == nil {
		return nil
	}
	if part.UncompressedSize64 > uint64(int64(a.settings.MaxUnpacked)-a.unpacked) {
		return a.stop(a.tooBig())
	}
	content, err := part.Open()
	if err != nil {
		return err
	}
	defer func() { _ = content.Close() }()
	return use(unpacking{a.job, content})
}

// walk parses parts in turn.
func (a archive) walk(v visitor, names ...string) error {
	for _, name := range names {
		if err := a.open(name, func(r io.Reader) error { return walkXML(r, v) }); err != nil {
			return err
		}
		a.out.separate('\n')
	}
	return nil
}
