-- What outlasts a run is kept apart from the messages of the wire, which a later release need not read.

-- The version of the protocol that the row's messages are in. They are read only by that version.
ALTER TABLE queries ADD COLUMN protocol BIGINT NOT NULL DEFAULT 0;
-- JSON: all that is shown of the query. The server fills it in for earlier rows when it starts.
ALTER TABLE queries ADD COLUMN overview TEXT;
-- At the coordinator, the members' answers and how to read them. It takes the place of all_answers.
ALTER TABLE queries ADD COLUMN result BLOB;
ALTER TABLE queries RENAME COLUMN manifest TO tally;

DROP INDEX uploads_by_source;
