-- +goose Up

-- The card register. A holder's id is a keyed hash of the card issuer's
-- reference, which is not kept.
CREATE TABLE card_certificates (
    kind      kind NOT NULL,
    serial    serial_number NOT NULL,
    holder_id uuid NOT NULL,
    PRIMARY KEY (kind, serial)
);

-- Orders the starts of sessions, holds and revocations, whatever the replicas' clocks say.
CREATE SEQUENCE turns;

-- Holders who have applied for anything. Locking this row comes before
-- any change to their certificates.
CREATE TABLE holders (
    id           uuid PRIMARY KEY,
    void_before  bigint NOT NULL DEFAULT 0, -- sessions with an earlier turn can no longer act for the holder
    sealed_items bytea
);

-- Keyed hashes of birth date and name, by which a call centre finds a holder.
CREATE TABLE holder_search (
    digest    bytea NOT NULL,
    holder_id uuid NOT NULL REFERENCES holders,
    PRIMARY KEY (digest, holder_id)
);

CREATE TABLE phone_certificates (
    key_id          uuid PRIMARY KEY,
    holder_id       uuid NOT NULL REFERENCES holders,
    kind            kind NOT NULL,
    serial          serial_number NOT NULL UNIQUE REFERENCES certificates,
    element_id      text COLLATE "C" NOT NULL,
    card_serial     serial_number NOT NULL,
    card_issuer     bytea NOT NULL,
    state           text NOT NULL CHECK (state IN
        ('pending', 'active', 'held_by_holder', 'held_by_card', 'held_by_both', 'revoked', 'expired')),
    live            boolean NOT NULL GENERATED ALWAYS AS (state NOT IN ('pending', 'revoked', 'expired')) STORED,
    cause           text NOT NULL,
    version         integer NOT NULL DEFAULT 0, -- counts changes of state
    pin_resets      integer NOT NULL DEFAULT 0,
    created_at      timestamptz NOT NULL,
    changed_at      timestamptz NOT NULL,
    not_after       timestamptz NOT NULL,
    card_checked_at timestamptz NOT NULL,
    remind_at       timestamptz,
    push_at         timestamptz, -- when to send the next erase order
    pushes          integer NOT NULL DEFAULT 0,
    push_result     text NOT NULL DEFAULT '',
    erased_at       timestamptz,
    CHECK (erased_at IS NULL OR state IN ('revoked', 'expired'))
);
CREATE UNIQUE INDEX one_live_certificate_per_holder ON phone_certificates (holder_id, kind) WHERE live;
CREATE UNIQUE INDEX one_live_certificate_per_element ON phone_certificates (element_id, kind) WHERE live;
CREATE INDEX phone_certificates_by_holder ON phone_certificates (holder_id);
CREATE INDEX phone_certificates_by_element ON phone_certificates (element_id) WHERE erased_at IS NULL;
CREATE INDEX phone_certificates_by_card ON phone_certificates (card_serial, kind) WHERE live OR state = 'pending';
CREATE INDEX phone_certificates_pending ON phone_certificates (created_at) WHERE state = 'pending';
CREATE INDEX phone_certificates_by_expiry ON phone_certificates (not_after) WHERE live;
CREATE INDEX phone_certificates_to_check ON phone_certificates (kind, card_checked_at) WHERE live;
CREATE INDEX phone_certificates_to_remind ON phone_certificates (remind_at) WHERE live AND remind_at IS NOT NULL;
CREATE INDEX phone_certificates_to_push ON phone_certificates (push_at) WHERE push_at IS NOT NULL;
CREATE INDEX phone_certificates_unerased ON phone_certificates (serial)
    WHERE state IN ('revoked', 'expired') AND erased_at IS NULL;
