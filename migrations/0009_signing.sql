-- +goose Up

-- A service's request for a signature, and then its result.
CREATE TABLE signings (
    id              uuid PRIMARY KEY,
    service_id      uuid NOT NULL REFERENCES services,
    key_hash        bytea, -- of the service's idempotency key
    state           text NOT NULL DEFAULT 'pending' CHECK (state IN ('pending', 'signed', 'refused', 'expired')),
    expires_at      timestamptz NOT NULL,
    sealed_terms    bytea NOT NULL,
    sealed_document bytea, -- with its title and text
    sealed_result   bytea,
    UNIQUE (service_id, key_hash),
    CHECK ((state = 'pending') = (sealed_document IS NOT NULL)),
    CHECK ((state = 'signed') = (sealed_result IS NOT NULL))
);
CREATE INDEX signings_by_expiry ON signings (expires_at);
CREATE INDEX signings_pending ON signings (expires_at) WHERE state = 'pending';
