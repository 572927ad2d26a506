-- +goose Up

-- Our own CRLs, as last published.
CREATE TABLE crls (
    issuer_id   text NOT NULL,
    shard       integer NOT NULL,
    number      bigint NOT NULL,
    this_update timestamptz NOT NULL,
    der         bytea NOT NULL,
    PRIMARY KEY (issuer_id, shard)
);

-- The latest accepted CRL of each of the card issuer's series: one signing key
-- and one partition.
CREATE TABLE card_crls (
    id          integer GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
    kind        kind NOT NULL,
    signer      bytea NOT NULL,
    partition   bytea[] NOT NULL, -- the names of its distribution point; empty if it is complete
    number      numeric,
    this_update timestamptz NOT NULL,
    next_update timestamptz NOT NULL,
    digest      bytea NOT NULL,
    source      text NOT NULL,
    UNIQUE (kind, signer, partition)
);

-- Card certificates that are, or once were, held or revoked.
CREATE TABLE card_statuses (
    kind   kind NOT NULL,
    serial serial_number NOT NULL,
    status text NOT NULL CHECK (status IN ('good', 'held', 'revoked')),
    reason smallint NOT NULL,
    as_of  timestamptz NOT NULL,
    crl_id integer, -- the series that lists this hold, and so can release it
    PRIMARY KEY (kind, serial)
);
CREATE INDEX card_statuses_held ON card_statuses (crl_id) WHERE status = 'held';

-- Changes of card status that phone certificates may not have followed yet.
CREATE TABLE card_changes (
    id     bigint GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
    kind   kind NOT NULL,
    serial serial_number NOT NULL
);

-- Events that the card issuer has sent, so that a repeated one does nothing.
CREATE TABLE card_events (
    id          text PRIMARY KEY,
    digest      bytea NOT NULL,
    received_at timestamptz NOT NULL
);
