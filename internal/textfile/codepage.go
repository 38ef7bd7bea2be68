package textfile

import (
	"bytes"
	"strings"
	"unicode/utf8"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/htmlindex"
	"golang.org/x/text/encoding/ianaindex"
	"golang.org/x/text/encoding/japanese"
)

// CodePage returns the legacy encoding that has this name. It returns nil for an unknown name,
// and for ASCII and the forms of Unicode, which show in the bytes and are often declared wrongly.
func CodePage(name string) encoding.Encoding {
	name = strings.ToLower(strings.TrimSpace(name))
	isUnicode := strings.Contains(name, "utf") || strings.Contains(name, "unicode")
	if name == "" || isUnicode || strings.Contains(name, "ascii") {
		return nil
	}
	enc, err := htmlindex.Get(name)
	if err != nil || enc == encoding.Replacement {
		enc, _ = ianaindex.IANA.Encoding(name)
	}
	return enc
}

// ToUTF8 converts text that is not UTF-16 or UTF-32, and returns valid UTF-8 as it is. Other text
// is read in the declared code page. If that is nil, it is read in the one that makes the most
// sense of it, and in doubt in the fallback.
func ToUTF8(text []byte, declared, fallback encoding.Encoding) []byte {
	enc := declared
	valid := utf8.Valid(text)
	switch {
	case valid && IsISO2022JP(text):
		enc = japanese.ISO2022JP
	case valid:
		return text
	case enc != nil:
	case isMostlyUTF8(text):
		return mend(text, fallback)
	default:
		enc = guess(text, fallback)
	}
	converted, _ := enc.NewDecoder().Bytes(text) // Decoders replace what they cannot read.
	return converted
}

// IsISO2022JP reports whether text switches to the seven-bit Japanese of e-mail.
func IsISO2022JP(text []byte) bool {
	return bytes.IndexByte(text, escape) >= 0 && bytes.Contains(text, []byte("\x1b$B"))
}

// isMostlyUTF8 tells UTF-8 with stray bytes from a code page that forms some sequences by chance.
// It judges runs of high bytes, as the latter has long ones in which much is invalid.
func isMostlyUTF8(text []byte) bool {
	var good, stray, crowded, valid, invalid int
	for i := 0; i <= len(text); {
		r, size := utf8.DecodeRune(text[i:])
		switch {
		case size > 1:
			valid++
		case size == 1 && r == utf8.RuneError:
			invalid++
		default:
			if valid >= 4*invalid {
				good += valid
			} else {
				stray++
				if 2*valid+invalid > 2 {
					crowded++
				}
			}
			valid = 0
			invalid = 0
		}
		i += max(size, 1)
	}
	return good > 2*crowded && good*10 >= stray
}

// mend reads the stray bytes of UTF-8 text in a code page.
func mend(text []byte, fallback encoding.Encoding) []byte {
	page, ok := fallback.(*charmap.Charmap)
	if !ok {
		page = charmap.Windows1252
	}
	mended := make([]byte, 0, len(text)+len(text)/16)
	for len(text) > 0 {
		r, size := utf8.DecodeRune(text)
		if r == utf8.RuneError && size == 1 {
			r = page.DecodeByte(text[0])
		}
		mended = utf8.AppendRune(mended, r)
		text = text[size:]
	}
	return mended
}
