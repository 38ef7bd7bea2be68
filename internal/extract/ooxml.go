package extract

import (
	"io"
	"maps"
	"slices"
	"strings"
)

func (a archive) readDOCX() error {
	err := a.walk(paragraphs(&a.out), a.numbered("word/document", "word/footnotes", "word/endnotes", "word/header", "word/footer",
		"word/comments", "word/diagrams/data", "word/charts/chart")...)
	// Report generators embed whole HTML or RTF documents, for Word to convert.
	for _, name := range slices.SortedFunc(maps.Keys(a.parts), byNumber) {
		isEmbedded := strings.Contains(name, "afchunk") || strings.Contains(name, "altchunk")
		if err == nil && isEmbedded && !strings.HasSuffix(name, ".rels") {
			err = a.open(name, func(r io.Reader) error { return a.readInner(file{name: name}, r) })
		}
	}
	return err
}

func (a archive) readPPTX() error {
	return a.walk(paragraphs(&a.out), a.numbered("ppt/slides/slide", "ppt/notesslides/notesslide", "ppt/comments/comment",
		"ppt/diagrams/data", "ppt/charts/chart")...)
}

// paragraphs reads the text of Word documents, slides and drawings, which all keep it in runs.
func paragraphs(out *output) visitor {
	var inText bool
	var cells int
	endParagraph := func() {
		if cells > 0 {
			out.separate(' ')
		} else {
			out.separate('\n')
		}
	}
	return visitor{
		start: func(e element) bool {
			inText = false
			switch e.Name.Local {
			// Fallback repeats a text box for older programs, and rPh spells a word's sound.
			case "del", "moveFrom", "Fallback", "rPh", "pPr", "rPr":
				return false
			case "fld":
				return e.attribute("type") != "slidenum"
			case "t", "text":
				inText = true
			case "p":
				endParagraph()
			case "br", "cr":
				out.separate('\n')
			case "tab", "ptab", "sym", "footnoteReference", "endnoteReference", "rt", "rubyBase":
				out.separate(' ')
			case "noBreakHyphen":
				out.write([]byte("-"))
			case "tc":
				cells++
			}
			return true
		},
		end: func(name string) {
			inText = false
			switch name {
			case "p", "text":
				endParagraph()
			case "tc":
				cells--
				out.separate('\t')
			case "tr":
				out.separate('\n')
			}
		},
		text: func(text []byte) {
			if inText {
				out.write(text)
			}
		},
	}
}
