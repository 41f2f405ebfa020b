import sqlite3
import stat
from contextlib import closing

import pytest

from ledger import requests as ask
from ledger.audit import audit
from ledger.errors import BadInput, LedgerUnavailable
from ledger.stores import sqlite_file, tables
from ledger.stores.sqlite import SqliteStore
from tests.bench import CODE, FRIEND, MONDAY_MS, VISA, Bench, damage_index_of_codes, usd


@pytest.fixture
def path(tmp_path):
    """Card 1's entries: issue, recharge, usage, service charge, usage, credit."""
    path = tmp_path / "ledger.db"
    with closing(SqliteStore(path, create=True)) as store:
        bench = Bench(store=store)
        bench.issue("5")
        bench.issue("1", code="222222222222")
        caller = bench.call(f"{CODE}#1#10#{VISA}#1230#{CODE}#{VISA}#{FRIEND}#").far_end("answer")
        bench.wait(61)
        caller.hang_up()
        bench.change(ask.CreditCall, "c1-1-3", None)
        assert bench.balance() == usd("15")
        bench.assert_nothing_left()
    return path


def run_sql(path, script):
    with closing(sqlite3.connect(path)) as db:
        db.executescript(script)


def test_commits_are_fully_synced_to_a_write_ahead_log(path):
    with closing(sqlite_file.connect(path, path, create=False)) as db:
        assert db.execute("PRAGMA journal_mode").fetchone() == ("wal",)
        assert db.execute("PRAGMA synchronous").fetchone() == (2,)


def test_no_code_or_credit_card_is_stored_even_when_keyed_as_a_number(path):
    stored = b"".join(file.read_bytes() for file in path.parent.iterdir())
    assert FRIEND.encode() in stored
    assert CODE.encode() not in stored
    assert VISA.encode() not in stored


def test_the_key_is_private_and_checked(path):
    key = path.with_name("ledger.db.key")
    assert stat.S_IMODE(key.stat().st_mode) == 0o600
    for text, complaint in [
        ("ab" * 32, "wrong code key"),
        ("zz", "not a code key"),
        (None, "missing"),
    ]:
        key.write_text(text) if text else key.unlink()
        with closing(SqliteStore(path, create=True)) as store:
            with pytest.raises(BadInput, match=complaint):
                store.card_with_code(CODE)
            assert audit(store).ok
    assert not key.exists()


def test_a_later_format_is_refused(path):
    run_sql(path, "PRAGMA user_version = 99")
    with pytest.raises(BadInput, match="format 99"):
        SqliteStore(path)


def test_a_batch_that_fails_leaves_nothing(path):
    run_sql(path, "CREATE TRIGGER no BEFORE INSERT ON journal BEGIN SELECT raise(ABORT, 'no'); END")
    with closing(SqliteStore(path)) as store:
        with pytest.raises(LedgerUnavailable):
            store.apply([ask.Block(MONDAY_MS, "a", 2), ask.Recharge(MONDAY_MS, "b", 1, 5)])
        assert store.card(2).status == "active"
        assert audit(store).ok


def test_only_one_switch_runs_on_a_file(path):
    with sqlite_file.only_switch(path), pytest.raises(BadInput, match="already running"):
        sqlite_file.only_switch(path).__enter__()


ENTRY = "WHERE card_id = 1 AND number ="


@pytest.mark.parametrize(
    ("tampering", "named"),
    [
        (f"UPDATE journal SET amount_micros = amount_micros + 1 {ENTRY} 3", "C000001, entry 3"),
        (f"UPDATE journal SET balance_micros = 1 {ENTRY} 2", "C000001, entry 2"),
        (f"UPDATE journal SET account = 'breakage' {ENTRY} 2", "C000001, entry 2"),
        (f"UPDATE journal SET account = 'usage' {ENTRY} 4", "C000001, call c1-1-3"),
        (f"UPDATE journal SET kind = 'gift' {ENTRY} 2", "C000001, entry 2"),
        (f"UPDATE journal SET call_id = 'c9' {ENTRY} 5", "entry 5: names call c9"),
        (f"UPDATE journal SET amount_micros = 'many' {ENTRY} 4", "card_id 1, number 4"),
        (f"UPDATE journal SET card_id = 2 {ENTRY} 5", "C000002, entry 5"),
        (f"DELETE FROM journal {ENTRY} 4", "C000001, entry 5"),
        (f"DELETE FROM journal {ENTRY} 6", "C000001: shows $15.00 after entry 6"),
        (
            "INSERT INTO journal VALUES (99, 2, 2, 0, 'recharge', 'sales', 5, 1000005, '', '');"
            "UPDATE cards SET balance_micros = 1000005, entries = 2 WHERE id = 2",
            "account sales",
        ),
        ("DELETE FROM journal WHERE card_id = 2; DELETE FROM cards WHERE id = 2", "account sales"),
        ("DELETE FROM cards WHERE id = 2", "C000002: has entries"),
        ("UPDATE cards SET balance_micros = 9 WHERE id = 2", "C000002: shows"),
        ("UPDATE cards SET held_micros = 9 WHERE id = 2", "C000002: shows $0.000009 held"),
        ("UPDATE cards SET callers = 1 WHERE id = 2", "C000002: shows 1 of 1 callers"),
        ("DELETE FROM call_records", "names call c1-1-3"),
        ("UPDATE call_records SET total_micros = 1 WHERE talk_ms", "c1-1-3: its lines"),
        ("UPDATE call_records SET talk_ms = 0", "without any talk time"),
        ("UPDATE call_records SET billed_seconds = 60 WHERE talk_ms", "bills less time"),
        ("UPDATE call_records SET charges = '{' WHERE talk_ms", "malformed JSON"),
        ("DROP TABLE journal", "no such table"),
    ],
)
def test_the_audit_catches_tampering(path, tampering, named):
    run_sql(path, tampering)
    with closing(SqliteStore(path)) as store:
        report = audit(store)
    assert not report.ok
    assert named in "\n".join(report.problems)


# A page that is wiped, and one that is well formed but disagrees with its table.
@pytest.mark.parametrize("ending", [bytes(4096), b"z" * 5], ids=["wiped", "altered"])
def test_the_audit_and_a_backup_find_a_damaged_index(path, cli, ending):
    damage_index_of_codes(path, ending)
    result = cli(f"audit --ledger {path} --json")
    assert (result.status, str(path) in result.object["problems"][0]) == (1, True)
    result = cli(f"ledger backup --ledger {path} copy.db")
    assert (result.status, "do not rely on it" in result.out) == (1, True)


def test_a_slow_reader_of_ours_does_not_keep_the_log_from_being_emptied(path, monkeypatch):
    monkeypatch.setattr(tables, "PAGE_ROWS", 1)
    with closing(SqliteStore(path)) as reader, closing(SqliteStore(path)) as writer:
        cards, records = reader.cards(), reader.records()
        first = next(cards).id, next(records).id
        Bench(store=writer).call().hang_up()
        assert writer.db.query("PRAGMA wal_checkpoint(TRUNCATE)") == [(0, 0, 0)]
        assert first == (1, "c1-1-1")
        assert [card.id for card in cards] == [2]
        assert [call.id for call in records] == ["c1-1-2", "c1-1-3"]  # As when it began.


def test_the_log_shrinks_once_someone_elses_reader_has_gone(path, monkeypatch):
    monkeypatch.setattr(sqlite_file, "LOG_BYTES", 100_000)
    log = path.with_name("ledger.db-wal")
    with closing(SqliteStore(path)) as store:
        with closing(sqlite3.connect(path)) as reader:
            reader.executescript("BEGIN; SELECT count(*) FROM cards")
            store.db.query("CREATE TABLE filler AS SELECT zeroblob(8000000)")
        assert log.stat().st_size > 8_000_000
        for key in "ab":
            store.apply([ask.Recharge(MONDAY_MS, key, 1, 5)])
        assert log.stat().st_size <= 100_000


def test_a_sqlite_that_is_too_old_is_named(cli, monkeypatch):
    monkeypatch.setattr(sqlite3, "sqlite_version_info", (3, 31, 1))
    cli("card issue --balance 1 --ledger l.db").complains("needs 3.33")
