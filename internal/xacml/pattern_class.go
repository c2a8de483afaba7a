package xacml

import (
	"cmp"
	"fmt"
	"slices"
	"strings"
	"unicode"
)

// A class is a set of characters. Its ranges may overlap, and come in any order.
type class []interval

type interval struct{ low, high rune }

func (c class) single() bool { return len(c) == 1 && c[0].low == c[0].high }

func (c class) complement() class {
	sorted := slices.Clone(c)
	slices.SortFunc(sorted, func(a, b interval) int { return cmp.Compare(a.low, b.low) })
	var (
		gaps class
		next rune
	)
	for _, r := range sorted {
		if r.low > next {
			gaps = append(gaps, interval{next, r.low - 1})
		}
		next = max(next, r.high+1)
	}
	if next <= unicode.MaxRune {
		gaps = append(gaps, interval{next, unicode.MaxRune})
	}
	return gaps
}

// String returns the class in Go's syntax.
func (c class) String() string {
	if len(c) == 0 {
		return `[^\x00-\x{10FFFF}]`
	}
	text := []byte{'['}
	for _, r := range c.complement().complement() {
		text = fmt.Appendf(text, `\x{%X}-\x{%X}`, r.low, r.high)
	}
	return string(append(text, ']'))
}

// property returns a Unicode category or block, or nil if there is none of that name.
func property(name string) (c class) {
	if block, ok := strings.CutPrefix(name, "Is"); ok {
		return blocks[block]
	}
	table := unicode.Categories[name]
	if table == nil {
		return nil
	}
	add := func(low, high, stride rune) {
		if stride == 1 {
			c = append(c, interval{low, high})
			return
		}
		for r := low; r <= high; r += stride {
			c = append(c, interval{r, r})
		}
	}
	for _, r := range table.R16 {
		add(rune(r.Lo), rune(r.Hi), rune(r.Stride))
	}
	for _, r := range table.R32 {
		add(rune(r.Lo), rune(r.Hi), rune(r.Stride))
	}
	return c
}

// The characters that may start an XML name, and the others that may follow.
var (
	nameStart = class{
		{':', ':'}, {'A', 'Z'}, {'_', '_'}, {'a', 'z'}, {0xC0, 0xD6}, {0xD8, 0xF6}, {0xF8, 0x2FF}, {0x370, 0x37D}, {0x37F, 0x1FFF},
		{0x200C, 0x200D}, {0x2070, 0x218F}, {0x2C00, 0x2FEF}, {0x3001, 0xD7FF}, {0xF900, 0xFDCF}, {0xFDF0, 0xFFFD}, {0x10000, 0xEFFFF},
	}
	nameRest = class{{'-', '.'}, {'0', '9'}, {0xB7, 0xB7}, {0x300, 0x36F}, {0x203F, 0x2040}}
)

// blocks holds those that XML Schema 1.0 names in the Basic Multilingual Plane.
var blocks = map[string]class{
	"BasicLatin": {{0x0, 0x7F}}, "Latin-1Supplement": {{0x80, 0xFF}}, "LatinExtended-A": {{0x100, 0x17F}},
	"LatinExtended-B": {{0x180, 0x24F}}, "IPAExtensions": {{0x250, 0x2AF}}, "SpacingModifierLetters": {{0x2B0, 0x2FF}},
	"CombiningDiacriticalMarks": {{0x300, 0x36F}}, "Greek": {{0x370, 0x3FF}}, "Cyrillic": {{0x400, 0x4FF}},
	"Armenian": {{0x530, 0x58F}}, "Hebrew": {{0x590, 0x5FF}}, "Arabic": {{0x600, 0x6FF}},
	"Syriac": {{0x700, 0x74F}}, "Thaana": {{0x780, 0x7BF}}, "Devanagari": {{0x900, 0x97F}},
	"Bengali": {{0x980, 0x9FF}}, "Gurmukhi": {{0xA00, 0xA7F}}, "Gujarati": {{0xA80, 0xAFF}},
	"Oriya": {{0xB00, 0xB7F}}, "Tamil": {{0xB80, 0xBFF}}, "Telugu": {{0xC00, 0xC7F}},
	"Kannada": {{0xC80, 0xCFF}}, "Malayalam": {{0xD00, 0xD7F}}, "Sinhala": {{0xD80, 0xDFF}},
	"Thai": {{0xE00, 0xE7F}}, "Lao": {{0xE80, 0xEFF}}, "Tibetan": {{0xF00, 0xFFF}},
	"Myanmar": {{0x1000, 0x109F}}, "Georgian": {{0x10A0, 0x10FF}}, "HangulJamo": {{0x1100, 0x11FF}},
	"Ethiopic": {{0x1200, 0x137F}}, "Cherokee": {{0x13A0, 0x13FF}}, "UnifiedCanadianAboriginalSyllabics": {{0x1400, 0x167F}},
	"Ogham": {{0x1680, 0x169F}}, "Runic": {{0x16A0, 0x16FF}}, "Khmer": {{0x1780, 0x17FF}},
	"Mongolian": {{0x1800, 0x18AF}}, "LatinExtendedAdditional": {{0x1E00, 0x1EFF}}, "GreekExtended": {{0x1F00, 0x1FFF}},
	"GeneralPunctuation": {{0x2000, 0x206F}}, "SuperscriptsandSubscripts": {{0x2070, 0x209F}}, "CurrencySymbols": {{0x20A0, 0x20CF}},
	"CombiningMarksforSymbols": {{0x20D0, 0x20FF}}, "LetterlikeSymbols": {{0x2100, 0x214F}}, "NumberForms": {{0x2150, 0x218F}},
	"Arrows": {{0x2190, 0x21FF}}, "MathematicalOperators": {{0x2200, 0x22FF}}, "MiscellaneousTechnical": {{0x2300, 0x23FF}},
	"ControlPictures": {{0x2400, 0x243F}}, "OpticalCharacterRecognition": {{0x2440, 0x245F}}, "EnclosedAlphanumerics": {{0x2460, 0x24FF}},
	"BoxDrawing": {{0x2500, 0x257F}}, "BlockElements": {{0x2580, 0x259F}}, "GeometricShapes": {{0x25A0, 0x25FF}},
	"MiscellaneousSymbols": {{0x2600, 0x26FF}}, "Dingbats": {{0x2700, 0x27BF}}, "BraillePatterns": {{0x2800, 0x28FF}},
	"CJKRadicalsSupplement": {{0x2E80, 0x2EFF}}, "KangxiRadicals": {{0x2F00, 0x2FDF}}, "IdeographicDescriptionCharacters": {{0x2FF0, 0x2FFF}},
	"CJKSymbolsandPunctuation": {{0x3000, 0x303F}}, "Hiragana": {{0x3040, 0x309F}}, "Katakana": {{0x30A0, 0x30FF}},
	"Bopomofo": {{0x3100, 0x312F}}, "HangulCompatibilityJamo": {{0x3130, 0x318F}}, "Kanbun": {{0x3190, 0x319F}},
	"BopomofoExtended": {{0x31A0, 0x31BF}}, "EnclosedCJKLettersandMonths": {{0x3200, 0x32FF}}, "CJKCompatibility": {{0x3300, 0x33FF}},
	"CJKUnifiedIdeographsExtensionA": {{0x3400, 0x4DB5}}, "CJKUnifiedIdeographs": {{0x4E00, 0x9FFF}}, "YiSyllables": {{0xA000, 0xA48F}},
	"YiRadicals": {{0xA490, 0xA4CF}}, "HangulSyllables": {{0xAC00, 0xD7A3}}, "PrivateUse": {{0xE000, 0xF8FF}},
	"CJKCompatibilityIdeographs": {{0xF900, 0xFAFF}}, "AlphabeticPresentationForms": {{0xFB00, 0xFB4F}}, "ArabicPresentationForms-A": {{0xFB50, 0xFDFF}},
	"CombiningHalfMarks": {{0xFE20, 0xFE2F}}, "CJKCompatibilityForms": {{0xFE30, 0xFE4F}}, "SmallFormVariants": {{0xFE50, 0xFE6F}},
	"ArabicPresentationForms-B": {{0xFE70, 0xFEFE}}, "HalfwidthandFullwidthForms": {{0xFF00, 0xFFEF}}, "Specials": {{0xFEFF, 0xFEFF}, {0xFFF0, 0xFFFD}},
}
