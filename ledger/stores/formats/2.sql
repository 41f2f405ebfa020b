-- From format 1 to format 2.

CREATE TABLE notices (
    position INTEGER PRIMARY KEY,
    card_id INTEGER NOT NULL,
    at_ms INTEGER NOT NULL,
    stops INTEGER NOT NULL
);

-- One row: the cards of a large issue that is not finished. See ledger/stores/staging.py.
CREATE TABLE staging (
    key TEXT NOT NULL,
    first_id INTEGER NOT NULL,
    last_id INTEGER NOT NULL,
    next_id INTEGER NOT NULL
);
INSERT INTO staging VALUES ('', 0, 0, 0);

ALTER TABLE cards ADD COLUMN life TEXT;
ALTER TABLE cards ADD COLUMN fee_due_ms INTEGER;
CREATE INDEX cards_by_fee ON cards (fee_due_ms) WHERE fee_due_ms IS NOT NULL;
CREATE INDEX cards_by_batch ON cards (batch, id);

ALTER TABLE call_records ADD COLUMN access TEXT;
ALTER TABLE call_records ADD COLUMN sip_call_id TEXT;
ALTER TABLE call_records ADD COLUMN sip_status INTEGER;
ALTER TABLE call_records ADD COLUMN q850_cause INTEGER;

ALTER TABLE registrations ADD COLUMN items TEXT;
ALTER TABLE registrations ADD COLUMN stored TEXT NOT NULL DEFAULT '{}';

CREATE TABLE vouchers (
    code_hash TEXT PRIMARY KEY,
    id INTEGER NOT NULL UNIQUE,
    batch TEXT NOT NULL,
    amount_micros INTEGER NOT NULL,
    issued_ms INTEGER NOT NULL,
    expires_ms INTEGER,
    card_id INTEGER
) WITHOUT ROWID;
