package scp03

import (
	"bytes"
	"encoding/hex"
	"encoding/json"
	"os"
	"path/filepath"
	"slices"
	"testing"

	"github.com/inro-pki/inro/internal/testenv"
)

type hexBytes []byte

func (h *hexBytes) UnmarshalText(text []byte) (err error) {
	*h, err = hex.DecodeString(string(text))
	return err
}

func readVectors(t *testing.T, name string, into any) {
	t.Helper()
	raw, err := os.ReadFile(filepath.Join(testenv.Data(t, "scp03"), name))
	noErr(t, err)
	noErr(t, json.Unmarshal(raw, into))
}

func wantCount(t *testing.T, what string, got, want int) {
	t.Helper()
	if got != want {
		t.Fatalf("%d %s, want %d", got, what, want)
	}
}

func TestKDFVectors(t *testing.T) {
	var file struct {
		Vectors []struct{ Key, Constant, Context, Output hexBytes }
	}
	readVectors(t, "kdf.json", &file)
	wantCount(t, "vectors", len(file.Vectors), 40)
	for _, v := range file.Vectors {
		key, err := newKey("key", v.Key)
		noErr(t, err)
		wantBytes(t, "derived", key.derive(purpose(v.Constant[0]), v.Context, len(v.Output)), v.Output)
	}
}

func TestDiversificationVectors(t *testing.T) {
	var file struct{ KDF3, KCV []map[string]hexBytes }
	readVectors(t, "diversification.json", &file)
	wantCount(t, "kdf3 cases", len(file.KDF3), 4)
	wantCount(t, "KCV cases", len(file.KCV), 1)

	compared := 0
	for _, v := range file.KDF3 {
		keys, err := Diversify(v["master"], v["kdd"])
		noErr(t, err)
		for name, key := range map[string][]byte{"enc": keys.ENC, "mac": keys.MAC, "dek": keys.DEK} {
			for field, got := range map[string][]byte{"key_" + name: key, "kcv_" + name: apply(t, KCV, key)} {
				if want, ok := v[field]; ok {
					wantBytes(t, field, got, want)
					compared++
				}
			}
		}
	}
	wantCount(t, "keys and KCVs", compared, 19)
	wantBytes(t, "KCV", apply(t, KCV, file.KCV[0]["key"]), file.KCV[0]["kcv"])
}

type trace struct {
	Name              string
	Level             hexBytes                             `json:"security_level"`
	Version           hexBytes                             `json:"key_version"`
	Params            hexBytes                             `json:"i"`
	Mode              int                                  `json:"s_mode"`
	ENC               hexBytes                             `json:"key_enc"`
	MAC               hexBytes                             `json:"key_mac"`
	DEK               hexBytes                             `json:"key_dek"`
	HostChallenge     hexBytes                             `json:"host_challenge"`
	CardChallenge     hexBytes                             `json:"card_challenge"`
	Counter           hexBytes                             `json:"sequence_counter"`
	AID               hexBytes                             `json:"challenge_aid"`
	SessionENC        hexBytes                             `json:"s_enc"`
	SessionMAC        hexBytes                             `json:"s_mac"`
	SessionRMAC       hexBytes                             `json:"s_rmac"`
	Initialize        struct{ Command, Response hexBytes } `json:"initialize_update"`
	Authenticate      struct{ Command, Response hexBytes } `json:"external_authenticate"`
	EncryptsEmptyData bool                                 `json:"encrypts_empty_data"`
	NewKeys           []hexBytes                           `json:"put_key_new_keys"`
	Exchanges         []exchange
}

type exchange struct {
	PlainCommand    hexBytes `json:"plain_command"`
	WrappedCommand  hexBytes `json:"wrapped_command"`
	WrappedResponse hexBytes `json:"wrapped_response"`
	PlainResponse   hexBytes `json:"plain_response"`
	OverlongPadding bool     `json:"overlong_response_padding"`
}

func (tr trace) keys() Keys { return Keys{ENC: tr.ENC, MAC: tr.MAC, DEK: tr.DEK} }

func (tr trace) counter() (n uint32) {
	for _, b := range tr.Counter {
		n = n<<8 | uint32(b)
	}
	return n
}

func (tr trace) wantSessionKeys(t *testing.T, s *session) {
	t.Helper()
	wantBytes(t, "S-ENC", s.enc.raw, tr.SessionENC)
	wantBytes(t, "S-MAC", s.mac.raw, tr.SessionMAC)
	wantBytes(t, "S-RMAC", s.rmac.raw, tr.SessionRMAC)
	wantCount(t, "bytes of MAC", s.params.size(), tr.Mode)
}

// readTraces includes kaoh_send_apdu_rmac_rencryption: its source switches it
// off, but its values are right.
func readTraces(t *testing.T) []trace {
	t.Helper()
	var traces []trace
	for _, want := range []struct {
		source                                               string
		traces, exchanges, overlong, emptyEncrypted, putKeys int
	}{
		{source: "kaoh", traces: 6, exchanges: 10},
		{source: "samsung", traces: 6, exchanges: 18, overlong: 5},
		{source: "yubico", traces: 1, exchanges: 1, emptyEncrypted: 1},
		{source: "gpshell_recorded", traces: 4, exchanges: 28, putKeys: 4},
	} {
		var file struct{ Sessions []trace }
		readVectors(t, "sessions_"+want.source+".json", &file)
		got := want
		got.traces, got.exchanges, got.overlong, got.emptyEncrypted, got.putKeys = len(file.Sessions), 0, 0, 0, 0
		for _, tr := range file.Sessions {
			got.exchanges += len(tr.Exchanges)
			got.putKeys += len(tr.NewKeys) / 3
			if tr.EncryptsEmptyData {
				got.emptyEncrypted++
			}
			for _, e := range tr.Exchanges {
				if e.OverlongPadding {
					got.overlong++
				}
			}
		}
		if got != want {
			t.Fatalf("reference data holds %+v, want %+v", got, want)
		}
		traces = append(traces, file.Sessions...)
	}
	return traces
}

func (tr trace) openHost(t *testing.T) *Host {
	t.Helper()
	// Le is outside the protocol's protection, and Yubico's host sends none.
	want := tr.Initialize.Command
	if len(want) == headerSize+1+tr.Mode {
		want = slices.Concat(want, []byte{0})
	}
	wantBytes(t, "INITIALIZE UPDATE", InitializeUpdate(want[2], tr.HostChallenge), want)

	offer, err := ParseOffer(tr.Initialize.Response)
	noErr(t, err)
	if offer.KeyVersion != tr.Version[0] || offer.Params != Params(tr.Params[0]) || offer.Counter != tr.counter() {
		t.Fatalf("offer = %+v", offer)
	}
	host, authenticate, err := Open(tr.keys(), tr.HostChallenge, offer, HostOptions{Level: Level(tr.Level[0])})
	noErr(t, err)
	wantBytes(t, "EXTERNAL AUTHENTICATE", authenticate, tr.Authenticate.Command)
	tr.wantSessionKeys(t, host.session)
	return host
}

func (tr trace) openCard(t *testing.T) *Card {
	t.Helper()
	set := &KeySet{Version: tr.Version[0], Keys: tr.keys()}
	opts := CardOptions{
		Params: Params(tr.Params[0]), Diversification: tr.Initialize.Response[:diversificationSize],
		AID: tr.AID, Rand: bytes.NewReader(tr.CardChallenge),
	}
	var (
		card     *Card
		response []byte
		err      error
	)
	if tr.Counter != nil && tr.AID == nil {
		// The AID behind the pseudo-random challenge is unknown.
		card, response, err = startCard(set.Keys, apdu{data: tr.HostChallenge}, Offer{
			Diversification: opts.Diversification, KeyVersion: set.Version, Params: opts.Params,
			Challenge: tr.CardChallenge, Counter: tr.counter(),
		}, opts)
	} else {
		set.Counter = max(tr.counter(), 1) - 1
		card, response, err = Accept(set, tr.Initialize.Command, opts)
		wantCount(t, "sessions counted", int(set.Counter), int(tr.counter()))
	}
	noErr(t, err)
	wantBytes(t, "answer to INITIALIZE UPDATE", response, tr.Initialize.Response)
	status := Status(card.Authenticate(tr.Authenticate.Command))
	wantBytes(t, "answer to EXTERNAL AUTHENTICATE", joinResponse(nil, status), tr.Authenticate.Response)
	tr.wantSessionKeys(t, card.session)
	return card
}

func TestHostVectors(t *testing.T) {
	for _, tr := range readTraces(t) {
		t.Run(tr.Name, func(t *testing.T) {
			host := tr.openHost(t)
			for _, e := range tr.Exchanges {
				wrapped := apply(t, host.Wrap, e.PlainCommand)
				if tr.EncryptsEmptyData {
					// Our command has a MAC alone, which the card end must accept.
					// The recorded response belongs to the recorded command's chain.
					wantCount(t, "bytes of command", len(wrapped), headerSize+1+tr.Mode)
					wantBytes(t, "conforming command", apply(t, tr.openCard(t).Unwrap, wrapped), e.PlainCommand)
					card := tr.openCard(t)
					apply(t, card.Unwrap, e.WrappedCommand)
					host.pending[0].chain = card.session.last.chain
					continue
				}
				wantBytes(t, "wrapped command", wrapped, e.WrappedCommand)
			}
			host = resume(t, host)
			for _, e := range tr.Exchanges {
				wantBytes(t, "plain response", apply(t, host.Unwrap, e.WrappedResponse), e.PlainResponse)
			}
		})
	}
}

func TestCardVectors(t *testing.T) {
	for _, tr := range readTraces(t) {
		t.Run(tr.Name, func(t *testing.T) {
			card := tr.openCard(t)
			for i, e := range tr.Exchanges {
				wantBytes(t, "plain command", apply(t, card.Unwrap, e.WrappedCommand), e.PlainCommand)
				card = resume(t, card)
				wrapped := apply(t, card.Wrap, e.PlainResponse)
				if !e.OverlongPadding {
					wantBytes(t, "wrapped response", wrapped, e.WrappedResponse)
					continue
				}
				// We send only the first of the two recorded blocks, so the R-MAC
				// differs; the host end must accept it all the same.
				wantCount(t, "bytes of response", len(wrapped), len(e.WrappedResponse)-blockSize)
				wantBytes(t, "first block", wrapped[:blockSize], e.WrappedResponse[:blockSize])
				host := tr.openHost(t)
				for _, earlier := range tr.Exchanges[:i] {
					apply(t, host.Wrap, earlier.PlainCommand)
					apply(t, host.Unwrap, earlier.WrappedResponse)
				}
				apply(t, host.Wrap, e.PlainCommand)
				wantBytes(t, "conforming response", apply(t, host.Unwrap, wrapped), e.PlainResponse)
			}
		})
	}
}

func TestPutKeyVectors(t *testing.T) {
	for _, tr := range readTraces(t) {
		if tr.NewKeys == nil {
			continue
		}
		t.Run(tr.Name, func(t *testing.T) {
			e := tr.Exchanges[len(tr.Exchanges)-1]
			newKeys := Keys{ENC: tr.NewKeys[0], MAC: tr.NewKeys[1], DEK: tr.NewKeys[2]}
			recorded := bytes.Clone(e.PlainCommand)

			version, keys, answer, err := ParsePutKey(tr.DEK, recorded[5:len(recorded)-1])
			noErr(t, err)
			wantKeys(t, keys, newKeys)
			wantBytes(t, "card's answer", slices.Concat(answer, success), e.PlainResponse)

			command, answer, err := PutKeyBare(tr.DEK, recorded[2], version, newKeys)
			noErr(t, err)
			wantBytes(t, "expected answer", slices.Concat(answer, success), e.PlainResponse)
			if len(newKeys.ENC) == 24 {
				// Each key's second block holds arbitrary filler: compare it
				// decrypted, and the rest as it is.
				_, keys, _, err := ParsePutKey(tr.DEK, command[5:len(command)-1])
				noErr(t, err)
				wantKeys(t, keys, newKeys)
				const firstKey, keyField, secondBlock = 6, 39, 19
				for i := range 3 {
					at := firstKey + i*keyField + secondBlock
					copy(recorded[at:at+blockSize], command[at:])
				}
			}
			wantBytes(t, "command", command, recorded)
		})
	}
}
