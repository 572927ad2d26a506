-- +goose Up

CREATE TABLE services (
    id       uuid PRIMARY KEY,
    name     text NOT NULL,
    disabled boolean NOT NULL DEFAULT false
);

-- A holder's sign-ins in one browser, or one made without a browser.
CREATE TABLE login_sessions (
    id         uuid PRIMARY KEY,
    holder_id  uuid NOT NULL,
    key_id     uuid, -- the auth key behind it; NULL if that was the card's
    version    integer NOT NULL, -- of that key's certificate
    approval   jsonb NOT NULL, -- the latest, without its items
    expires_at timestamptz NOT NULL, -- of single sign-on; tokens may last longer
    ended_at   timestamptz
);
CREATE INDEX login_sessions_by_key ON login_sessions (key_id) WHERE ended_at IS NULL;
CREATE INDEX login_sessions_by_holder ON login_sessions (holder_id);
CREATE INDEX login_sessions_by_expiry ON login_sessions (expires_at);

CREATE TABLE session_services (
    session_id uuid NOT NULL REFERENCES login_sessions ON DELETE CASCADE,
    service_id uuid NOT NULL REFERENCES services,
    PRIMARY KEY (session_id, service_id)
);

CREATE TABLE logins (
    id             uuid PRIMARY KEY,
    service_id     uuid NOT NULL REFERENCES services,
    browser_hash   bytea NOT NULL,
    challenge      text NOT NULL,
    sealed_request bytea NOT NULL,
    expires_at     timestamptz NOT NULL,
    pushed_to      uuid, -- a holder
    wrong_numbers  integer NOT NULL DEFAULT 0,
    approval       jsonb,
    signs_in       uuid, -- the holder, once a sign-in is approved
    refused        boolean NOT NULL DEFAULT false,
    session_id     uuid, -- set once the login is complete
    CHECK (approval IS NULL OR NOT refused)
);
CREATE INDEX logins_by_expiry ON logins (expires_at);
CREATE INDEX logins_by_approver ON logins (signs_in) WHERE signs_in IS NOT NULL;
CREATE INDEX logins_by_holder ON logins (pushed_to, expires_at) WHERE pushed_to IS NOT NULL;

-- The holders whom a service has signed in, and may name by their pseudonym.
CREATE TABLE service_users (
    holder_id  uuid NOT NULL,
    service_id uuid NOT NULL REFERENCES services,
    subject    text COLLATE "C" NOT NULL UNIQUE,
    PRIMARY KEY (holder_id, service_id)
);

CREATE TABLE sign_ins (
    id         bigint GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
    holder_id  uuid NOT NULL,
    service_id uuid NOT NULL REFERENCES services,
    at         timestamptz NOT NULL,
    method     text NOT NULL,
    reused     boolean NOT NULL, -- by single sign-on
    items      text[] NOT NULL
);
CREATE INDEX sign_ins_by_holder ON sign_ins (holder_id, id);
CREATE INDEX sign_ins_by_time ON sign_ins (at);
