// Package textfile reads text files as people save them.
package textfile

import (
	"bufio"
	"bytes"
	"encoding/binary"
	"errors"
	"io"
	"unicode/utf8"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/encoding/unicode/utf32"
)

// sniffBytes is how much of a file's start decides its encoding.
const sniffBytes = 512

const escape = 0x1b

var little, big = unicode.UTF16(unicode.LittleEndian, unicode.IgnoreBOM), unicode.UTF16(unicode.BigEndian, unicode.IgnoreBOM)

// NewReader returns r as UTF-8 without a byte-order mark. It converts UTF-16, with or without a
// mark, and marked UTF-32. Any other bytes pass unchanged, for the caller to validate.
func NewReader(r io.Reader) io.Reader {
	buffered := bufio.NewReader(r)
	head, err := buffered.Peek(sniffBytes)
	var text io.Reader = buffered
	if err != nil && !errors.Is(err, io.EOF) {
		text = io.MultiReader(bytes.NewReader(head), failing{err})
	}
	enc, mark := Detect(head)
	_, _ = io.CopyN(io.Discard, text, int64(mark))
	if enc == nil {
		return text
	}
	return enc.NewDecoder().Reader(text)
}

// failing repeats an error that peeking has consumed.
type failing struct{ err error }

func (f failing) Read([]byte) (int, error) { return 0, f.err }

// Detect returns the encoding of a file that starts with head, or nil for one that is neither
// UTF-16 nor UTF-32, and the length of its byte-order mark.
func Detect(head []byte) (enc encoding.Encoding, mark int) {
	switch {
	case bytes.HasPrefix(head, []byte("\xef\xbb\xbf")):
		return nil, 3
	case bytes.HasPrefix(head, []byte("\xff\xfe\x00\x00")):
		return utf32.UTF32(utf32.LittleEndian, utf32.IgnoreBOM), 4
	case bytes.HasPrefix(head, []byte("\x00\x00\xfe\xff")):
		return utf32.UTF32(utf32.BigEndian, utf32.IgnoreBOM), 4
	case bytes.HasPrefix(head, []byte("\xff\xfe")):
		return little, 2
	case bytes.HasPrefix(head, []byte("\xfe\xff")):
		return big, 2
	}
	head = head[:min(len(head), sniffBytes)]
	switch {
	case !hasControls(head) && (len(head) < 16 || utf8.Valid(WholeRunes(head))):
		return nil, 0
	case isUTF16(head, binary.LittleEndian):
		return little, 0
	case isUTF16(head, binary.BigEndian):
		return big, 0
	}
	return nil, 0
}

// hasControls reports bytes that other text lacks, and that UTF-16 has in its spaces, line ends
// and punctuation. They are valid in UTF-8.
func hasControls(head []byte) bool {
	for _, b := range head {
		if !printable(b) && b != escape {
			return true
		}
	}
	return false
}

// isUTF16 recognises text without a mark. Most shows in its spaces and Latin letters, whose other
// byte is zero, and the rest in the letters that are common in its script.
func isUTF16(head []byte, order binary.ByteOrder) bool {
	var units, latin, swapped, pairs, common, strange int
	for ; len(head) >= 2; head = head[2:] {
		units++
		unit := rune(order.Uint16(head))
		high := byte(unit >> 8)
		low := byte(unit)
		switch {
		case unit == 0:
			return false
		case high == 0 && printable(low):
			latin++
		case isCommon(unit):
			common++
		case low == 0 && printable(high):
			swapped++
		case printable(high) && printable(low) && high < utf8.RuneSelf && low < utf8.RuneSelf:
			pairs++ // As in ASCII with a stray zero.
		}
		if unit > 0x17f && !isCommon(unit) && !isIdeographic(unit) {
			strange++
		}
	}
	mostlyLatin := latin*12 > units && latin > swapped*4 && latin > pairs
	mostlyOtherScript := common*5 > units && strange*10 < units && common > swapped
	return mostlyLatin || mostlyOtherScript
}

func printable(b byte) bool { return b >= ' ' || b == '\t' || b == '\n' || b == '\r' }

// WholeRunes drops a last character of UTF-8 that was cut in two.
func WholeRunes(text []byte) []byte {
	for i := len(text) - 1; i >= max(len(text)-utf8.UTFMax, 0); i-- {
		if utf8.RuneStart(text[i]) {
			if !utf8.FullRune(text[i:]) {
				return text[:i]
			}
			break
		}
	}
	return text
}
