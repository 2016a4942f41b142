-- 1 once this member has given its second signature. Then all members' signatures.
ALTER TABLE queries ADD COLUMN gave_go_ahead BIGINT NOT NULL DEFAULT 0;
ALTER TABLE queries ADD COLUMN go_ahead BLOB;

-- When a row goes whose run never opened. Its proposal has expired by then, so its id cannot run.
ALTER TABLE queries ADD COLUMN forget_at BIGINT;
CREATE INDEX queries_by_forgetting ON queries (forget_at);

-- What counts against the budget: the cost, and more for a run that left members out. The server fills
-- it in for earlier rows when it starts.
ALTER TABLE ledger ADD COLUMN weighted_cost BIGINT;
