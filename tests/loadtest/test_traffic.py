"""Whom simulated callers dial, and what they do when they cannot get through."""

import csv
from collections import Counter
from importlib.resources import files
from pathlib import Path
from random import Random

import pytest

from loadtest.load.phone_book import PhoneBook
from switch.tariff.loading import load_tariff

BUNDLED = sorted(
    path.name.removesuffix(".toml")
    for path in (files("switch.tariff") / "bundled").iterdir()
    if path.name.endswith(".toml")
)
PRODUCTS = sorted((Path(__file__).parents[2] / "examples/products").glob("*.toml"))
PLAIN = " ".join(
    f"--mix {key}=0" for key in ("premium", "follow_on", "recharge", "run_dry", "mistyped_code")
)


def rows(path="ours.csv"):
    with Path(path).open() as file:
        return list(csv.DictReader(file))


@pytest.mark.parametrize("tariff", [*BUNDLED, *PRODUCTS], ids=lambda name: Path(name).stem)
def test_callers_dial_numbers_that_the_tariff_charges_for(cli, tariff):
    plan = "--plan mobile-termination" if tariff == "usadigital-fl" else ""
    cli(f"load --calls 20 {PLAIN} --mix payphone=0 --ledger l.db {plan} --tariff", tariff)
    calls = cli("records --ledger l.db --json").objects
    assert not {call["reason"] for call in calls} & {"no_rate", "invalid_number", "blocked"}
    talked = [call for call in calls if float(call["seconds"]) > 30]
    assert len(talked) > 8
    for call in talked:
        assert {line["name"]: float(line["amount"]) for line in call["lines"]}["usage"] > 0


def test_a_plan_whose_calls_are_all_free_is_named(cli):
    result = cli("load --calls 5 --tariff usadigital-fl")
    assert "Plan local charges for no number" in result.out


def test_callers_dial_over_a_hundred_thousand_numbers():
    book, random = PhoneBook("208", load_tariff("demo"), "A"), Random(1).random
    assert len({book.number(random) for _ in range(150_000)}) > 100_000


@pytest.mark.parametrize(("weights", "free"), [({}, False), ({"1502": 1, "1270": 1}, True)])
def test_over_sip_the_numbers_ring_nowhere(weights, free):
    # Kentucky's calls within an exchange are free, and callers are in 502-555.
    book = PhoneBook("502", load_tariff("usadigital-ky"), "KY1", None, weights, fictional=True)
    random = Random(1).random
    numbers = [book.number(random) for _ in range(100)]
    assert {number[4:9] for number in numbers} == {"55501"}
    assert any(number.startswith("1502") for number in numbers) == free
    assert book.notes == ["Plan KY1 charges for no number of '1502'."] * free


def test_a_held_population_backs_off_from_a_full_switch(cli):
    figures = cli("load --concurrent 100 --ramp 0s --duration 10m --trunks 0 --json").object
    # Waits of 1, 2, 4, 8, 16 and 32 s make 7 tries by 63 s, and then there is one a minute.
    assert figures["turned_away"] == pytest.approx(100 * (7 + 537 / 60 - 0.5), rel=0.05)


def test_a_population_that_backs_off_still_fills_the_trunks(cli):
    figures = cli("load --concurrent 60 --duration 20m --trunks 30 --json").object
    assert figures["carried_erlangs"] > 0.9 * 30
    assert figures["turned_away"] < 31 * (7 + 20) * 2


def test_redials_are_counted_apart_from_first_attempts(cli):
    mix = "--mix redial=50% --mix most_redials=2"
    figures = cli(f"load --calls 2000 --trunks 0 {mix} --json").object
    firsts = [figures[key] for key in ("first_attempts", "first_attempts_turned_away", "gave_up")]
    assert firsts == [2000] * 3
    redials = figures["redials"]
    assert redials == pytest.approx(2000 * (0.5 + 0.25), rel=0.07)
    assert figures["redials_turned_away"] == figures["redials_after_congestion"] == redials
    assert figures["calls"] == figures["turned_away"] == 2000 + redials


def test_one_who_hears_busy_dials_the_same_number_from_the_same_phone(cli):
    mix = f"{PLAIN} --mix busy=1 --mix no_answer=0 --mix redial=1 --mix redial_wait=10m"
    figures = cli(f"load --calls 60 {mix} --calls-out ours.csv --json").object
    assert (figures["ok"], figures["redials_after_busy"], figures["gave_up"]) == (True, 180, 0)
    tries = Counter((row["from"], row["ani_ii"], row["to"]) for row in rows())
    assert list(tries.values()) == [4] * 60


def test_the_end_of_a_run_does_not_wait_for_redials(cli):
    mix = "--mix redial=1 --mix redial_wait=1d"
    figures = cli(f"load --duration 10s --rate 2 --trunks 0 {mix} --json").object
    assert (figures["redials"], figures["first_attempts"] > 10) == (0, True)
    assert figures["switch_seconds"] < 15


def dialled(cli, destinations, calls=400):
    Path("deck.csv").write_text(
        "prefix,destination,rate\n44,Britain,0.02\n447,Britain mobile,0.09\n52,Mexico,0.04\n"
        "53,Cuba,blocked\n3312345,One French exchange,0.01\n"
    )
    Path("t.toml").write_text('extends = "ldbs-id"\ndecks.d.file = "deck.csv"')
    options = f"--tariff t.toml --calls {calls} {PLAIN} --mix talk=5s --calls-out ours.csv"
    result = cli(f"load {options} --mix", f"destinations={destinations}")
    assert result.status == 0, result.err
    starts = ("011447", "01144", "01152", "01153", "1208", "0113312345")
    return result, Counter(next(filter(row["to"].startswith, starts)) for row in rows())


@pytest.mark.parametrize(
    ("destinations", "expected"),
    [
        ("britain:60%,+52:30%,home:10%", {"01144": 240, "01152": 120, "1208": 40}),
        ("44:3,447", {"01144": 300, "011447": 100}),
        ("33", {"0113312345": 400}),
        # A tenth of the numbers of 44 are in 447.
        ("deck", {"01144": 90, "011447": 110, "01152": 100, "0113312345": 100}),
    ],
)
def test_calls_are_spread_by_weight_or_over_a_deck(cli, destinations, expected):
    assert dialled(cli, destinations)[1] == pytest.approx(expected, abs=30)


def test_a_destination_that_earns_nothing_is_dialled_and_named(cli):
    result, counts = dialled(cli, "Cuba,Mexico", 30)
    assert counts.keys() == {"01152", "01153"}
    assert "charges for no number of 'Cuba'" in result.out


@pytest.mark.parametrize(
    ("mix", "named"),
    [
        ("destinations=Mexiko", "did you mean 'Mexico'"),
        ("destinations=52:0", "not above 0"),
        ("destinations=52,+52", "given twice"),
        ("destinations=52,", "needs a name or a prefix"),
        ("redial_wait=5s", "needs redial"),
        ("most_redials=101", "from 1 to 100"),
    ],
)
def test_a_bad_mix_is_refused(cli, mix, named):
    cli(f"load --mix {mix} --tariff", PRODUCTS[0]).complains(named)
