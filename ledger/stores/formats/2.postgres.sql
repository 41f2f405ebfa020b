-- No node is running, and one of format 1 that wakes later can neither renew nor start a run.
DELETE FROM runs;
ALTER TABLE runs ADD COLUMN lease_ms bigint NOT NULL;

-- One row. The nodes' time was the database's at `since`, and runs `speed` times as fast.
CREATE TABLE clock (since timestamptz NOT NULL, speed double precision NOT NULL);
INSERT INTO clock VALUES (now(), 1);

-- From one node to another, and gone in moments. See ledger/stores/postgres_mailbox.py.
CREATE UNLOGGED TABLE letters (
    sender bigint NOT NULL,
    recipient bigint NOT NULL,
    sent timestamptz NOT NULL,
    body text NOT NULL
);
