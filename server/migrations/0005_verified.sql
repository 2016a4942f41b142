-- Of a verified run: key shares, each shard's progress, and this member's report.
CREATE TABLE run_records (
    query BLOB NOT NULL,
    kind BIGINT NOT NULL,
    content BLOB NOT NULL,
    PRIMARY KEY (query, kind)
);

-- The uploads that this member took, numbered as they came, so that leaders can fetch them meanwhile.
CREATE TABLE arrivals (
    query BLOB NOT NULL,
    source BIGINT NOT NULL,
    place BIGINT NOT NULL,
    shard BIGINT NOT NULL,
    device BLOB NOT NULL,
    PRIMARY KEY (query, place)
);
CREATE INDEX arrivals_by_shard ON arrivals (query, shard, place);

-- The uploads that count in each shard that this member checks. Only a leader keeps them whole.
CREATE TABLE lists (
    query BLOB NOT NULL,
    shard BIGINT NOT NULL,
    device BLOB NOT NULL,
    place BIGINT NOT NULL,
    source BIGINT NOT NULL,
    digest BLOB NOT NULL,
    PRIMARY KEY (query, shard, device)
);
CREATE INDEX lists_by_place ON lists (query, shard, place);
