"""`--like`. Files are drawn here from known figures, with none of the simulator's code."""

import tomllib
from datetime import datetime, timedelta
from math import log
from pathlib import Path
from random import Random

import pytest

MONDAY = datetime(2001, 1, 8)
TARIFF = Path(__file__).parents[2] / "examples/products/fee-heavy.toml"
# Straight lines between these make an office's day.
OFFICE = [0] * 8 + [0.5, 1, 0.6, 0.5, 0.3, 0.5, 0.6, 0.5, 0.4, 0.2] + [0] * 6
HEADER = "src,dst,calldate,duration,billsec,disposition\n"


def row(at, talk=60, outcome="ANSWERED", to="12125550123", ring=4):
    return f"2125550100,{to},{at:%F %T},{ring + talk},{talk},{outcome}\n"


def write(rows):
    Path("calls.csv").write_text(HEADER + "".join(rows))


def moments(random, rate, hours, curve=(1,) * 24):
    at = 0
    while (at := at + random.expovariate(rate)) < hours * 3600:
        hour, part = divmod(at / 3600, 1)
        if random.random() < curve[int(hour) % 24] * (1 - part) + curve[int(hour + 1) % 24] * part:
            yield MONDAY + timedelta(seconds=at)


def fitted(cli, options="--calls 1"):
    result = cli(f"load --like calls.csv --profile-out p.toml {options} --json --tariff", TARIFF)
    assert result.status in (0, 1), result.err
    text = Path("p.toml").read_text()
    return tomllib.loads(text), text, result.object


def percent(text):
    return float(text.removesuffix("%"))


def test_known_figures_come_back_and_so_does_their_traffic(cli):
    random, rows = Random(1), []
    for at in moments(random, 0.15, 48, OFFICE):
        [outcome] = random.choices(["ANSWERED", "BUSY", "NO ANSWER"], [60, 15, 25])
        [to] = random.choices(["011525512345678", "011911123456789", "13125550123"], [5, 3, 2])
        talk = round(random.lognormvariate(log(120) - 0.6**2 / 2, 0.6))
        rows.append(row(at, talk * (outcome == "ANSWERED"), outcome, to))
    random.shuffle(rows)
    write(rows)
    profile, text, figures = fitted(cli, "--calls 600")
    mix = profile["mix"]
    assert (profile["duration"], profile["rate"]) == ("1d", pytest.approx(0.15, rel=0.08))
    assert profile["hourly"] == pytest.approx(OFFICE, abs=0.1)
    assert (float(mix["talk"][:-1]), mix["ring"]) == (pytest.approx(120, rel=0.04), "4s")
    assert mix["talk_sigma"] == pytest.approx(0.6, abs=0.04)
    assert [percent(mix["busy"]), percent(mix["no_answer"])] == pytest.approx([15, 25], abs=2)
    assert mix["destinations"] == pytest.approx({"52": 50, "91": 30, "1312": 20}, abs=2)
    assert text.count("Not fitted") == text.count("Not fitted: payphone") == 1
    assert figures["asr"] == pytest.approx(0.6, abs=0.06)
    assert figures["acd_seconds"] == pytest.approx(120, rel=0.1)
    again = cli("load --profile p.toml --calls 600 --json --tariff", TARIFF).object
    assert again["digest"] == figures["digest"]


def test_steady_traffic_has_no_curve_and_days_with_no_calls_do_not_thin_it(cli):
    days = list(moments(Random(2), 0.005, 48))
    write(row(at + timedelta(days=5 * (at.day == 9))) for at in days)
    profile, text, _ = fitted(cli)
    assert (profile["rate"], "hourly" in profile) == (pytest.approx(0.005, rel=0.1), False)
    assert "Days with no calls are left out: 5." in text


def test_a_bill_with_dates_and_whole_minutes_says_what_it_lacks(cli):
    rows = (f"2125550100,12125550123,2001-01-0{1 + n % 2},{1 + n % 3}\n" for n in range(432))
    Path("calls.csv").write_text("from,to,date,minutes\n" + "".join(rows))
    profile, text, _ = fitted(cli)
    assert (profile["rate"], profile["mix"]["talk"]) == (216 / 86400, "120s")
    for words in ("dates but no times", "multiple of 60 s", "the answer ratio", "time to answer"):
        assert words in text


def test_what_a_profile_cannot_hold_is_named(cli):
    random = Random(3)
    rush = [MONDAY + timedelta(days=1, hours=9, seconds=20 * n) for n in range(150)]
    write(
        row(at, random.choice([3, 4, 600]), to=random.choice(["204", "12125550123"]), ring=15)
        for at in [*moments(random, 0.001, 96), *rush]
    )
    profile, text, _ = fitted(cli)
    assert (profile["mix"]["ring"], profile["mix"]["destinations"]) == ("10s", {"1212": 100})
    for words in ("from 2001-01-09 0", "not log-normal", "invalid_number", "answers took 15s"):
        assert words in text


def test_an_outcome_in_another_language_is_not_taken_for_no_answer_in_silence(cli):
    outcomes = ["Besetzt", "user busy", "no answer", "Besetzt"]
    write(row(MONDAY + timedelta(seconds=n), 0, outcome) for n, outcome in enumerate(outcomes))
    profile, text, _ = fitted(cli)
    assert (profile["mix"]["busy"], profile["mix"]["no_answer"]) == ("25%", "75%")
    assert "no outcome that we know are no_answer: 2." in text


def test_options_go_over_the_fit_and_stay_out_of_its_file(cli):
    write(row(MONDAY + timedelta(seconds=10 * n), 0, "BUSY") for n in range(7))
    profile, text, figures = fitted(cli, "--calls 3 --mix busy=0")
    assert (profile["rate"], profile["duration"], profile["mix"]["busy"]) == (0.1, "60s", "100%")
    assert (figures["answered"], "no call was answered" in text) == (3, True)


@pytest.mark.parametrize(
    ("seconds", "options", "named"),
    [
        ([1], "--like calls.csv", "two calls"),
        ([1, 1], "--like calls.csv", "one moment"),
        ([1, 2], "--like calls.csv --profile-out calls.csv", "not replaced"),
        ([1, 2], "--like calls.csv --profile-out no/p.toml", "no/p.toml"),
        ([1, 2], "--like calls.csv --replay calls.csv", "--replay"),
        ([1, 2], "--profile-out p.toml", "needs --like"),
    ],
)
def test_bad_input(cli, seconds, options, named):
    write(row(MONDAY + timedelta(seconds=at), 60 + n) for n, at in enumerate(seconds))
    cli(f"load {options}").complains(named)
    assert Path("calls.csv").read_text().startswith(HEADER)


def test_dear_calls_are_not_cut_short_by_the_cards(cli):
    # An hour to India costs more than the usual $20 card has.
    write(row(MONDAY + timedelta(minutes=n), 3600, to="011911123456789") for n in range(30))
    figures = cli("load --like calls.csv --calls 10 --json").object
    assert (figures["cut_offs"], figures["acd_seconds"]) == (0, pytest.approx(3600, rel=0.02))
