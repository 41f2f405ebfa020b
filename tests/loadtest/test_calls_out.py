import csv
from collections import Counter

import pytest

from tests.servers import Servers

OUTCOMES = {"busy": "BUSY", "no_answer": "NO ANSWER", "blocked": "FAILED"}


def rows(path):
    return list(csv.DictReader(path.read_text().splitlines()))


def test_a_virtual_run_logs_what_the_ledger_recorded_and_a_lost_record_is_found(cli, tmp_path):
    ours, theirs, ledger = tmp_path / "ours.csv", tmp_path / "theirs.csv", tmp_path / "l.db"
    assert (
        cli(f"load --calls 200 --mix premium=5% --ledger {ledger} --calls-out {ours}").status == 0
    )
    theirs.write_text(cli(f"records --ledger {ledger}").out)
    logged = {row["id"]: row for row in rows(ours)}
    assert len(logged) == len(rows(theirs)) > 200
    for record in rows(theirs):
        row = logged[record["call"]]
        assert row["outcome"] == OUTCOMES.get(record["reason"], "ANSWERED")
        assert (row["card"], row["seconds"]) == (record["card"], record["seconds"])
        assert row["start"] == (record["start"] if row["outcome"] == "ANSWERED" else "")
    assert Counter(row["outcome"] for row in logged.values()).keys() > {*OUTCOMES.values()}

    reconcile = f"reconcile --tariff demo --calls {theirs} --against {ours} --json"
    assert cli(reconcile).objects == []
    lost = next(row["call"] for row in rows(theirs) if row["reason"] == "caller_hangup")
    lines = theirs.read_text().splitlines(keepends=True)
    theirs.write_text("".join(line for line in lines if not line.startswith(f"{lost},")))
    assert [(found["kind"], found["id"]) for found in cli(reconcile).objects] == [("missing", lost)]


def test_a_live_run_logs_its_calls(cli, tmp_path, request):
    servers, ours = Servers(tmp_path), tmp_path / "ours.csv"
    request.addfinalizer(servers.stop_all)
    switch = servers.switch("--speed 100")
    load = f"load --calls 20 --mix talk=10s --mix run_dry=0 --connect {switch.address}"
    answered = cli(f"{load} --calls-out {ours} --json").object["answered"]
    records = {call.id: call for call in servers.records() if call.talk_ms}
    talked = [row for row in rows(ours) if row["outcome"] == "ANSWERED"]
    assert {row["id"] for row in talked} == records.keys()
    assert len(talked) == answered > 0


@pytest.mark.parametrize("text", ["code,balance\n123456789012,5\n", "id,card\n"])
def test_only_an_earlier_log_is_replaced(cli, tmp_path, text):
    path = tmp_path / "calls.csv"
    for _ in range(2):
        assert cli(f"load --calls 1 --calls-out {path}").status == 0
    path.write_text(text)
    result = cli(f"load --calls 1 --calls-out {path}")
    assert (result.status, path.read_text()) == (2, text)
    assert "is not replaced" in result.err
