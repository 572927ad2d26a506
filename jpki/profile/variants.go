package profile

import "strings"

// variantGroups lists characters that are written for one another in names,
// the usual form first. It is Inro's own selection, not an official table.
// Compatibility ideographs that Unicode normalisation unifies need no entry.
//
// Search forms that were stored before a change here must be computed again.
const variantGroups = `
	高髙 崎﨑嵜碕 吉𠮷 辺邊邉 斉斎齋齊 沢澤 浜濱濵 広廣 島嶋嶌 国國圀
	桜櫻 竜龍 滝瀧 徳德 恵惠 栄榮 真眞 実實 寿壽 学學 会會 円圓 関關
	黒黑 瀬瀨 頼賴 柳栁 桑桒 館舘 富冨 峰峯 野埜 渕淵渊 槙槇 桧檜 薮藪籔
	蔵藏 条條 万萬 与與 礼禮 弥彌 亀龜 塩鹽 浅淺 渋澁澀 児兒 内內 浄淨
	静靜 清淸 青靑 郎郞 緑綠 横橫 寛寬 薫薰 増增 巌巖 岳嶽 穂穗 稲稻
	豊豐 沖冲 涼凉 凛凜 遥遙 尭堯 亜亞 伝傳 来來 楽樂 将將 荘莊 権權
	戸戶 彦彥 呉吳 曽曾 県縣 蛍螢 鉄鐵 駅驛 宝寶 声聲 応應 芦蘆 篭籠
	土圡𡈽 橋𣘺 船舩 松枩 杉杦 秋穐 昇曻 ケヶ カヵ
`

var usualForms = func() map[rune]rune {
	forms := map[rune]rune{}
	for group := range strings.FieldsSeq(variantGroups) {
		characters := []rune(group)
		for _, variant := range characters[1:] {
			forms[variant] = characters[0]
		}
	}
	return forms
}()
