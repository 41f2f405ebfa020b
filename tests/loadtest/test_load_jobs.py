"""`load --jobs`, in real processes."""

import json
import os
import re
import signal
from collections import Counter
from multiprocessing import active_children
from pathlib import Path

import pytest

from ledger.books import Books
from loadtest.load.in_virtual_time import Simulation, run_virtual
from loadtest.load.jobs import Job, Jobs
from loadtest.load.parts import split
from loadtest.load.profile import Profile
from loadtest.load.progress import Progress
from switch.tariff.loading import load_tariff
from tests.bench import MONDAY_MS

ENDLESS = "load --duration 100d --concurrent 20 --jobs 2 --json"


def test_the_whole_is_the_sum_of_its_parts(cli):
    whole = cli("load --calls 121 --rate 0.02 --jobs 2 --json --series").object
    parts = split(Profile(calls=121, rate=0.02), 1, 2)
    assert [(profile.calls, profile.rate) for profile, _ in parts] == [(61, 0.01), (60, 0.01)]
    simulation = Simulation(load_tariff("demo"), MONDAY_MS)
    one, two = (run_virtual(simulation, *part, lambda crowd: None)[0].tally for part in parts)
    assert one.reasons != two.reasons
    assert (whole["ok"], whole["jobs"], whole["calls"]) == (True, 2, 121)
    assert Counter(whole["reasons"]) == one.reasons + two.reasons
    revenue = sum([*one.revenue.values(), *two.revenue.values()])
    assert round(float(whole["revenue_total"]) * 1e6) == revenue
    assert whole["acd_seconds"] == round((one.talk_ms + two.talk_ms) / whole["answered"] / 1000, 1)
    assert whole["setup_ms"]["max"] == max(t.setup_ms.summary()["max"] for t in (one, two))
    assert whole["peak_concurrent"] <= whole["peak_concurrent_at_most"]
    assert whole["peak_concurrent_at_most"] == one.peak_lines + two.peak_lines

    lines = [{s.at_ms: s.lines for s in tally.samples} for tally in (one, two)]
    for point in whole["series"]:
        assert point["lines"] == sum(each.get(point["seconds"] * 1000, 0) for each in lines)
    assert sum(point["calls"] for point in whole["series"]) == 121
    hour = whole["busy_hour"]
    first = (int(hour["start"][11:13]) - 10) * 12 + int(hour["start"][14:16]) // 5
    slots = [t.slots[n] for t in (one, two) for n in range(first, first + 12) if n in t.slots]
    assert hour["calls"] == sum(slot.callers for slot in slots)


def test_a_seed_and_a_number_of_jobs_give_one_digest(cli):
    first, again, *others = (
        cli(f"load --calls 30 --concurrent 9 --faults --json {more}").object
        for more in ("--jobs 2", "--jobs 2", "--jobs 3", "--jobs 2 --seed 2")
    )
    assert first | {"wall_seconds": 0} == again | {"wall_seconds": 0}
    assert len({run["digest"] for run in (first, *others)}) == 3


def test_every_job_is_audited(cli, monkeypatch):
    post = Books.post

    def twice(books, card, at_ms, kind, account, *more, **named):
        for _ in range(1 + (account == "payphone_surcharge")):
            post(books, card, at_ms, kind, account, *more, **named)

    monkeypatch.setattr(Books, "post", twice)
    result = cli("load --calls 12 --mix payphone=1 --mix run_dry=0 --jobs 2 --json")
    assert (result.status, result.object["audit_ok"]) == (1, False)
    audited = {line[:5] for line in result.object["failures"] if "the journal has" in line}
    assert audited == {"job 1", "job 2"}


def once_under_way(monkeypatch, act):
    """Calls `act` once, in the first process, when the jobs' progress shows callers."""
    together, acts = Progress.together, [act]

    def noticing(parts):
        if all(part.lines for part in parts) and acts:
            assert f"{sum(part.calls for part in parts):,} callers" in str(together(parts))
            acts.pop()()
        return together(parts)

    monkeypatch.setattr(Progress, "together", noticing)


def test_ctrl_c_reaches_every_process_and_the_run_still_reports(cli, monkeypatch):
    def press():
        for pid in (*(child.pid for child in active_children()), os.getpid()):
            os.kill(pid, signal.SIGINT)

    once_under_way(monkeypatch, press)
    result = cli(ENDLESS)
    assert (result.status, result.object["interrupted"], active_children()) == (0, True, [])


def test_a_job_that_dies_fails_the_run_and_stops_the_others(cli, monkeypatch):
    once_under_way(monkeypatch, lambda: active_children()[0].kill())
    result = cli(ENDLESS)
    assert (result.status, result.object["audit_ok"], active_children()) == (1, False, [])
    assert re.fullmatch(r"job \d was killed by signal 9, so .*", *result.object["failures"])


def test_a_job_stops_when_the_first_process_has_gone():
    jobs, simulation = Jobs(Profile(rate=1), 1, 2), Simulation(load_tariff("demo"), MONDAY_MS)

    def work(job: Job):
        return run_virtual(simulation, job.profile, job.seed, job.watch)

    for number in (1, 2):
        jobs._start(number, Profile(concurrent=2), 1, work)
    for pipe, number in jobs._running.items():
        pipe.close()
        (process := jobs._processes[number]).join(30)
        process.kill()
        assert process.exitcode == 0


def test_live_jobs_share_the_switchs_trunks_and_its_ledger(servers):
    switch = servers.switch("--speed 200 --trunks 20")
    twice = f"{switch.address},{switch.address}"  # Which is still one node's trunks.
    load = servers.cardswitch(f"load --connect {twice} --duration 3m --rate 0.5 --jobs 2 --json")
    assert load.wait(60) == 0, load.log.read_text()
    result = json.loads(re.search(r"^\{.*", load.log.read_text(), re.M)[0])
    assert (result["jobs"], result["trunks"], result["audit_ok"]) == (2, 20, True)
    assert result["peak_concurrent_at_most"] == 20
    assert result["turned_away"] > 0
    books = servers.assert_clean()
    assert books.calls == sum(result["reasons"].values())
    assert sum(books.revenue.values()) == round(float(result["revenue_total"]) * 1e6)


@pytest.mark.parametrize(
    ("options", "named"),
    [
        ("--trunks 0", "--trunks cannot go with --jobs"),
        ("--ledger l.db", "--ledger cannot go with --jobs"),
        ("--calls-out c.csv", "--calls-out cannot go with --jobs"),
        ("--replay c.csv", "--replay cannot go with --jobs"),
        ("--concurrent 1", "too few to split"),
    ],
)
def test_what_cannot_be_split_is_refused(cli, options, named):
    cli(f"load --jobs 2 {options}").complains(named)
    assert list(Path().iterdir()) == []
