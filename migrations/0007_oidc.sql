-- +goose Up

CREATE TABLE oidc_clients (
    service_id    uuid PRIMARY KEY REFERENCES services,
    secret_hash   bytea, -- NULL if it has keys, or is public
    redirect_uris text[] NOT NULL,
    options       jsonb NOT NULL,
    epoch         integer NOT NULL DEFAULT 0 -- rises when it is disabled, which ends all earlier grants at once
);

-- A generation is one signing key for each algorithm. The keys are in the table keys.
CREATE TABLE oidc_key_generations (
    generation integer PRIMARY KEY,
    signs_from timestamptz NOT NULL
);

-- The client assertions that have been used.
CREATE TABLE oidc_assertions (
    service_id uuid NOT NULL REFERENCES services,
    jti_hash   bytea NOT NULL,
    expires_at timestamptz NOT NULL,
    PRIMARY KEY (service_id, jti_hash)
);
CREATE INDEX oidc_assertions_by_expiry ON oidc_assertions (expires_at);

CREATE TABLE oidc_pushed_requests (
    hash           bytea PRIMARY KEY, -- of the request_uri
    service_id     uuid NOT NULL REFERENCES services,
    sealed_request bytea NOT NULL,
    expires_at     timestamptz NOT NULL
);
CREATE INDEX oidc_pushed_requests_by_expiry ON oidc_pushed_requests (expires_at);

-- A device code or an auth_req_id, with which a client polls.
CREATE TABLE oidc_polls (
    hash           bytea PRIMARY KEY,
    service_id     uuid NOT NULL REFERENCES services,
    grant_type     text NOT NULL,
    user_code_hash bytea UNIQUE, -- a device's, until it is answered
    sealed_request bytea, -- a device's
    login_id       uuid, -- the pushed login, or the one that answered for a device
    refused        boolean NOT NULL DEFAULT false,
    seconds        integer NOT NULL, -- between polls
    polled_at      timestamptz,
    expires_at     timestamptz NOT NULL
);
CREATE INDEX oidc_polls_by_expiry ON oidc_polls (expires_at);

-- Wrong user codes.
CREATE TABLE oidc_guesses (
    guesser    bytea PRIMARY KEY, -- a keyed hash of a holder or a network address
    guesses    integer NOT NULL,
    expires_at timestamptz NOT NULL
);
CREATE INDEX oidc_guesses_by_expiry ON oidc_guesses (expires_at);

-- What one login gave a client: first a code, and then tokens.
CREATE TABLE oidc_grants (
    login_id       uuid PRIMARY KEY,
    service_id     uuid NOT NULL REFERENCES services,
    epoch          integer NOT NULL, -- the client's
    holder_id      uuid NOT NULL,
    sign_in        jsonb NOT NULL,
    sealed_request bytea NOT NULL,
    code_hash      bytea NOT NULL UNIQUE, -- of the authorization code, device code or auth_req_id
    redeemed       boolean NOT NULL DEFAULT false,
    family_hash    bytea UNIQUE, -- of the part that all its refresh tokens share
    refresh_hash   bytea, -- of the newest of them
    ended          boolean NOT NULL DEFAULT false,
    expires_at     timestamptz NOT NULL -- of the code, then of the last token
);
CREATE INDEX oidc_grants_by_holder ON oidc_grants (holder_id, service_id);
CREATE INDEX oidc_grants_by_expiry ON oidc_grants (expires_at);

CREATE TABLE oidc_access_tokens (
    hash       bytea PRIMARY KEY,
    login_id   uuid NOT NULL REFERENCES oidc_grants ON DELETE CASCADE,
    scope      text[] NOT NULL,
    issued_at  timestamptz NOT NULL,
    expires_at timestamptz NOT NULL
);
CREATE INDEX oidc_access_tokens_by_grant ON oidc_access_tokens (login_id);
CREATE INDEX oidc_access_tokens_by_expiry ON oidc_access_tokens (expires_at);

-- Tokens of the client_credentials grant, which stand for no holder.
CREATE TABLE oidc_client_tokens (
    hash       bytea PRIMARY KEY,
    service_id uuid NOT NULL REFERENCES services,
    expires_at timestamptz NOT NULL
);
CREATE INDEX oidc_client_tokens_by_service ON oidc_client_tokens (service_id);
CREATE INDEX oidc_client_tokens_by_expiry ON oidc_client_tokens (expires_at);
