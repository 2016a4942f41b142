-- Devices that this member had no room for, until it is known whether another member took them.
CREATE TABLE turned_away (
    query BLOB NOT NULL,
    round BIGINT NOT NULL,
    device BLOB NOT NULL,
    PRIMARY KEY (query, round, device)
);

-- How many devices sent onions to this member in each round, and how many to all members.
ALTER TABLE queries ADD COLUMN senders BLOB;
ALTER TABLE queries ADD COLUMN turnout BLOB;
