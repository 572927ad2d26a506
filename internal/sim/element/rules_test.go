package element_test

import (
	"fmt"
	"strings"
	"testing"

	"github.com/inro-pki/inro/tsm/gp"
)

const getRefreshTag, getRules, getMoreRules = "80CADF2000", "80CAFF4000", "80CAFF6000"

func reference(aid string, app byte) string {
	return tlv(0xE1, tlv(0x4F, aid), tlv(0xC1, strings.Repeat(fmt.Sprintf("%02X", app), 32)))
}

func accessRule(aid string, app byte, apdus string) string {
	return tlv(0xE2, reference(aid, app), tlv(0xE3, tlv(0xD0, apdus)))
}

func (l *link) writeRules(status gp.Status, command string) {
	l.t.Helper()
	l.ok(personalize(aram))
	l.endsIn(status, blocks(0xE2, 0x10, command, 200))
}

func TestAccessRules(t *testing.T) {
	t.Parallel()
	l := blank(t)
	reader := l.another().choose(aram)
	reader.expect(getRules, "FF4000")
	a, b, c := accessRule(jpki, 1, "01"), accessRule(jpki, 2, "01"), accessRule(ssd, 1, "80CA0000FFFF0000")
	never := accessRule(ssd, 1, "00")
	for _, step := range []struct {
		command string
		status  gp.Status
		rules   string
	}{
		{tlv(0xF1, tlv(0x4F, jpki)), 0x6A88, ""},
		{tlv(0xF0, a), 0x9000, a},
		{tlv(0xF0, b, c), 0x9000, a + b + c},
		{tlv(0xF0, never), 0x9000, a + b + never},
		{tlv(0xF0, c, accessRule(isd, 1, "02")), 0x6A80, a + b + never},
		{tlv(0xF0, accessRule("F0", 1, "01")), 0x6A80, a + b + never},
		{tlv(0xF0, tlv(0xE2, tlv(0xE1, "4F00C101AA"), "E300")), 0x6A80, a + b + never},
		{"F005", 0x6A80, a + b + never},
		{"F200", 0x9000, a + b + never},
		{tlv(0xF1, reference(jpki, 3)), 0x6A88, a + b + never},
		{tlv(0xF1, reference(jpki, 1)), 0x9000, b + never},
		{tlv(0xF1, never), 0x9000, b},
		{tlv(0xF0, a, c), 0x9000, b + a + c},
		{tlv(0xF1, tlv(0x4F, jpki)), 0x9000, c},
		{"F100", 0x9000, ""},
		{"F100", 0x6A88, ""},
	} {
		before := reader.ok(getRefreshTag)
		l.writeRules(step.status, step.command)
		reader.expect(getRules, tlv(0xFF40, step.rules))
		same(t, "refresh tag changed by "+step.command, reader.ok(getRefreshTag) != before, step.status == 0x9000)
	}
	reader.want(0x6982, apdu("80E29000", tlv(0xF0, a)))
}

func TestLongRuleSetSurvivesAndComesInPieces(t *testing.T) {
	t.Parallel()
	var rules string
	for app := range byte(10) {
		rules += accessRule(jpki, app, "01")
	}
	l := blank(t)
	l.writeRules(0x9000, tlv(0xF0, rules))
	tag := l.choose(aram).ok(getRefreshTag)
	same(t, "form of the refresh tag", tag[:6], "DF2008")

	l = l.restored().choose(aram)
	l.expect(getRefreshTag, tag)
	l.want(0x6985, getMoreRules)
	same(t, "rules", l.ok(getRules)+l.ok("80CAFF6010")+l.ok(getMoreRules)+l.ok(getMoreRules), tlv(0xFF40, rules))
	l.want(0x6985, getMoreRules)
}
