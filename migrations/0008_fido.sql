-- +goose Up

-- At most one WebAuthn credential for each auth key. It counts only while
-- pin_resets is the certificate's.
CREATE TABLE biometric_credentials (
    key_id        uuid PRIMARY KEY REFERENCES phone_certificates,
    holder_id     uuid NOT NULL,
    pin_resets    integer NOT NULL,
    sealed_record bytea NOT NULL
);

-- Registrations under way.
CREATE TABLE biometric_registrations (
    challenge_hash bytea PRIMARY KEY, -- of the WebAuthn challenge
    key_id         uuid NOT NULL REFERENCES phone_certificates,
    pin_resets     integer NOT NULL,
    expires_at     timestamptz NOT NULL,
    answer_hash    bytea -- of the credential that spent the challenge
);
CREATE INDEX biometric_registrations_by_key ON biometric_registrations (key_id);
CREATE INDEX biometric_registrations_by_expiry ON biometric_registrations (expires_at);
