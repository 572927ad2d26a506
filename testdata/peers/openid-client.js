// A relying service built on openid-client. It writes one JSON line for each thing
// that the holder must do, and reads the outcome from standard input.
import assert from 'node:assert/strict'
import { createInterface } from 'node:readline'
import * as client from 'openid-client'

const lines = createInterface({ input: process.stdin })[Symbol.asyncIterator]()

async function ask(step, value) {
  console.log(JSON.stringify({ step, value }))
  return JSON.parse((await lines.next()).value)
}

const { issuer, client_id, redirect_uri, private_key, name } = await ask('settings')
const key = await crypto.subtle.importKey('jwk', private_key, { name: 'ECDSA', namedCurve: 'P-256' }, false, ['sign'])
const config = await client.discovery(
  new URL(issuer),
  client_id,
  { id_token_signed_response_alg: 'ES256' },
  client.PrivateKeyJwt({ key, kid: private_key.kid }),
  { execute: [client.allowInsecureRequests, client.enableNonRepudiationChecks] },
)

// The code flow, with PAR.
const checks = {
  pkceCodeVerifier: client.randomPKCECodeVerifier(),
  expectedState: client.randomState(),
  expectedNonce: client.randomNonce(),
  maxAge: 300,
}
const start = await client.buildAuthorizationUrlWithPAR(config, {
  redirect_uri,
  scope: 'openid offline_access name age_over_20',
  code_challenge: await client.calculatePKCECodeChallenge(checks.pkceCodeVerifier),
  code_challenge_method: 'S256',
  state: checks.expectedState,
  nonce: checks.expectedNonce,
  max_age: String(checks.maxAge),
})
const first = await client.authorizationCodeGrant(config, new URL(await ask('sign in', start.href)), checks)
const { sub, acr } = first.claims()
assert.equal(acr, 'urn:inro:acr:pin')

// Refresh, introspection and revocation.
const second = await client.refreshTokenGrant(config, first.refresh_token)
assert.notEqual(second.refresh_token, first.refresh_token)
assert.deepEqual(await client.fetchUserInfo(config, second.access_token, sub), { sub, name, age_over_20: true })
assert.equal((await client.tokenIntrospection(config, second.access_token)).sub, sub)
await client.tokenRevocation(config, second.refresh_token)
await assert.rejects(client.refreshTokenGrant(config, second.refresh_token), { error: 'invalid_grant' })

// The holder has answered before the first poll, so there is no need to wait for it.
const atOnce = { interval: 0.01 }

const device = await client.initiateDeviceAuthorization(config, { scope: 'openid' })
await ask('activate', device.verification_uri_complete)
assert.equal((await client.pollDeviceAuthorizationGrant(config, { ...device, ...atOnce })).claims().sub, sub)

const push = await client.initiateBackchannelAuthentication(config, { scope: 'openid', login_hint: sub })
await ask('type number', push.number)
assert.equal((await client.pollBackchannelAuthenticationGrant(config, { ...push, ...atOnce })).claims().sub, sub)

await ask('call the API', (await client.clientCredentialsGrant(config)).access_token)

const after = await ask('sign out', client.buildEndSessionUrl(config, { id_token_hint: first.id_token, post_logout_redirect_uri: redirect_uri }).href)
assert.equal(after, redirect_uri)
process.stdin.destroy()
