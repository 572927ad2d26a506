-- +goose Up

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
    ended          boolean NOT NULL DEFAULT false,
    sign_in        jsonb NOT NULL,
    sealed_request bytea NOT NULL,
    code_hash      bytea NOT NULL UNIQUE,
    redeemed       boolean NOT NULL DEFAULT false,
    token_hash     bytea UNIQUE,
    expires_at     timestamptz NOT NULL -- of the code, then of the token
);
CREATE INDEX oidc_grants_by_expiry ON oidc_grants (expires_at);
