-- +goose Up

CREATE TABLE services (
    id   uuid PRIMARY KEY,
    name text NOT NULL
);

CREATE TABLE logins (
    id             uuid PRIMARY KEY,
    service_id     uuid NOT NULL REFERENCES services,
    browser_hash   bytea NOT NULL,
    challenge      text NOT NULL,
    sealed_request bytea NOT NULL, -- what the service's protocol needs in order to answer
    expires_at     timestamptz NOT NULL,
    holder_id      uuid,
    key_id         uuid,
    approved_at    timestamptz,
    CHECK ((key_id IS NULL) = (approved_at IS NULL) AND (key_id IS NULL) = (holder_id IS NULL))
);
CREATE INDEX logins_by_expiry ON logins (expires_at);

CREATE TABLE oidc_clients (
    service_id    uuid PRIMARY KEY REFERENCES services,
    secret_hash   bytea NOT NULL,
    redirect_uris text[] NOT NULL
);

-- An authorization code, and then the access token that it was exchanged for.
CREATE TABLE oidc_grants (
    login_id       uuid PRIMARY KEY,
    service_id     uuid NOT NULL REFERENCES services,
    holder_id      uuid NOT NULL,
    key_id         uuid NOT NULL,
    auth_time      timestamptz NOT NULL,
    sealed_request bytea NOT NULL,
    code_hash      bytea NOT NULL UNIQUE,
    redeemed       boolean NOT NULL DEFAULT false,
    token_hash     bytea UNIQUE,
    expires_at     timestamptz NOT NULL -- of the code, then of the token
);
CREATE INDEX oidc_grants_by_expiry ON oidc_grants (expires_at);
