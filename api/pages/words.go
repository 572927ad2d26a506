package pages

import (
	"errors"
	"net/http"

	"golang.org/x/text/language"

	"github.com/inro-pki/inro/federation"
	"github.com/inro-pki/inro/federation/oidc"
)

// words are the pages' text in one language.
type words struct {
	Language string

	LoginTitle, Asking, OpenApp, Scan, QRLabel, Waiting, Continue, Warning string

	NoAppTitle, NoApp string

	FailedTitle, Expired, Answered, OtherBrowser, Misconfigured, Failed, CodeLabel string
}

var japanese = words{
	Language:      "ja",
	LoginTitle:    "スマートフォンでログイン",
	Asking:        "次のサービスがログインを求めています",
	OpenApp:       "この端末でアプリを開く",
	Scan:          "別の端末をお使いの場合は、アプリでこのQRコードを読み取ってください。",
	QRLabel:       "ログイン用のQRコード",
	Waiting:       "アプリで暗証番号を入力すると、ログインが完了します。",
	Continue:      "承認したので先へ進む",
	Warning:       "ご自身で始めたログインでなければ、承認しないでください。",
	NoAppTitle:    "アプリで開いてください",
	NoApp:         "このリンクは、電子証明書を搭載したスマートフォンのアプリで開きます。アプリをインストールしてから、もう一度お試しください。",
	FailedTitle:   "ログインを続けられません",
	Expired:       "このログインは有効期限が切れています。サービスの画面からやり直してください。",
	Answered:      "このログインはすでに完了しています。",
	OtherBrowser:  "このログインは別のブラウザで開始されたか、Cookieが無効になっています。サービスの画面からやり直してください。",
	Misconfigured: "サービスの設定に誤りがあります。サービスの提供者にお問い合わせください。",
	Failed:        "問題が発生しました。しばらくしてからやり直してください。",
	CodeLabel:     "エラーコード",
}

var english = words{
	Language:      "en",
	LoginTitle:    "Sign in with your phone",
	Asking:        "This service asks you to sign in",
	OpenApp:       "Open the app on this device",
	Scan:          "On another device? Scan this QR code with the app.",
	QRLabel:       "QR code for signing in",
	Waiting:       "Enter your PIN in the app to finish.",
	Continue:      "I have approved it",
	Warning:       "Do not approve a sign-in that you did not start yourself.",
	NoAppTitle:    "Open this link in the app",
	NoApp:         "This link is for the app on the phone that has your certificates. Install the app, then try again.",
	FailedTitle:   "The sign-in cannot go on",
	Expired:       "This sign-in has expired. Start again at the service.",
	Answered:      "This sign-in has already finished.",
	OtherBrowser:  "This sign-in was started in another browser, or cookies are off. Start again at the service.",
	Misconfigured: "The service is not set up correctly. Please tell its provider.",
	Failed:        "Something went wrong. Please try again later.",
	CodeLabel:     "Error code",
}

var matcher = language.NewMatcher([]language.Tag{language.Japanese, language.English})

func wordsFor(r *http.Request) *words {
	_, i := language.MatchStrings(matcher, r.Header.Get("Accept-Language"))
	return []*words{&japanese, &english}[i]
}

func (w *words) explain(err error) string {
	switch {
	case errors.Is(err, federation.ErrLoginExpired), errors.Is(err, federation.ErrNoLogin):
		return w.Expired
	case errors.Is(err, federation.ErrAnswered):
		return w.Answered
	case errors.Is(err, federation.ErrOtherBrowser):
		return w.OtherBrowser
	case errors.Is(err, oidc.ErrNoClient), errors.Is(err, oidc.ErrRedirectURI):
		return w.Misconfigured
	default:
		return w.Failed
	}
}
