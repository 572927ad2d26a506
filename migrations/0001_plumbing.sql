-- +goose Up

CREATE DOMAIN kind AS text CHECK (VALUE IN ('sign', 'auth'));

-- A certificate's serial: upper-case hex, with no leading zero bytes.
CREATE DOMAIN serial_number AS text COLLATE "C";

CREATE TABLE keys (
    name   text PRIMARY KEY,
    sealed bytea NOT NULL
);

CREATE TABLE access_tokens (
    name text PRIMARY KEY,
    role text NOT NULL,
    hash bytea NOT NULL UNIQUE
);

CREATE TABLE audit_records (
    id        bigint GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
    at        timestamptz NOT NULL,
    actor     text NOT NULL,
    action    text NOT NULL,
    holder_id uuid,
    object    text NOT NULL,
    detail    text NOT NULL
);
CREATE INDEX audit_records_by_holder ON audit_records (holder_id, id) WHERE holder_id IS NOT NULL;

CREATE TABLE alarms (
    source text PRIMARY KEY,
    code   text NOT NULL,
    detail text NOT NULL,
    since  timestamptz NOT NULL,
    last   timestamptz NOT NULL,
    count  bigint NOT NULL
);

-- One row: the URL that certificates and ID tokens name.
CREATE TABLE deployment (
    only_row   boolean PRIMARY KEY DEFAULT true CHECK (only_row),
    public_url text NOT NULL
);
