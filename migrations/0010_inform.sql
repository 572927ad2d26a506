-- +goose Up

-- What the operator has agreed with a service. Without a row it is entitled to nothing.
CREATE TABLE service_terms (
    service_id   uuid PRIMARY KEY REFERENCES services,
    events_url   text NOT NULL,
    entitlements text[] NOT NULL,
    return_urls  text[] NOT NULL,
    paused_until timestamptz -- its receiver did not answer
);

-- The last change of a holder's certificate of a kind that services were told of.
CREATE TABLE certificates_told (
    holder_id uuid NOT NULL,
    kind      kind NOT NULL,
    key_id    uuid NOT NULL,
    version   integer NOT NULL,
    standing  text NOT NULL,
    PRIMARY KEY (holder_id, kind)
);

CREATE TABLE event_sequences (
    holder_id  uuid NOT NULL,
    service_id uuid NOT NULL REFERENCES services,
    last       bigint NOT NULL,
    PRIMARY KEY (holder_id, service_id)
);

-- Events that no receiver has accepted yet.
CREATE TABLE events (
    id            uuid PRIMARY KEY, -- the jti
    number        bigint GENERATED ALWAYS AS IDENTITY, -- for paging; services never see it
    service_id    uuid NOT NULL REFERENCES services,
    holder_id     uuid NOT NULL,
    type          text NOT NULL,
    sealed_detail bytea NOT NULL,
    created_at    timestamptz NOT NULL,
    attempts      integer NOT NULL DEFAULT 0,
    next_at       timestamptz, -- NULL once given up
    give_up_at    timestamptz NOT NULL,
    last_error    text NOT NULL DEFAULT ''
);
CREATE INDEX events_by_service ON events (service_id, number);
CREATE INDEX events_due ON events (next_at) WHERE next_at IS NOT NULL;
CREATE INDEX events_given_up ON events (give_up_at) WHERE next_at IS NULL;

CREATE TABLE consent_requests (
    id         uuid PRIMARY KEY,
    service_id uuid NOT NULL REFERENCES services,
    sealed_ask bytea NOT NULL,
    state      text NOT NULL CHECK (state IN ('waiting', 'given', 'refused')),
    expires_at timestamptz NOT NULL
);
CREATE INDEX consent_requests_by_expiry ON consent_requests (expires_at);

-- Withdrawn and replaced consents stay, as evidence for what was disclosed under them.
CREATE TABLE consents (
    id              uuid PRIMARY KEY, -- that of its request
    holder_id       uuid NOT NULL,
    service_id      uuid NOT NULL REFERENCES services,
    items           text[] NOT NULL,
    key_id          uuid NOT NULL, -- that signed it
    sealed_evidence bytea NOT NULL,
    given_at        timestamptz NOT NULL,
    until           timestamptz NOT NULL,
    last_used_at    timestamptz,
    ended_at        timestamptz
);
CREATE UNIQUE INDEX one_consent_per_service ON consents (holder_id, service_id) WHERE ended_at IS NULL;
CREATE INDEX consents_by_holder ON consents (holder_id, given_at);
CREATE INDEX consents_by_expiry ON consents (until);

CREATE TABLE derived_credentials (
    digest        bytea PRIMARY KEY, -- keyed, of the service and its own id for the credential
    sealed_id     bytea NOT NULL,
    service_id    uuid NOT NULL REFERENCES services,
    holder_id     uuid NOT NULL,
    key_id        uuid NOT NULL, -- the basis
    kind          kind NOT NULL,
    version       integer NOT NULL, -- of the basis, as last told
    standing      text NOT NULL, -- likewise
    registered_at timestamptz NOT NULL,
    ended_at      timestamptz
);
CREATE INDEX derived_credentials_by_holder ON derived_credentials (holder_id, service_id);
CREATE INDEX derived_credentials_ended ON derived_credentials (ended_at) WHERE ended_at IS NOT NULL;
