-- 1 for a run that counts towards its analyst's limit. Those that failed before there was a limit
-- do not, or an upgrade would stop runs that were already signed.
ALTER TABLE queries ADD COLUMN counts_as_failed BIGINT NOT NULL DEFAULT 0;
