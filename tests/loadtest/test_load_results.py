"""What a load run reports: its busy hour, its steady state, its refusals and its intervals."""

import re
from dataclasses import replace
from heapq import heapreplace
from pathlib import Path
from random import Random
from statistics import variance
from types import SimpleNamespace

import pytest

from loadtest.load import periods
from loadtest.load.erlang import burstiness, erlang_b, fewest_trunks, most_erlangs
from loadtest.load.in_virtual_time import Simulation, run_virtual
from loadtest.load.intervals import bursty_share_interval, share_interval
from loadtest.load.profile import Profile
from loadtest.load.results import summarise
from loadtest.load.tally import Tally
from switch.tariff.loading import load_tariff
from tests.bench import MONDAY_MS

MINUTE_MS, HOUR_MS = 60_000, 3_600_000
PLAIN = "--mix run_dry=0 --mix follow_on=0 --mix recharge=0"


def tally_of(visits, end_ms):
    """Each visit is when it came and how long it stayed, which is None if it found no trunk."""
    clock = SimpleNamespace(now_ms=777)
    tally = Tally(clock)
    tally.sample(0)
    events = [(at, "refused" if stay is None else "came") for at, stay in visits]
    for at_ms, what in sorted(events + [(at + stay, "left") for at, stay in visits if stay]):
        clock.now_ms = 777 + at_ms
        if what == "came":
            tally.admitted(0)
        else:
            tally.disconnected(what == "left", "congestion")
    clock.now_ms = 777 + end_ms
    tally.close_slots()
    return tally


def test_the_busy_hour_is_the_sixty_minutes_that_were_offered_most():
    evening = 9 * HOUR_MS + 20 * MINUTE_MS
    first_day = [(HOUR_MS, 2 * HOUR_MS), *[(evening, HOUR_MS)] * 3, (evening + 1, None)]
    second_day = [(24 * HOUR_MS + evening + 30 * MINUTE_MS, 30 * MINUTE_MS)]
    slots = tally_of(first_day + second_day, 48 * HOUR_MS).slots
    hour = periods.busiest(periods.hours(slots, 48 * HOUR_MS, daily=False))
    assert (hour.start_ms, hour.callers, hour.blocking) == (evening, 4, 0.25)
    assert (hour.carried_erlangs, hour.offered_erlangs) == (3, 4)
    both = periods.busiest(periods.hours(slots, 48 * HOUR_MS, daily=True))
    assert (both.start_ms, both.blocking, both.carried_erlangs) == (evening, 0.2, 3.5 / 2)
    assert periods.hours(slots, HOUR_MS - 1, daily=False) == []


def test_a_pass_on_the_whole_run_names_its_failing_hour_and_the_report_has_clock_time(cli):
    hourly = [0.15] * 19 + [1, 1] + [0.15] * 3
    Path("p.toml").write_text(f"day_curve = true\nhourly = {hourly}")
    limits = "--max blocking=25% --min busy_hour.offered_erlangs=5"
    result = cli(
        f"load --profile p.toml --duration 6h --rate 0.05 --trunks 8 {limits} --report r.html",
        *("--start", "2001-01-08 16:00", "--json"),
    )
    hour = result.object["busy_hour"]
    assert result.status == 0
    assert "2001-01-08T18:40" <= hour["start"] <= "2001-01-08T19:25"
    # 0.05 a second for about 200 s is 10 erlangs, of which 8 trunks lose 34%.
    low, high = hour["blocking_interval"]
    assert low < 0.34 < high < low + 0.35
    assert hour["erlang_b"] == pytest.approx(erlang_b(8, hour["offered_erlangs"]), abs=1e-4)
    assert f"but the busy hour has {hour['blocking']:.2%}" in result.err

    html = Path("r.html").read_text()
    text = " ".join(re.sub(r"<[^>]*>", " ", html.partition("</style>")[2]).split())
    assert re.match(r"Passed on the whole run only: [^:]* in the busy hour\. Load report", text)
    for setting in ("start Mon 2001-01-08 16:00:00", "trunks 8", "rate 0.05 a second"):
        assert setting in text
    assert "16:00 17:00 18:00 19:00 20:00 21:00 22:00 Clock time, America/Boise" in text
    assert "barred number" in text
    assert "blocked" not in text.lower()


def test_a_threshold_can_name_the_busy_hour(cli):
    result = cli("load --duration 1h --rate 0.01 --trunks 1 --max busy_hour.blocking=0.01 --json")
    assert result.status == 1
    assert re.fullmatch(r"busy_hour.blocking is 0\.\d+, above 0\.01", *result.object["failures"])
    cli("load --duration 59m --max busy_hour.blocking=1%").complains("at least an hour")
    cli("load --concurrent 5 --max steady.blocking=1%").complains("needs a --rate")


def test_a_busy_hour_that_keeps_its_limit_does_not_hide_a_burst_in_another(cli):
    # Two long calls make the busy hour. Four hours on, ten short ones come together.
    rows = ["10:00,3600"] * 2 + ["14:00,60"] * 10 + ["15:00,60"]
    calls = (f"2085552000,2085550123,2001-01-08 {row}" for row in rows)
    Path("c.csv").write_text("\n".join(["from,to,start,seconds", *calls]))
    result = cli("load --replay c.csv --trunks 2 --max busy_hour.blocking=1% --json")
    assert (result.status, result.object["busy_hour"]["blocking"]) == (0, 0)
    assert re.search(r"The busy hour keeps blocking within 1%, but 13:.* has 80.00%", result.err)


@pytest.mark.parametrize(
    ("shape", "said"),
    [
        ("--duration 2h --spike 3h,1m,2", "before the spike at 3h"),
        ("--duration 2h --ramp 3h", "before its ramp did"),
        ("--duration 2h --day-curve --start 2001-01-08T16:00", "peaks at 19:00"),
        ("--duration 2h --day-curve --start 2001-01-08T19:00", "peaks at 19:00"),
        ("--duration 2h --day-curve --start 2001-01-08T18:00 --spike 1h,1m,2 --ramp 1m", None),
    ],
)
def test_a_run_says_what_part_of_its_shape_it_never_reached(cli, shape, said):
    notes = cli(f"load --rate 0.001 {shape} --json").object["notes"]
    assert [said in note for note in notes] == [True] * bool(said)


def test_options_that_would_be_lost_are_named(cli):
    cli("load --mix destinations=44 --mix destinations=52").complains("with commas")
    assert "are not used" in cli("load --calls 1 --zone Asia/Tokyo").err


def test_a_run_that_answers_no_call_fails_and_gives_the_refusals(cli):
    Path("t.toml").write_text(f'extends = "demo"\n[blocking]\nprefixes = {list("123456789")}')
    result = cli("load --calls 10 --tariff t.toml --mix premium=0 --mix mistyped_code=0")
    assert result.status == 1
    assert re.search(r"^Refused +\d+ as barred number$", result.out, re.M)
    assert "FAILED: no call was answered: the switch refused" in result.out
    assert "5 of 5 callers were turned away" in cli("load --calls 5 --trunks 0").out


@pytest.mark.parametrize(
    "options",
    ["--mix busy=0.7 --mix no_answer=0.3", "--mix premium=1", "--trunks 0 --max answered=0"],
)
def test_a_run_may_ask_for_no_answers(cli, options):
    result = cli(f"load --calls 10 {options} --json")
    assert (result.status, result.object["answered"]) == (0, 0)


def test_a_run_that_ends_before_the_trunks_fill_says_so(cli):
    result = cli("load --calls 400 --rate 10 --trunks 200 --json")
    figures = result.object
    assert figures["offered_erlangs"] == pytest.approx(10 * 200, rel=0.2)
    assert (figures["steady"]["reached"], figures["erlang_b"]) == (False, None)
    assert "There was no steady state" in result.err


def test_the_steady_state_leaves_out_the_warm_up_and_the_series_adds_up(cli):
    options = f"--duration 40m --ramp 20m --rate 0.4 --mix talk=60s {PLAIN}"
    figures = cli(f"load {options} --json --series").object
    steady, series = figures["steady"], figures["series"]
    assert steady["reached"]
    assert 20 * 60 + 4 * 60 < steady["warm_up_seconds"] < 30 * 60
    lines = [p["lines"] for p in series if steady["warm_up_seconds"] <= p["seconds"] < 2400]
    assert steady["carried_erlangs"] == pytest.approx(sum(lines) / len(lines), rel=0.02)
    assert figures["carried_erlangs"] < 0.9 * steady["carried_erlangs"]
    assert sum(point["calls"] for point in series) == figures["calls"]
    revenue = sum(float(point["revenue"]) for point in series)
    assert revenue == pytest.approx(float(figures["revenue_total"]))
    assert series[-1]["time"].startswith("2001-01-08T10:40:")


def test_a_fixed_number_of_callers_leaves_only_the_luck_of_their_calls(cli):
    options = f"--calls 100 {PLAIN} --mix talk=5s --mix busy=0.5 --mix no_answer=0 --json"
    figures = cli(f"load {options}").object
    low, high = figures["intervals"]["answered"]
    assert (high - low) / 2 == pytest.approx(1.96 * (100 * 0.5 * 0.5) ** 0.5, rel=0.03)


def test_the_tries_of_a_retry_storm_vary_as_much_as_its_blocking_makes_them(cli):
    storm = "--duration 1h --rate 0.05 --trunks 8 --mix redial=1 --mix most_redials=100"
    figures = cli(f"load {storm} --json").object
    # Nobody gives up, so the tries are those that got through over the share that does.
    through, intervals = figures["calls"] - figures["turned_away"], figures["intervals"]
    low, high = (through / (1 - blocking) for blocking in intervals["blocking"])
    assert intervals["calls"][0] < 1.1 * low < 0.9 * high < intervals["calls"][1]
    assert "offered, retries included" in cli("load --concurrent 2 --trunks 1 --duration 1m").out


def test_erlang_b_is_not_given_for_trunks_that_are_split_between_nodes():
    simulation = Simulation(load_tariff("demo"), MONDAY_MS, trunks=2)
    crowd, ending = run_virtual(simulation, Profile(rate=0.01, calls=80), 1, lambda crowd: None)
    for nodes in (1, 2):
        figures = summarise(crowd, replace(ending, nodes=nodes), 1, 0, []).figures
        given = [figures[period]["erlang_b"] is not None for period in ("steady", "busy_hour")]
        assert given == [nodes == 1] * 2


def test_wilsons_interval_has_its_published_value():
    assert share_interval(81, 263) == pytest.approx((0.2553, 0.3662), abs=1e-4)
    assert share_interval(0, 20) == pytest.approx((0, 0.1611), abs=1e-4)


def test_erlang_b_backwards():
    assert most_erlangs(15, 0.01) == pytest.approx(8.108, abs=0.001)
    assert (fewest_trunks(8.1, 0.01), fewest_trunks(8.2, 0.01)) == (15, 16)


def test_the_interval_of_blocking_allows_for_its_bursts():
    trunks, erlangs, callers, runs, random = 20, 16, 1200, 150, Random(1)
    free, now, shares, covered = [0.0] * trunks, 0.0, [], 0
    truth, bursts = erlang_b(trunks, erlangs), burstiness(trunks, erlangs)
    for _ in range(runs):
        lost = [0] * 12
        for caller in range(callers):
            now += random.expovariate(erlangs)
            if free[0] > now:
                lost[caller // 100] += 1
            else:
                heapreplace(free, now + random.expovariate(1))
        low, high = bursty_share_interval([(n, 100) for n in lost], bursts)
        covered += low <= truth <= high
        shares.append(sum(lost) / callers)
    assert variance(shares) / (truth * (1 - truth) / callers) == pytest.approx(bursts, rel=0.3)
    assert 0.92 * runs <= covered < runs
