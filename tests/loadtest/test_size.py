"""`cardswitch size`"""

from pathlib import Path

import numpy as np
import pytest

from loadtest.load.erlang import erlang_b
from loadtest.load.profile import Mix, Profile
from loadtest.load.sizing import Sizer
from loadtest.load.trunk_group import Demand, Stretch, busiest_hour_ms, measure
from loadtest.load.visits import Visits

MINUTE_MS, HOUR_MS = 60_000, 3_600_000
BRIEF = "--mix talk=20s --mix run_dry=0 --mix follow_on=0 --mix recharge=0"


def sizing(effort):
    """For steady traffic whose visits have a mean of exactly 100 s."""
    held_ms = np.random.default_rng(1).lognormal(0, 0.8, 2000)
    visits = Visits(held_ms, held_ms / held_ms.mean() * 100_000, held_ms < 0, 0)
    return Sizer(visits, Mix(), 0.01, 1, effort), Demand(Profile(rate=1), 0, visits)


@pytest.mark.parametrize(("erlangs", "trunks"), [(5, 11), (20, 30), (100, 117), (500, 527)])
def test_the_trunks_for_steady_traffic_agree_with_erlang_b(erlangs, trunks):
    sizer, demand = sizing(0.3 if erlangs < 500 else 1)
    size = sizer.trunks_for(demand, erlangs / 100)
    low, high = size.trunks_interval
    assert low <= size.erlang_b_trunks == trunks <= high
    assert low <= size.trunks <= high <= low + 2 + trunks * 0.05


@pytest.mark.parametrize(("trunks", "erlangs"), [(11, 5.160), (100, 84.06)])
def test_the_rate_for_some_trunks_agrees_with_erlang_b(trunks, erlangs):
    sizer, demand = sizing(0.1)
    size = sizer.rate_for(demand, trunks)
    low, high = size.rate_interval
    assert size.erlang_b_rate == pytest.approx(erlangs / 100, rel=1e-3)
    assert low <= erlangs / 100 <= high < low * 1.25


def test_load_with_the_answer_blocks_as_size_said(cli):
    traffic = f"--rate 1 {BRIEF} --json"
    size = cli(f"size {traffic} --blocking 20% --effort 0.2").object
    assert size["trunks_interval"][0] <= size["erlang_b_trunks"] <= size["trunks_interval"][1]
    steady = cli(f"load {traffic} --calls 2500 --trunks {size['trunks']}").object["steady"]
    low, high = steady["blocking_interval"]
    assert low <= size["blocking"] <= high < low + 0.12
    assert steady["offered_erlangs"] == pytest.approx(size["offered_erlangs"], rel=0.06)


@pytest.mark.parametrize(
    ("shape", "start_minutes"),
    [
        # From 10:00. The curve is 0.92, 1, 0.98 and 0.84 at the hours from 18:00.
        ({"day_curve": True}, 8 * 60 + 50),
        ({"day_curve": True, "duration": "9h"}, 8 * 60),
        # A peak at 10:00, which a day from 10:00 cuts in two.
        ({"day_curve": True, "duration": "1d", "hourly": [0] * 10 + [1] + [0] * 13}, 23 * 60 + 30),
        ({"spikes": [{"at": "3h", "lasts": "10m", "times": "3"}]}, 2 * 60 + 35),
    ],
)
def test_the_busy_hour_of_a_shape(shape, start_minutes):
    start_ms = start_minutes * MINUTE_MS
    assert busiest_hour_ms(Profile(rate=1, **shape), 10 * HOUR_MS) == (start_ms, start_ms + HOUR_MS)


def test_a_day_is_sized_for_its_evening(cli):
    size = cli(f"size --rate 0.3 --day-curve {BRIEF} --effort 0.1 --json").object
    assert size["busy_hour"]["start"] == "2001-01-08T18:50:00-07:00"
    assert size["offered_erlangs"] == pytest.approx(0.3 * 0.99 * size["visit_seconds"], rel=0.01)
    low, high = size["trunks_interval"]
    assert (
        erlang_b(high, size["offered_erlangs"]) <= 0.01 < erlang_b(low - 1, size["offered_erlangs"])
    )


def test_a_steeper_spike_in_a_quieter_hour_is_named(cli):
    # At 11:00 and 12:00 the curve is 0.7, so one spike reaches 2.8 and the other only 0.8.
    spikes = "--spike 1h,5m,4 --spike 2h,5m,1.2"
    size = cli(f"size --rate 0.3 --day-curve {spikes} {BRIEF} --effort 0.1 --json").object
    assert size["busy_hour"]["start"][11:16] == "18:50"
    assert [note[:16] for note in size["notes"]] == ["The spike at 1h "]


def test_cards_too_poor_for_the_talk_time_are_named(cli):
    Path("p.toml").write_text('face = "1.00"')
    result = cli("size --profile p.toml --rate 0.01 --mix talk=1h --effort 0.1")
    assert "Cards ran out in" in result.out


def test_every_redial_counts_as_a_try():
    stretch = Stretch([0, 1], [1e9, 5], [False, False], 0, 1e9)
    mix = Mix(redial=1, most_redials=3, redial_wait="1s")
    assert measure([stretch], 1, 1, mix, 1).blocking == 4 / 5


def test_a_replay_needs_the_trunks_of_its_own_calls(cli):
    starts = ["09:00:00", "14:00:00", "14:01:00", "14:02:00", "14:30:00"]
    rows = (f"2001-01-08 {start},2085552000,2085550123,600" for start in starts)
    Path("c.csv").write_text("\n".join(["start,from,to,seconds", *rows]))
    sizes = [cli(f"size --replay c.csv --blocking {n}% --json").object for n in (1, 25)]
    assert [(size["trunks"], size["blocking"]) for size in sizes] == [(3, 0), (2, 0.25)]


@pytest.mark.parametrize(
    ("options", "named"),
    [
        ("", "give --rate"),
        ("--rate 1 --trunks 5", "cannot go with --rate"),
        ("--rate 1 --duration 10m --spike 1h,1m,3", "after the --duration"),
        ("--concurrent 5", "needs a rate"),
        ("--rate 1 --blocking 0", "0.01% to 50%"),
    ],
)
def test_bad_input(cli, options, named):
    cli(f"size {options}").complains(named)
