package cli

import (
	"encoding/json"
	"fmt"
	"io"
	"os"
	"slices"
	"strings"
	"time"

	v1 "github.com/inro-pki/inro/api/v1"
)

type clientCommands struct {
	Add       clientAdd       `cmd:"" help:"Register a service that speaks OpenID Connect."`
	List      clientList      `cmd:"" help:"List the clients."`
	Show      clientShow      `cmd:"" help:"Show a client."`
	Change    clientChange    `cmd:"" help:"Change what the flags name, and keep the rest. An empty value removes a URL or the keys."`
	NewSecret clientNewSecret `cmd:"" help:"Replace a client's secret."`
	Disable   clientDisable   `cmd:"" help:"Stop a client, and end its tokens."`
	Enable    clientEnable    `cmd:"" help:"Let a disabled client work again."`
}

// clientFlags are nil where they were not given.
type clientFlags struct {
	RedirectURI   []string `sep:"none" name:"redirect-uri" placeholder:"URL" help:"Where the browser returns. May be repeated."`
	Grant         []string `enum:"code,refresh,client-credentials,device,ciba" placeholder:"TYPE" help:"Any of code, refresh, client-credentials, device and ciba. A new client has the first three."`
	Alg           *string  `enum:"RS256,ES256" placeholder:"ALG" help:"RS256 or ES256, for the tokens that it is sent. A new client has RS256."`
	JWKS          *string  `name:"jwks" placeholder:"FILE" help:"Its public keys as a JWK Set, for private_key_jwt in place of a secret."`
	Public        *bool    `negatable:"" help:"It cannot keep a secret, as in a television."`
	RequirePAR    *bool    `name:"require-par" negatable:"" help:"Refuse authorization requests that were not pushed."`
	RequirePIN    *bool    `name:"require-pin" negatable:"" help:"Always ask for the PIN, never a biometric."`
	PostLogoutURI []string `sep:"none" name:"post-logout-uri" placeholder:"URL" help:"Where the browser may return after a logout. May be repeated."`
	LogoutURI     *string  `name:"backchannel-logout-uri" placeholder:"URL" help:"Where logout tokens go."`
	PingURI       *string  `name:"ciba-ping-uri" placeholder:"URL" help:"Where CIBA pings go. Without it the client polls."`
}

var grantFlags = map[string]v1.GrantType{
	"code": v1.GrantCode, "refresh": v1.GrantRefresh, "client-credentials": v1.GrantClientCredentials, "device": v1.GrantDevice, "ciba": v1.GrantCIBA,
}

func setIfGiven[T any](field, flag *T) {
	if flag != nil {
		*field = *flag
	}
}

func setURIsIfGiven(field *[]string, flag []string) {
	if flag != nil {
		*field = slices.DeleteFunc(flag, func(uri string) bool { return uri == "" })
	}
}

func (f clientFlags) applyTo(r *v1.ClientRequest) (err error) {
	setURIsIfGiven(&r.RedirectURIs, f.RedirectURI)
	setURIsIfGiven(&r.PostLogoutURIs, f.PostLogoutURI)
	setIfGiven(&r.Algorithm, f.Alg)
	setIfGiven(&r.Public, f.Public)
	setIfGiven(&r.NeedsPAR, f.RequirePAR)
	setIfGiven(&r.NeedsPIN, f.RequirePIN)
	setIfGiven(&r.LogoutURI, f.LogoutURI)
	setIfGiven(&r.PingURI, f.PingURI)
	if f.Grant != nil {
		r.GrantTypes = nil
		for _, name := range f.Grant {
			r.GrantTypes = append(r.GrantTypes, grantFlags[name])
		}
	}
	if f.JWKS != nil {
		r.JWKS, err = readKeySet(*f.JWKS)
	}
	return err
}

const maxKeySet = 128 << 10

func readKeySet(path string) (json.RawMessage, error) {
	if path == "" {
		return nil, nil
	}
	file, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer file.Close()
	text, err := io.ReadAll(io.LimitReader(file, maxKeySet))
	if err == nil && !json.Valid(text) {
		err = fmt.Errorf("%s is not a JWK Set in JSON of up to %d KiB", path, maxKeySet>>10)
	}
	return text, err
}

func (call *caller) showClient(c v1.Client, err error) error {
	if err != nil {
		return err
	}
	var lines []string
	add := func(label string, values ...string) {
		if text := strings.Join(values, " "); text != "" {
			lines = append(lines, fmt.Sprintf("%-14s %s", label+":", text))
		}
	}
	add("issuer", c.Issuer)
	add("client_id", c.ID)
	add("client_secret", c.Secret)
	add("name", c.Name)
	add("grants", grantNames(c)...)
	add("options", optionNames(c)...)
	add("redirect", c.RedirectURIs...)
	add("post-logout", c.PostLogoutURIs...)
	add("logout tokens", c.LogoutURI)
	add("CIBA pings", c.PingURI)
	return show(call, c, lines...)
}

func grantNames(c v1.Client) (names []string) {
	for name, grant := range grantFlags {
		if slices.Contains(c.GrantTypes, grant) {
			names = append(names, name)
		}
	}
	slices.Sort(names)
	return names
}

func optionNames(c v1.Client) []string {
	names := []string{c.Algorithm}
	for name, on := range map[string]bool{
		"disabled": c.Disabled, "private_key_jwt": c.JWKS != nil, "public": c.Public, "require-par": c.NeedsPAR, "require-pin": c.NeedsPIN,
	} {
		if on {
			names = append(names, name)
		}
	}
	slices.Sort(names)
	return names
}

type clientAdd struct {
	Name string `required:"" placeholder:"TEXT" help:"The name that holders see."`
	clientFlags
}

func (c *clientAdd) Run(call *caller) error {
	r := v1.ClientRequest{Name: c.Name}
	if err := c.applyTo(&r); err != nil {
		return err
	}
	return call.showClient(call.server.AddClient(call.ctx, r))
}

type clientList struct{}

func (*clientList) Run(call *caller) error {
	all := v1.Clients{Clients: []v1.Client{}}
	for after, more := "", true; more; more = after != "" {
		page, err := call.server.Clients(call.ctx, after)
		if err != nil {
			return err
		}
		all.Clients, after = append(all.Clients, page.Clients...), page.Next
	}
	lines := []string{fmt.Sprintf("Clients: %d", len(all.Clients))}
	for _, c := range all.Clients {
		lines = append(lines, fmt.Sprintf("%s  %s (%s)", c.ID, c.Name, strings.Join(slices.Concat(grantNames(c), optionNames(c)), ", ")))
	}
	return show(call, all, lines...)
}

type oneClient struct {
	ID string `arg:"" help:"The client_id."`
}

type clientShow struct{ oneClient }

func (c *clientShow) Run(call *caller) error {
	return call.showClient(call.server.GetClient(call.ctx, c.ID))
}

type clientChange struct {
	oneClient
	Name *string `placeholder:"TEXT" help:"The name that holders see."`
	clientFlags
}

func (c *clientChange) Run(call *caller) error {
	was, err := call.server.GetClient(call.ctx, c.ID)
	if err != nil {
		return err
	}
	r := was.ClientRequest
	setIfGiven(&r.Name, c.Name)
	if err := c.applyTo(&r); err != nil {
		return err
	}
	return call.showClient(call.server.ChangeClient(call.ctx, c.ID, r))
}

type clientNewSecret struct{ oneClient }

func (c *clientNewSecret) Run(call *caller) error {
	return call.showClient(call.server.NewClientSecret(call.ctx, c.ID))
}

type clientDisable struct{ oneClient }

func (c *clientDisable) Run(call *caller) error {
	return call.showClient(call.server.DisableClient(call.ctx, c.ID))
}

type clientEnable struct{ oneClient }

func (c *clientEnable) Run(call *caller) error {
	return call.showClient(call.server.EnableClient(call.ctx, c.ID))
}

type tokenKeyCommands struct {
	List   tokenKeysList   `cmd:"" help:"List the published keys."`
	Rotate tokenKeysRotate `cmd:"" help:"Publish new keys, which sign from tomorrow."`
}

type tokenKeysList struct{}

func (*tokenKeysList) Run(call *caller) error {
	return call.showTokenKeys(call.server.TokenKeys(call.ctx))
}

type tokenKeysRotate struct {
	Now bool `help:"For keys that have leaked: sign with the new ones at once, and withdraw all others."`
}

func (c *tokenKeysRotate) Run(call *caller) error {
	return call.showTokenKeys(call.server.RotateTokenKeys(call.ctx, v1.KeyRotation{Now: c.Now}))
}

func (call *caller) showTokenKeys(keys v1.TokenKeys, err error) error {
	if err != nil {
		return err
	}
	lines := make([]string, len(keys.Keys))
	for i, k := range keys.Keys {
		lines[i] = fmt.Sprintf("%s  %s  signs from %s", k.ID, k.Algorithm, k.SignsFrom.Format(time.RFC3339))
		if k.SignsUntil != nil {
			lines[i] += " until " + k.SignsUntil.Format(time.RFC3339)
		}
	}
	return show(call, keys, lines...)
}
