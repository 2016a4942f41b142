-- A series is a row of its own, with the analyst's latest amendment. Each of its runs names it and a date,
-- which is in days since 1970.
ALTER TABLE queries ADD COLUMN series_state BLOB;
ALTER TABLE queries ADD COLUMN series BLOB;
ALTER TABLE queries ADD COLUMN day BIGINT;
CREATE INDEX queries_by_series ON queries (series, day);

-- The period that a cost falls in. An earlier run gets its end, which keeps it in the budget for longer.
ALTER TABLE ledger ADD COLUMN opens BIGINT;
UPDATE ledger SET opens = (SELECT ended FROM queries WHERE id = ledger.query);
