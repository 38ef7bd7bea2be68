package textfile

import (
	"strings"
	"sync"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/japanese"
	"golang.org/x/text/encoding/korean"
	"golang.org/x/text/encoding/simplifiedchinese"
	"golang.org/x/text/encoding/traditionalchinese"
)

type script int

const (
	latin script = iota
	// alphabetic is any alphabet that shares no letters with ASCII.
	alphabetic
	ideographic
)

// A language says how much each letter outside ASCII speaks for it.
type language struct {
	script  script
	weights map[rune]int
}

// The characters that make up a third or more of ordinary text.
const (
	commonSimplified  = "的一是不了在人有我他这个们中来上大为和国地到以说时要就出会可也你对生能而子那得于着下自之年过发后作里用行所然家种事成方多经么去法学如都同现当没动面起看定天分还进好小部其些主样理心本前开但因只从想实日者意无力与长把机十第公此已工使情明性知全三又关点正业外将两高间由问很最重并物手应向文体新相见被利二等产或月数据件名表报告司务理度合项目请"
	commonTraditional = "的一是不了在人有我他這個們中來上大為和國地到以說時要就出會可也你對生能而子那得於著下自之年過發後作裡用行所然家種事成方多經麼去法學如都同現當沒動面起看定天分還進好小部其些主樣理心本前開但因只從想實日者意無力與長把機十第公此已工使情明性知全三又關點正業外將兩高間由問很最重並物手應向文體新相見被利二等產或月數資料件名表報告司務度合項目請"
	commonKanji       = "日一国会人年大十二本中長出三同時政事自行社見月分議後前民生連五発間対上部東者党地合市業内相方四定今回新場金員九入選立開手米力学問高代明実円関決子動京全目表戦経通外最言氏現理調体化田当八六約主題下首意法不来作性的要用制治度務強気小七成期公持野協取都和統以機平総加山思家話世受区領多県続進正安設保改数記院女初北午指権心界支第産結百派点教報済書府活原先共得解名交資予川向際査勝面委告軍文反元重近千考判認画海参売利組知案道信策集在件団別物側任引使求所次水半品昨論計死官増係感特情投示変打男基私各始島直両朝革価式確村提運終挙果西勢減台広容必応演電歳住争談能無再位置企真流格有疑口過局少放税検語"
	commonHangul      = "이다는의에을를가하고지한로기서은사도리자시대수인어정나들아해일그있적으부것보전게구제상주과라만스장소니요문원성동여면위화내우국비경회신연없마공무계세용관할했학미개되모오유치중방조실생거야와업입습합진러선안년식트일파음결된함간행명분"
)

func isKana(r rune) bool { return r >= 0x3041 && r <= 0x30fc }

// isIdeographic includes Korean syllables, and the punctuation that goes with both.
func isIdeographic(r rune) bool {
	isHan := r >= 0x4e00 && r <= 0x9fff
	isHangul := r >= 0xac00 && r <= 0xd7a3
	isKanaOrSign := r >= 0x3000 && r <= 0x30ff
	isFullWidth := r >= 0xff01 && r <= 0xff5e
	isPunctuation := r >= 0x2010 && r <= 0x2026
	return isHan || isHangul || isKanaOrSign || isFullWidth || isPunctuation
}

// isCommon reports whether text in a script other than Latin is full of such characters.
func isCommon(r rune) bool {
	isGreekOrCyrillic := r >= 0x386 && r <= 0x45f
	isHebrew := r >= 0x5d0 && r <= 0x5ea
	isArabic := r >= 0x621 && r <= 0x64a
	isThai := r >= 0xe01 && r <= 0xe4d
	isAlphabetic := isGreekOrCyrillic || isHebrew || isArabic || isThai
	if isAlphabetic || isKana(r) {
		return true
	}
	return r >= 0x3001 && strings.ContainsRune("、。，"+commonSimplified+commonTraditional+commonKanji+commonHangul, r)
}

// A candidate is a code page and the languages that are written in it.
type candidate struct {
	encoding  encoding.Encoding
	languages []language
	// percent marks down the rarer of two pages that read the same bytes as letters.
	percent int
}

var candidates = sync.OnceValue(func() []candidate {
	western := languages(latin, "éèàêçôîùâûëïœ", "äüöß", "óáíéñúü", "ãçéáíóõêúàâô", "àèùòéìíóç", "åäöé", "åøæé", "ðáíóþæöúé", "äõüöšž")
	central := languages(latin, "łęążóśćńź", "íáéřěýčžšůúňťď", "áíéčýžšľúťôňäď", "áéőöóíüúű", "ăţşîâ", "čšžćđ")
	turkish := languages(latin, "ıüşçğöİâ")
	baltic := languages(latin, "šėųžąįūčę", "āīēšūņļžķģč")
	cyrillic := languages(alphabetic, "оеаинтсрвлкмдпуяыьгзбчйхжшюцщэфъё", "оаніивтерсклудмпзяьбгчйхжцшюєїщфґ", "аеоинтрсвлкдпмзъяугбчцжщйшхфјюћњљђџ")
	greek := languages(alphabetic, "αοτεινρσκηπυμςλίόάέδγήωχύθφώβξζψϊΐϋ")
	hebrew := languages(alphabetic, "יוהלרתבמאשנעםדקחפכסןגטצזךףץ")
	arabic := languages(alphabetic, "اليمونرتبةعدفسهكقأحجشصطخإىزضذثغئءظؤآپچگکی")
	thai := languages(alphabetic, "านร่อกเ้งมยัลวีดทิสตะปบคหแไพขจใุื็ชูโผ์ำถึซณษญศภธฟฐฉ")
	kanji := ideographs(commonKanji, japanese.EUCJP, 0xb0, 0xcf)
	for r := rune(0x3041); isKana(r); r++ {
		kanji[0].weights[r] = frequent
	}
	return []candidate{
		{charmap.Windows1252, western, 100},
		{charmap.Windows1250, central, 97},
		{charmap.ISO8859_2, central, 95},
		{charmap.Windows1254, turkish, 95},
		{charmap.Windows1257, baltic, 90},
		{charmap.CodePage850, western, 80},
		{charmap.Macintosh, western, 75},
		{charmap.Windows1251, cyrillic, 100},
		{charmap.KOI8U, cyrillic, 97},
		{charmap.CodePage866, cyrillic, 97},
		{charmap.ISO8859_5, cyrillic, 90},
		{charmap.Windows1253, greek, 97},
		{charmap.ISO8859_7, greek, 95},
		{charmap.Windows1255, hebrew, 95},
		{charmap.Windows1256, arabic, 95},
		{charmap.Windows874, thai, 90},
		{simplifiedchinese.GB18030, ideographs(commonSimplified, simplifiedchinese.GBK, 0xb0, 0xd7), 100},
		{traditionalchinese.Big5, ideographs(commonTraditional, traditionalchinese.Big5, 0xa4, 0xc5), 100},
		{japanese.ShiftJIS, kanji, 100},
		{japanese.EUCJP, kanji, 97},
		{korean.EUCKR, ideographs(commonHangul, korean.EUCKR, 0xb0, 0xc8), 100},
	}
})

// languages takes the letters of each, with the most frequent first.
func languages(s script, alphabets ...string) (all []language) {
	for _, alphabet := range alphabets {
		letters := []rune(alphabet)
		weights := map[rune]int{}
		for rank, letter := range letters {
			switch s {
			case latin:
				weights[letter] = ordinary
			case alphabetic:
				weights[letter] = 32 - 44*rank/len(letters)
			case ideographic:
				weights[letter] = frequent
			}
		}
		all = append(all, language{s, weights})
	}
	return all
}

// ideographs adds to the common characters those in everyday use, which each national standard
// keeps together under a range of first bytes. The fewer they are, the more each of them says.
func ideographs(common string, standard encoding.Encoding, first, last byte) []language {
	var pairs []byte
	for lead := first; lead <= last; lead++ {
		for trail := byte(0x40); trail < 0xff; trail++ {
			if trail > 0xa0 || trail < 0x7f && standard == traditionalchinese.Big5 {
				pairs = append(pairs, lead, trail)
			}
		}
	}
	everyday, _ := standard.NewDecoder().Bytes(pairs)
	all := languages(ideographic, common)
	for _, r := range string(everyday) {
		if isIdeographic(r) && all[0].weights[r] == 0 {
			all[0].weights[r] = ordinary + 50_000/len(pairs)
		}
	}
	return all
}
