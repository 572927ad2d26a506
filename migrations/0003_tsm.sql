-- +goose Up

-- Elements that have proved themselves under the SP-TSM's keys.
CREATE TABLE elements (
    id                  text COLLATE "C" PRIMARY KEY,
    last_contact        timestamptz NOT NULL,
    sealed_push_address bytea
);

CREATE TABLE sessions (
    id           uuid PRIMARY KEY,
    token_hash   bytea NOT NULL,
    version      integer NOT NULL,
    deadline     timestamptz NOT NULL,
    sealed_state bytea NOT NULL -- has secure-channel keys and temporary PINs
);
CREATE INDEX sessions_by_deadline ON sessions (deadline);
