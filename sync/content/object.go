package content

import (
	"bytes"
	"encoding/json"
	"unicode/utf8"
)

// An object is a JSON object on one line, being written.
type object struct {
	bytes.Buffer
	encoder *json.Encoder
}

func (o *object) raw(name string, value []byte) {
	if o.Len() == 0 {
		o.WriteByte('{')
	} else {
		o.WriteByte(',')
	}
	o.quote(name)
	o.WriteByte(':')
	o.Write(value)
}

func (o *object) set(name string, value any) {
	o.raw(name, nil)
	if text, ok := value.(string); ok {
		o.quote(text)
		return
	}
	if o.encoder == nil {
		o.encoder = json.NewEncoder(&o.Buffer)
		o.encoder.SetEscapeHTML(false)
	}
	if o.encoder.Encode(value) != nil {
		o.WriteString("null\n") // A connector's field that is not JSON.
	}
	o.Truncate(o.Len() - len("\n"))
}

func (o *object) close() []byte {
	o.WriteByte('}')
	return o.Bytes()
}

// quote writes a string. It goes eight bytes at a time, because encoding/json's pass over a
// document's text was a tenth of a first sync's work.
func (o *object) quote(text string) {
	if !utf8.ValidString(text) {
		text = string([]rune(text)) // Each stray byte becomes U+FFFD.
	}
	const hex = "0123456789abcdef"
	o.WriteByte('"')
	for {
		n := unescapedLength(text)
		o.WriteString(text[:n])
		if n == len(text) {
			break
		}
		switch b := text[n]; b {
		case '"', '\\':
			o.Write([]byte{'\\', b})
		case '\n':
			o.WriteString(`\n`)
		case '\t':
			o.WriteString(`\t`)
		default:
			o.Write([]byte{'\\', 'u', '0', '0', hex[b>>4], hex[b&15]})
		}
		text = text[n+1:]
	}
	o.WriteByte('"')
}

// unescapedLength measures the start of text that JSON takes as it is.
func unescapedLength(text string) (n int) {
	const ones, tops = 0x0101010101010101, 0x8080808080808080
	for ; n+8 <= len(text); n += 8 {
		s := text[n : n+8]
		eight := uint64(s[0]) | uint64(s[1])<<8 | uint64(s[2])<<16 | uint64(s[3])<<24 | uint64(s[4])<<32 | uint64(s[5])<<40 | uint64(s[6])<<48 | uint64(s[7])<<56
		// A control character, quote or backslash borrows in one of the subtractions.
		if ((eight-' '*ones)|((eight^'"'*ones)-ones)|((eight^'\\'*ones)-ones))&^eight&tops != 0 {
			break
		}
	}
	for n < len(text) && text[n] >= ' ' && text[n] != '"' && text[n] != '\\' {
		n++
	}
	return n
}
