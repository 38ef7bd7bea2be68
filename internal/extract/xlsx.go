package extract

import (
	"bytes"
	"math"
	"regexp"
	"strconv"
	"strings"
	"sync"
	"time"
)

// maxStyles is above the number of cell formats that Excel allows.
const maxStyles = 1 << 17

// A workbook holds what the cells of its sheets refer to.
type workbook struct {
	archive
	// shared has the strings end to end, and ends says where each stops.
	shared output
	ends   []int
	// dates says which cell styles show a number as a date or time.
	dates []bool
	epoch time.Time
}

func (a archive) readXLSX() error {
	w := &workbook{archive: a, shared: output{limit: a.out.room()}, epoch: time.Date(1899, 12, 30, 0, 0, 0, 0, time.UTC)}
	for _, step := range []struct {
		visitor visitor
		stems   []string
	}{
		{visitor{start: w.describe}, []string{"xl/workbook"}},
		{w.styles(), []string{"xl/styles"}},
		{w.sharedStrings(), []string{"xl/sharedstrings"}},
		{w.cells(), []string{"xl/worksheets/sheet"}},
		{paragraphs(&a.out), []string{"xl/comments", "xl/comments/comment", "xl/drawings/drawing", "xl/charts/chart"}},
	} {
		if err := a.walk(step.visitor, a.numbered(step.stems...)...); err != nil {
			return err
		}
	}
	a.out.full = a.out.full || w.shared.full
	return nil
}

func (w *workbook) describe(e element) bool {
	switch e.Name.Local {
	case "sheet":
		w.out.line(e.attribute("name"))
	case "workbookPr":
		if mac, _ := strconv.ParseBool(e.attribute("date1904")); mac {
			w.epoch = time.Date(1904, 1, 1, 0, 0, 0, 0, time.UTC)
		}
	}
	return true
}

// literals matches the parts of a number format that are shown as they are, or not at all.
var literals = sync.OnceValue(func() *regexp.Regexp { return regexp.MustCompile(`"[^"]*"|\[[^]]*]|[\\_*].`) })

func (w *workbook) styles() visitor {
	custom := map[int]bool{}
	return visitor{start: func(e element) bool {
		id, _ := strconv.Atoi(e.attribute("numFmtId"))
		name := e.Name.Local
		switch {
		case name == "cellStyleXfs" || name == "dxfs":
			return false
		case name == "numFmt" && len(custom) < maxStyles:
			custom[id] = strings.ContainsAny(literals().ReplaceAllString(e.attribute("formatCode"), ""), "ymdhYMDH")
		case name == "xf" && len(w.dates) < maxStyles:
			isBuiltInDate := id >= 14 && id <= 22
			w.dates = append(w.dates, custom[id] || isBuiltInDate)
		}
		return true
	}}
}

func (w *workbook) sharedStrings() visitor {
	v := paragraphs(&w.shared)
	end := v.end
	v.end = func(name string) {
		end(name)
		// With a gap after each, more strings than half the limit would not fit either.
		if name == "si" && len(w.ends) <= w.shared.limit/2 {
			w.ends = append(w.ends, len(w.shared.text))
		} else if name == "si" {
			w.shared.full = true
		}
	}
	return v
}

func (w *workbook) cells() visitor {
	var kind, style string
	var value []byte
	var inValue bool
	return visitor{
		start: func(e element) bool {
			name := e.Name.Local
			inValue = name == "v" || name == "t"
			if name == "c" {
				kind = e.attribute("t")
				style = e.attribute("s")
				value = value[:0]
			}
			return name != "rPh" && name != "extLst"
		},
		end: func(name string) {
			inValue = false
			switch name {
			case "c":
				w.out.write(w.show(kind, style, value))
				w.out.separate('\t')
			case "row":
				w.out.separate('\n')
			}
		},
		text: func(text []byte) {
			if inValue && len(value) <= w.out.limit {
				value = append(value, text...)
			}
		},
	}
}

// show returns what a cell says.
func (w *workbook) show(kind, style string, value []byte) []byte {
	switch kind {
	case "s":
		i, err := strconv.Atoi(string(bytes.TrimSpace(value)))
		if err != nil || i < 0 || i >= len(w.ends) {
			return nil
		} else if i == 0 {
			return unescapeCell(w.shared.text[:w.ends[0]])
		}
		return unescapeCell(w.shared.text[w.ends[i-1]:w.ends[i]])
	case "b":
		return []byte(strings.ToUpper(strconv.FormatBool(string(value) == "1")))
	case "", "n":
		if number, err := strconv.ParseFloat(string(value), 64); err == nil {
			i, _ := strconv.Atoi(style)
			return w.showNumber(number, i >= 0 && i < len(w.dates) && w.dates[i])
		}
	}
	return unescapeCell(value)
}

func (w *workbook) showNumber(number float64, date bool) []byte {
	const lastDay = 2958465 // In the year 9999.
	if !date || !(number >= 0 && number <= lastDay) {
		// Excel shows 15 digits, which hides the error of binary fractions.
		return strconv.AppendFloat(nil, number, 'g', 15, 64)
	}
	days, fraction := math.Modf(number)
	layout := time.DateTime
	if fraction == 0 {
		layout = time.DateOnly
	} else if days == 0 {
		layout = time.TimeOnly
	}
	return w.epoch.AddDate(0, 0, int(days)).Add(time.Duration(math.Round(fraction*86400))*time.Second).AppendFormat(nil, layout)
}

// cellEscape matches how Excel writes a control character, such as the return in a pasted line.
var cellEscape = sync.OnceValue(func() *regexp.Regexp { return regexp.MustCompile(`_x00[01][0-9A-Fa-f]_`) })

func unescapeCell(text []byte) []byte {
	if !bytes.Contains(text, []byte("_x00")) {
		return text
	}
	return cellEscape().ReplaceAll(text, []byte(" "))
}
