package textfile

import (
	"math"
	"slices"
	"strings"
	"unicode"
	"unicode/utf8"

	"golang.org/x/text/encoding"
)

// What one character says for a reading of the text. An ideograph stands for two bytes.
const (
	frequent   = 70
	ordinary   = 20
	unlikely   = -20
	impossible = -80
	// margin is how much better than the fallback another code page must be.
	margin = 25
)

const sampleBytes = 1024

// guess returns the code page in which text looks most like one language.
func guess(text []byte, fallback encoding.Encoding) encoding.Encoding {
	words := sample(text)
	all := candidates()
	preferred := candidate{encoding: fallback, percent: 100}
	if i := slices.IndexFunc(all, func(c candidate) bool { return c.encoding == fallback }); i >= 0 {
		preferred.languages = all[i].languages
		if preferred.languages[0].script == ideographic {
			// A few rare Chinese characters are just as good Korean, and the reverse.
			preferred.percent = 140
		}
	} else {
		for _, c := range all {
			preferred.languages = append(preferred.languages, c.languages...)
		}
	}
	// Text that makes no sense in any code page is left to the fallback too.
	best := fallback
	most := max(preferred.score(words)+margin, 0)
	for _, c := range all {
		if score := c.score(words); score > most {
			best = c.encoding
			most = score
		}
	}
	return best
}

// sample returns the first words that are not ASCII, between spaces.
func sample(text []byte) []byte {
	words := []byte{' '}
	start := 0
	high := false
	for i := 0; i <= len(text) && len(words) < sampleBytes; i++ {
		// No second byte of a character is as low as these.
		endsWord := i == len(text) || text[i] < '0' || text[i] == '<' || text[i] == '>'
		if endsWord {
			if high {
				words = append(append(words, text[start:min(i, start+sampleBytes)]...), ' ')
			}
			start = i + 1
			high = false
		} else if text[i] >= utf8.RuneSelf && !high {
			start = max(start, i-8)
			high = true
		}
	}
	return words
}

func (c candidate) score(words []byte) int {
	decoded, _ := c.encoding.NewDecoder().Bytes(words)
	text := []rune(string(decoded))
	best := math.MinInt32
	for _, l := range c.languages {
		total := 0
		for i := 1; i < len(text)-1; i++ {
			if text[i] >= utf8.RuneSelf {
				total += l.weigh(text[i-1], text[i], text[i+1])
			}
		}
		best = max(best, total)
	}
	return best * c.percent / 100
}

func (l language) weigh(before, r, after rune) int {
	switch {
	case r == utf8.RuneError, r < 0xa0, r >= 0xe000 && r <= 0xf8ff: // The last range is for private use.
		return impossible
	case !isLetter(r):
		return weighSign(before, r, after)
	case unicode.IsUpper(r) && unicode.IsLower(before), unicode.IsLower(r) && unicode.IsUpper(after) && after >= utf8.RuneSelf:
		return 2 * unlikely
	}
	weight, known := l.weights[r]
	if !known {
		weight, known = l.weights[unicode.ToLower(r)]
		weight -= 3
	}
	besideASCII := isASCIILetter(before) || isASCIILetter(after)
	switch {
	case l.script == ideographic && besideASCII && unicode.Is(unicode.Latin, r):
		return ordinary
	case l.script == ideographic && besideASCII:
		// An accented letter and the next one often make an ideograph.
		return min(weight-2*ordinary, ordinary)
	case l.script == ideographic && !known && isIdeographic(r):
		return 0
	case !known:
		return unlikely
	case l.script == alphabetic && (besideASCII || isLetter(after) && strings.ContainsRune("ςךםןףץ", r)):
		return 2 * unlikely
	case l.script != ideographic && !isLetter(before) && !isLetter(after):
		return min(weight, ordinary/2)
	case l.script == latin && !besideASCII:
		return 0
	}
	return weight
}

func weighSign(before, r, after rune) int {
	inWord := isLetter(before) && isLetter(after)
	switch {
	case strings.ContainsRune("、。，：（）「」！？", r):
		return frequent
	case strings.ContainsRune("’–—…\u00a0", r):
		return ordinary
	case inWord && r != '·' && r != '´' && r != '\u00ad':
		return 2 * unlikely
	case strings.ContainsRune("“”„‘«»€£¥©®™°•§¿¡№±×½²³·´،", r):
		return ordinary * 3 / 4
	}
	return unlikely / 2
}

func isLetter(r rune) bool      { return unicode.IsLetter(r) || r >= 0x300 && unicode.IsMark(r) }
func isASCIILetter(r rune) bool { return r < utf8.RuneSelf && unicode.IsLetter(r) }
