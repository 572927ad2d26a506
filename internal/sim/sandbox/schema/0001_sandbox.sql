-- +goose Up

CREATE TABLE sandbox_issuers (
    kind        text PRIMARY KEY,
    certificate bytea NOT NULL
);

CREATE TABLE sandbox_cards (
    kind       text NOT NULL,
    serial     text NOT NULL,
    reason     smallint, -- 6 while on hold; NULL while good
    revoked_at timestamptz,
    PRIMARY KEY (kind, serial)
);

CREATE SEQUENCE sandbox_crl_numbers;

CREATE TABLE sandbox_push_addresses (
    hash      bytea PRIMARY KEY,
    condition text NOT NULL
);

CREATE TABLE sandbox_push_messages (
    id      bigint GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
    address bytea NOT NULL,
    data    jsonb NOT NULL
);
CREATE INDEX sandbox_push_messages_by_address ON sandbox_push_messages (address);

CREATE TABLE sandbox_browsers (
    hash         bytea PRIMARY KEY, -- of the cookie
    kit          bytea NOT NULL,    -- sealed: the card, the phones and the trace
    lease        text,              -- names the request that is using them
    leased_until timestamptz,
    expires_at   timestamptz NOT NULL
);
