-- +goose Up

CREATE TABLE issuers (
    id          text PRIMARY KEY,
    kind        kind NOT NULL,
    generation  integer NOT NULL,
    certificate bytea NOT NULL,
    shards      integer NOT NULL DEFAULT 0, -- the most CRLs it has ever had
    UNIQUE (kind, generation)
);

-- Every certificate that may have been signed. The row is committed first.
CREATE TABLE certificates (
    serial      serial_number PRIMARY KEY,
    issuer_id   text NOT NULL,
    holder_id   uuid NOT NULL,
    shard       integer NOT NULL,
    not_after   timestamptz NOT NULL,
    sealed_body bytea NOT NULL, -- the to-be-signed part; a sign certificate's has an address
    signature   bytea,
    status      text NOT NULL CHECK (status IN ('reserved', 'good', 'held', 'revoked')),
    reason      smallint NOT NULL DEFAULT 0,
    revoked_at  timestamptz,
    CHECK ((status IN ('held', 'revoked')) = (revoked_at IS NOT NULL)),
    CHECK (status NOT IN ('good', 'held') OR signature IS NOT NULL)
);
CREATE INDEX certificates_by_shard ON certificates (issuer_id, shard) WHERE revoked_at IS NOT NULL;

-- Status changes that no CRL shows yet. Rows are only added and deleted, so
-- revocations never wait for each other here.
CREATE TABLE shard_changes (
    id        bigint GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
    issuer_id text NOT NULL,
    shard     integer NOT NULL
);
CREATE INDEX shard_changes_by_shard ON shard_changes (issuer_id, shard);
