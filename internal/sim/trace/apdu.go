package trace

import (
	"bytes"
	"fmt"

	"github.com/inro-pki/inro/internal/sim/internal/view"
	"github.com/inro-pki/inro/tsm/applet"
	"github.com/inro-pki/inro/tsm/gp"
)

// An apdu is a command with a whole header. The secure channel leaves the header readable.
type apdu []byte

const (
	headerSize = 4

	insGenerateKey   = 0x12
	insVerify        = 0x20
	insChangePIN     = 0x24
	insSign          = 0x2A
	insSetPIN        = 0x30
	insManageChannel = 0x70
	insSelect        = 0xA4
	insReadBinary    = 0xB0
	insInstall       = 0xE6
)

func (a apdu) ins() byte           { return a[1] }
func (a apdu) p1() byte            { return a[2] }
func (a apdu) hasData() bool       { return len(a) > headerSize+1 }
func (a apdu) closesChannel() bool { return a.ins() == insManageChannel && a.p1() == 0x80 }
func (a apdu) selectsFile() bool   { return a.ins() == insSelect && a.p1() == 0x02 }

// secure reads the class byte, which has two forms (GPCS 11.1.4).
func (a apdu) secure() bool {
	if a[0]&0x40 != 0 {
		return a[0]&0x20 != 0
	}
	return a[0]&0x04 != 0
}

// masked hides a secret, and its length too.
func (a apdu) masked() string {
	if ins := a.ins(); a.hasData() && (ins == insVerify || ins == insChangePIN || ins == insSetPIN) {
		return fmt.Sprintf("% X •• •• •• ••", []byte(a[:headerSize]))
	}
	return fmt.Sprintf("% X", []byte(a))
}

type instruction struct{ name, japanese, english string }

var instructions = map[byte]instruction{
	0x10:             {"GET INVENTORY", "鍵の一覧を読む", "List the keys"},
	insGenerateKey:   {"GENERATE KEY", "チップの中で鍵ペアを作る", "Make a key pair inside the chip"},
	0x14:             {"READ PROOF", "公開鍵と所持の証明を読む", "Read the public key and its proof"},
	0x16:             {"WRITE CERTIFICATE", "証明書を書き込む", "Write the certificates"},
	0x18:             {"FINISH", "鍵に仮PINをかける", "Lock the key with a temporary PIN"},
	0x1A:             {"RESET PIN", "新しい仮PINをかける", "Give the key a new temporary PIN"},
	0x1C:             {"ERASE KEY", "鍵を消去する", "Erase a key"},
	insVerify:        {"VERIFY", "残りの試行回数を聞く", "Ask how many tries are left"},
	insChangePIN:     {"CHANGE PIN", "PIN・パスワードを変更する", "Change the PIN or password"},
	insSign:          {"COMPUTE DIGITAL SIGNATURE", "チップの中で署名する", "Sign inside the chip"},
	insSetPIN:        {"SET PIN", "仮PINを本人のものに替える", "Replace a temporary PIN with the holder's"},
	0x32:             {"GET NONCE", "許可に使う乱数をもらう", "Get a nonce for a permit"},
	0x34:             {"PRESENT PERMIT", "サーバーの許可を示す", "Show the server's permit"},
	0x50:             {"INITIALIZE UPDATE", "セキュアチャネルを開始する", "Start a secure channel"},
	insManageChannel: {"MANAGE CHANNEL", "論理チャネルを開く", "Open a logical channel"},
	0x82:             {"EXTERNAL AUTHENTICATE", "サーバーが自身を証明する", "The server proves itself"},
	insSelect:        {"SELECT", "セキュリティドメインを選ぶ", "Select a security domain"},
	insReadBinary:    {"READ BINARY", "ファイルを読む", "Read a file"},
	0xCA:             {"GET DATA", "チップの情報を読む", "Read data about the chip"},
	0xD8:             {"PUT KEY", "セキュアチャネルの鍵を入れる", "Put in keys for the secure channel"},
	0xE2:             {"STORE DATA", "アプリのアクセス規則を書く", "Store the app's access rule"},
	0xE4:             {"DELETE", "チップの内容を削除する", "Delete content from the chip"},
	insInstall:       {"INSTALL", "インストールする", "Install what was loaded"},
	0xE8:             {"LOAD", "アプレットのコードを送る", "Load the applet's code"},
	0xF0:             {"SET STATUS", "状態を変える", "Change a life cycle state"},
	0xF2:             {"GET STATUS", "入っているものを調べる", "List what is installed"},
}

// A variant is an instruction with the file or the P1 that decides its meaning.
type variant struct{ ins, detail byte }

var (
	byFile = map[variant]view.Text{
		{insReadBinary, 0x01}: view.Words("署名用証明書を読む", "Read the sign certificate"),
		{insReadBinary, 0x02}: view.Words("認証局の証明書を読む", "Read the CA's certificate"),
		{insReadBinary, 0x0A}: view.Words("利用者証明用証明書を読む", "Read the auth certificate"),
		{insVerify, 0x18}:     view.Words("PINを照合する", "Check the PIN"),
		{insVerify, 0x1B}:     view.Words("パスワードを照合する", "Check the password"),
		{insSign, 0x17}:       view.Words("利用者証明用の鍵で署名する", "Sign with the auth key"),
		{insSign, 0x1A}:       view.Words("署名用の鍵で署名する", "Sign with the sign key"),
	}
	byP1 = map[variant]view.Text{
		{insGenerateKey, 0x01}: view.Words("チップの中で署名用の鍵を作る", "Make the sign key inside the chip"),
		{insGenerateKey, 0x02}: view.Words("チップの中で利用者証明用の鍵を作る", "Make the auth key inside the chip"),
		{insSelect, 0x02}:      view.Words("ファイルを選ぶ", "Select a file"),
		{insInstall, 0x02}:     view.Words("コードの送信を予告する", "Announce the applet's code"),
		{insInstall, 0x0C}:     view.Words("ドメインやアプレットを作る", "Create a domain or an applet"),
		{insInstall, 0x10}:     view.Words("別のドメインに引き渡す", "Hand content over to another domain"),
		{insInstall, 0x20}:     view.Words("データの宛先を指定する", "Say whom the next data is for"),
	}
)

func (a apdu) describe(file byte) (name string, meaning view.Text) {
	in, known := instructions[a.ins()]
	if !known {
		return fmt.Sprintf("INS %02X", a.ins()), view.Words("その他のコマンド", "Another command")
	}
	if meaning, ok := byFile[variant{a.ins(), file}]; ok && (a.ins() != insVerify || a.hasData()) {
		return in.name, meaning
	}
	if meaning, ok := byP1[variant{a.ins(), a.p1()}]; ok {
		return in.name, meaning
	}
	switch {
	case a.ins() != insSelect:
	case bytes.Contains(a, []byte(applet.Instance)):
		return in.name, view.Words("JPKIアプレットを選ぶ", "Select the JPKI applet")
	case bytes.Contains(a, []byte(gp.AccessRules)):
		return in.name, view.Words("アクセス規則を選ぶ", "Select the access rules")
	}
	return in.name, view.Words(in.japanese, in.english)
}
