-- One schema for both databases: BLOB becomes BYTEA on PostgreSQL. Times are milliseconds since
-- 1970. A BLOB that is not an id holds a message in the wire encoding, version byte first.

CREATE TABLE owner (
    identity_key BLOB PRIMARY KEY
);

-- Never deleted: a row is what keeps its id from running twice.
CREATE TABLE queries (
    id BLOB PRIMARY KEY,
    analyst BLOB NOT NULL,
    digest BLOB NOT NULL,
    proposal BLOB NOT NULL,
    received BIGINT NOT NULL,
    terms BLOB,
    endorsement BLOB,
    announcement BLOB,
    rounds_started BIGINT NOT NULL DEFAULT 0,
    rounds_mixed BIGINT NOT NULL DEFAULT 0,
    uploads_closed BIGINT NOT NULL DEFAULT 0,
    manifest BLOB,
    answer BLOB,
    all_answers BLOB,
    failure TEXT,
    ended BIGINT,
    purge_at BIGINT
);
CREATE INDEX queries_by_end ON queries (ended);
CREATE INDEX queries_by_purge ON queries (purge_at);

-- Encrypted under a key that is derived from the member's identity key.
CREATE TABLE run_secrets (
    query BLOB NOT NULL,
    purpose BIGINT NOT NULL,
    sealed BLOB NOT NULL,
    PRIMARY KEY (query, purpose)
);

-- Never deleted once charged. The cost is in units of 1e-12 rho, rounded up.
CREATE TABLE ledger (
    query BLOB PRIMARY KEY,
    cost BIGINT NOT NULL,
    charged BIGINT NOT NULL DEFAULT 0
);

CREATE TABLE certified (
    digest BLOB PRIMARY KEY
);

-- The content is a device's onions, and after the round its replies.
CREATE TABLE submissions (
    query BLOB NOT NULL,
    round BIGINT NOT NULL,
    device BLOB NOT NULL,
    digest BLOB NOT NULL,
    content BLOB NOT NULL,
    PRIMARY KEY (query, round, device)
);

-- The source is the index of the member that took the upload from the device.
CREATE TABLE uploads (
    query BLOB NOT NULL,
    device BLOB NOT NULL,
    source BIGINT NOT NULL,
    message BLOB NOT NULL,
    PRIMARY KEY (query, device, source)
);
CREATE INDEX uploads_by_source ON uploads (query, source, device);

CREATE TABLE ceremonies (
    epoch BIGINT PRIMARY KEY,
    charter BLOB NOT NULL,
    own_attestation BLOB,
    all_attestations BLOB,
    failure TEXT
);

CREATE TABLE contributions (
    epoch BIGINT NOT NULL,
    step BIGINT NOT NULL,
    signed BLOB NOT NULL,
    PRIMARY KEY (epoch, step)
);

CREATE TABLE proving_keys (
    digest BLOB PRIMARY KEY,
    content BLOB NOT NULL
);
